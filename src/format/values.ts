// The one place where users' values become the plain data that sinks and spans get.
import { types } from "node:util";
import type { Attributes, ErrorInfo } from "../core/record.js";
import { descend, type Paths, REDACTED, Redactor } from "./redact.js";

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

/** A string this short is kept even after a large neighbour has spent the totals. */
const SHORT = 256;
/** The key under which an object says what was cut from it. */
const CUT_KEY = "…";

/** Well-formed text of at most `limit` characters, and a mark if there were more. */
export function cleanText(text: string, limit: number = LIMITS.length): string {
  if (text.length <= limit) return text.isWellFormed() ? text : text.toWellFormed();
  // The copy lets go of the original, which a slice would keep alive.
  const kept = Buffer.from(text.slice(0, limit).replace(/[\ud800-\udbff]$/, "")).toString();
  return `${kept}…[cut ${text.length - kept.length} characters]`;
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

function read(source: object, key: string | number): unknown {
  try {
    return (source as Attributes)[key];
  } catch (thrown) {
    return unreadable(thrown);
  }
}

const ERROR_KEYS = new Set(["name", "message", "stack", "cause", "errors"]);

/** One pass over one argument, which carries the totals and the ancestors of the current value. */
class Walk {
  readonly #redactor: Redactor;
  readonly #ancestors: object[] = [];
  #values: number = LIMITS.totalValues;
  #length: number = LIMITS.totalLength;

  constructor(redactor: Redactor, root?: object) {
    this.#redactor = redactor;
    if (root) this.#ancestors.push(root);
  }

  value(value: unknown, paths: Paths): unknown {
    this.#values--;
    switch (typeof value) {
      case "string":
        return this.#text(value);
      case "number":
        return Number.isFinite(value) ? value : String(value);
      case "boolean":
      case "undefined":
        return value;
      case "function":
        return this.#text(`[function ${reasonOf(read(value, "name")) || "anonymous"}]`);
      case "object":
        return value === null ? null : this.#nested(value, paths);
      default:
        return this.#text(String(value));
    }
  }

  /** Copies one key into `target`, unless its value is `undefined`. */
  entry(target: Attributes, key: string, value: unknown, paths: Paths): void {
    if (value === undefined) return;
    const name = cleanText(key, this.#length > 0 ? 1024 : SHORT);
    this.#length -= name.length;
    const below = this.#redactor.hides(key) ? undefined : descend(paths, key);
    const copy = below ? this.value(value, below) : REDACTED;
    if (copy !== undefined) put(target, name, copy);
  }

  fields(target: Attributes, source: object, keys: readonly string[], paths: Paths): Attributes {
    const top = this.#ancestors.length <= 1;
    for (let index = 0; index < keys.length; index++) {
      if (index >= LIMITS.width || (!top && this.#spent())) {
        target[CUT_KEY] = `[cut ${keys.length - index} keys]`;
        break;
      }
      // However large its neighbours were, each attribute gets a little room.
      if (top) this.#values = Math.max(this.#values, 16 - LIMITS.width);
      if (top) this.#length = Math.max(this.#length, SHORT - LIMITS.length);
      const key = keys[index] as string;
      this.entry(target, key, read(source, key), paths);
    }
    return target;
  }

  /** Past the totals a little is still copied, so that small neighbours of a large value come through. */
  #spent(): boolean {
    return this.#values < -LIMITS.width || this.#length < -LIMITS.length;
  }

  #text(text: string): string {
    const clean = cleanText(text, Math.max(SHORT, Math.min(LIMITS.length, this.#length)));
    this.#length -= clean.length;
    return clean;
  }

  #nested(value: object, paths: Paths): unknown {
    if (this.#ancestors.includes(value)) return "[circular]";
    if (this.#ancestors.length > LIMITS.depth) return "[cut: too deep]";
    if (this.#ancestors.length > 1 && (this.#values < 0 || this.#spent())) return "[cut: too large]";
    this.#ancestors.push(value);
    try {
      return this.#object(value, paths);
    } catch (thrown) {
      return unreadable(thrown);
    } finally {
      this.#ancestors.pop();
    }
  }

  #object(value: object, paths: Paths): unknown {
    if (Array.isArray(value)) return this.#items(value, value.length, paths);
    const toJSON = read(value, "toJSON");
    if (typeof toJSON !== "function" && Object.getPrototypeOf(value) === Object.prototype) {
      return this.fields({}, value, Object.keys(value), paths);
    }
    if (isError(value)) return this.error(value, paths);
    if (types.isDate(value)) return Number.isNaN(value.getTime()) ? "Invalid Date" : value.toISOString();
    if (ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value)) return this.#binary(value, paths);
    if (value instanceof URL) return this.#text(this.#url(value));
    if (typeof toJSON === "function") {
      const json: unknown = toJSON.call(value);
      if (json !== value) return this.value(json, paths);
    }
    if (types.isSet(value)) return this.#items(firstOf(value), value.size, paths);
    if (types.isMap(value)) return this.#pairs(firstOf(value), value.size, paths);
    if (types.isBoxedPrimitive(value)) return this.value(value.valueOf(), paths);
    const tag = read(value, Symbol.toStringTag as never);
    if (tag === "Headers" || tag === "URLSearchParams") {
      const pairs = firstOf(value as URLSearchParams);
      return this.#pairs(pairs, pairs.length, paths);
    }
    const keys = Object.keys(value);
    if (keys.length > 0 || isPlainObject(value)) return this.fields({}, value, keys, paths);
    if (value.toString !== Object.prototype.toString) return this.#text(String(value));
    return this.#text(`[${reasonOf(tag ?? value.constructor?.name)}]`);
  }

  #items(items: ArrayLike<unknown>, count: number, paths: Paths): unknown[] {
    const copy: unknown[] = [];
    for (let index = 0; index < count; index++) {
      if (index >= LIMITS.width || this.#spent()) {
        copy.push(`[cut ${count - index} items]`);
        break;
      }
      // A path may name the index, or pass over it.
      const named = paths.length > 0 ? descend(paths, String(index)) : paths;
      const below = named?.length ? [...paths, ...named] : paths;
      copy.push(named ? (this.value(read(items, index), below) ?? null) : REDACTED);
    }
    return copy;
  }

  /** An object where the keys allow it, else `[key, value]` pairs. */
  #pairs(pairs: [unknown, unknown][], count: number, paths: Paths): unknown {
    const simple = pairs.every(([key]) => typeof key !== "object" && typeof key !== "function");
    if (!simple || new Set(pairs.map(([key]) => String(key))).size < pairs.length) {
      const hidden = (key: unknown): boolean =>
        typeof key === "string" && (this.#redactor.hides(key) || !descend(paths, key));
      return this.#items(
        pairs.map(([key, value]) => [key, hidden(key) ? REDACTED : value]),
        count,
        paths,
      );
    }
    const source = Object.fromEntries(pairs.map(([key, value]) => [String(key), value]));
    const copy = this.fields({}, source, Object.keys(source), paths);
    if (count > pairs.length) copy[CUT_KEY] = `[cut ${count - pairs.length} keys]`;
    return copy;
  }

  #binary(value: ArrayBufferView | ArrayBufferLike, paths: Paths): unknown {
    if (types.isTypedArray(value) && !types.isUint8Array(value)) return this.#items(value, value.length, paths);
    const bytes = ArrayBuffer.isView(value)
      ? new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
      : new Uint8Array(value);
    const kept = bytes.slice(0, Math.max(SHORT, Math.min(LIMITS.length, this.#length)));
    this.#length -= kept.length;
    return kept.length === bytes.length ? kept : [kept, `[cut ${bytes.length - kept.length} bytes]`];
  }

  #url(value: URL): string {
    const url = new URL(value);
    const redactor = this.#redactor === Redactor.deferred ? Redactor.standard : this.#redactor;
    if (url.password && redactor.hides("password")) url.password = "redacted";
    for (const key of new Set(url.searchParams.keys())) {
      if (redactor.hides(key)) url.searchParams.set(key, "redacted");
    }
    return url.href;
  }

  error(error: Error, paths: Paths): ErrorInfo {
    const info: ErrorInfo = { type: this.#text(typeOf(error)), message: "" };
    const message = read(error, "message") ?? "";
    if (typeof message === "string") this.entry(info, "message", message, paths);
    else info.message = this.#text(JSON.stringify(this.value(message, paths)) ?? "");
    const stack = read(error, "stack");
    // A stack repeats the message.
    const hidden = info.message === REDACTED && typeof message === "string" && message !== "";
    if (typeof stack === "string") this.entry(info, "stack", hidden ? stack.replace(message, REDACTED) : stack, paths);
    const keys = Object.keys(error).filter((key) => !ERROR_KEYS.has(key));
    // Some errors have their code on the prototype, as DOMException does.
    if (!keys.includes("code") && "code" in error) keys.push("code");
    if (keys.includes("type")) this.entry(info, "_type", read(error, "type"), paths);
    this.fields(
      info,
      error,
      keys.filter((key) => key !== "type"),
      paths,
    );
    this.entry(info, "cause", read(error, "cause"), paths);
    this.entry(info, "errors", read(error, "errors"), paths);
    if ("suppressed" in error) this.fields(info, error, ["error", "suppressed"], paths);
    return info;
  }
}

/** The name, unless a subclass left it at `Error`. */
function typeOf(error: Error): string {
  const name = read(error, "name");
  if (typeof name === "string" && name !== "" && name !== "Error" && Object.hasOwn(error, "name")) return name;
  const className = read((read(error, "constructor") ?? {}) as object, "name");
  const inherited = typeof name === "string" && name !== "" ? name : "Error";
  const builtIn = /^(Type|Range|Syntax|Reference|Aggregate|URI|Eval|)Error$/.test(inherited);
  return builtIn && typeof className === "string" && className !== "" && className !== "Object" ? className : inherited;
}

function firstOf<T>(items: Iterable<T>): T[] {
  const first: T[] = [];
  for (const item of items) if (first.push(item) >= LIMITS.width) break;
  return first;
}

/** A redacted, bounded copy of any value. Never throws. */
export function copyValue(value: unknown, redactor: Redactor): unknown {
  return new Walk(redactor).value(value, redactor.paths);
}

/** Anything thrown, as an error's data. Never throws. */
export function copyError(thrown: unknown, redactor: Redactor): ErrorInfo {
  try {
    if (isError(thrown)) {
      // A path may start at the error's fields, or at the key that a JSON line gives the error.
      return new Walk(redactor, thrown).error(thrown, [
        ...redactor.paths,
        ...(descend(redactor.paths, "err") ?? [["*"]]),
      ]);
    }
  } catch (fault) {
    return { type: "Error", message: unreadable(fault) };
  }
  const copy = copyValue(thrown, redactor);
  return { type: typeof thrown, message: typeof copy === "string" ? copy : String(JSON.stringify(copy)) };
}

/** Copies the keys of `source` into `target`. Never throws. */
export function copyAttributes(target: Attributes, source: object, redactor: Redactor): Attributes {
  try {
    return new Walk(redactor, source).fields(target, source, Object.keys(source), redactor.paths);
  } catch (thrown) {
    target[CUT_KEY] = unreadable(thrown);
    return target;
  }
}
