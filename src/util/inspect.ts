// Looks at values that may be anything, without throwing, and holds the limits on what is kept of them.
import { types } from "node:util";

export type Attributes = Record<string, unknown>;

/** The test of an own key that V8 optimises inside `for…in`. */
export const hasOwn = Object.prototype.hasOwnProperty;

export const LIMITS = {
  /** Three protobuf messages make one level, and common decoders stop at 100 messages. */
  depth: 24,
  /** Keys of one object, or items of one array. */
  width: 2000,
  /** Characters of one string, or bytes of one buffer. */
  length: 256 * 1024,
  /** Values, and characters, in one argument of a call. */
  totalValues: 20_000,
  totalLength: 1024 * 1024,
} as const;

/** Well-formed text of at most `limit` characters, and a mark if there were more. */
export function cleanText(text: string, limit: number = LIMITS.length): string {
  if (text.length <= limit) return text.isWellFormed() ? text : text.toWellFormed();
  // The copy lets go of the original, which a slice would keep alive.
  const kept = Buffer.from(text.slice(0, limit).replace(/[\ud800-\udbff]$/, "")).toString();
  return `${kept}…[cut ${text.length - kept.length} characters]`;
}

/** The time that a BigInt's digits take grows faster than their number, so one with too many is only named. */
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

/** What was thrown, in words, whatever it is. */
export function reasonOf(thrown: unknown): string {
  try {
    return cleanText(String(isError(thrown) ? thrown.message || thrown.name : thrown), 2000);
  } catch {
    return "an unreadable value";
  }
}

export const unreadable = (thrown: unknown): string => `[unreadable: ${reasonOf(thrown)}]`;

/** Sets an own key, even `__proto__`. */
export function put(target: Attributes, key: string, value: unknown): void {
  if (key !== "__proto__") target[key] = value;
  else Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true });
}

/** Copies keys that are plain data already. */
export function assign(target: Attributes, source: Attributes): Attributes {
  for (const key in source) if (hasOwn.call(source, key)) put(target, key, source[key]);
  return target;
}

/** `key` with as many leading `_` as it takes to be new in `attributes`. */
export function freeName(attributes: Attributes, key: string): string {
  let name = `_${key}`;
  while (Object.hasOwn(attributes, name)) name = `_${name}`;
  return name;
}

/** A property, or a note of what reading it threw. */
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
