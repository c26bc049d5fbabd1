// Helpers that examine arbitrary values without throwing, and the size limits for copies of those values.
import { types } from "node:util";

/** The key-value pairs of a record, a span or a context. */
export type Attributes = Record<string, unknown>;

/** V8 optimises this form of the own-key check inside `for…in`. */
export const hasOwn = Object.prototype.hasOwnProperty;

export const LIMITS = {
  /** The nesting depth. Each level takes three protobuf messages, and common decoders stop at 100 nested messages. */
  depth: 24,
  /** The number of keys in one object, or of items in one array. */
  width: 2000,
  /** The number of characters in one string, or of bytes in one buffer. */
  length: 256 * 1024,
  /** The total number of values, and of characters, in one argument of a log call. */
  totalValues: 20_000,
  totalLength: 1024 * 1024,
} as const;

/**
 * Returns well-formed Unicode text. Text longer than `limit` is truncated, and ends with the number of characters cut.
 */
export function cleanText(text: string, limit: number = LIMITS.length): string {
  if (text.length <= limit) return text.isWellFormed() ? text : text.toWellFormed();
  // The round trip through a buffer makes a copy. A slice would keep the whole original string in memory.
  const kept = Buffer.from(text.slice(0, limit).replace(/[\ud800-\udbff]$/, "")).toString();
  return `${kept}…[cut ${text.length - kept.length} characters]`;
}

/** Replaces a huge BigInt with a note, because the time to print a BigInt grows faster than its number of digits. */
export function boundedBigInt(value: bigint): bigint | string {
  return BigInt.asIntN(3 * LIMITS.length, value) === value ? value : "[cut: a BigInt too large to print]";
}

export function isError(value: unknown): value is Error {
  try {
    return value instanceof Error || types.isNativeError(value);
  } catch {
    return false;
  }
}

export function isPlainObject(value: unknown): value is Attributes {
  if (typeof value !== "object" || value === null) return false;
  try {
    const prototype = Object.getPrototypeOf(value);
    // The last test accepts literals from another realm, such as a test runner's sandbox.
    return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
  } catch {
    return false;
  }
}

/** Returns the message of an error, or the text of any other thrown value. */
export function reasonOf(thrown: unknown): string {
  try {
    return cleanText(String(isError(thrown) ? thrown.message || thrown.name : thrown), 2000);
  } catch {
    return "an unreadable value";
  }
}

export const unreadable = (thrown: unknown): string => `[unreadable: ${reasonOf(thrown)}]`;

/** Sets an own property, even if the key is `__proto__`. */
export function setOwnProperty(target: Attributes, key: string, value: unknown): void {
  if (key !== "__proto__") target[key] = value;
  else Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true });
}

/** Copies own properties. The values must already be plain data. */
export function assign(target: Attributes, source: Attributes): Attributes {
  for (const key in source) if (hasOwn.call(source, key)) setOwnProperty(target, key, source[key]);
  return target;
}

/** Returns `key` with as many leading `_` as it needs to differ from every key of `attributes`. */
export function unusedKeyFor(attributes: Attributes, key: string): string {
  let name = `_${key}`;
  while (Object.hasOwn(attributes, name)) name = `_${name}`;
  return name;
}

/** Returns a property's value, or `[unreadable: …]` if reading the property throws. */
export function read(source: object, key: string | number): unknown {
  try {
    return (source as Attributes)[key];
  } catch (thrown) {
    return unreadable(thrown);
  }
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as { then?: unknown } | null | undefined)?.then === "function";
}
