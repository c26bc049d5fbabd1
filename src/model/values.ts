// The one place where users' values become the plain data that sinks and spans get.
import { types } from "node:util";
import type { Attributes } from "../util/inspect.js";
import {
  assign,
  boundedBigInt,
  cleanText,
  hasOwn,
  isError,
  isPlainObject,
  LIMITS,
  put,
  read,
  reasonOf,
  unreadable,
} from "../util/inspect.js";
import type { ErrorInfo } from "./record.js";
import { isErrorInfo } from "./record.js";
import { descend, type Paths, REDACTED, Redactor } from "./redact.js";

/** A string this short is kept even after a large neighbour has spent the totals. */
const SHORT = 256;
/** The key under which an object says what was cut from it. */
const CUT_KEY = "…";

const ERROR_KEYS = new Set(["name", "type", "message", "stack", "code", "cause", "errors"]);

function isKeptAsIs(value: unknown): boolean {
  if (typeof value === "string") return value.length <= SHORT && value.isWellFormed();
  return typeof value === "number" ? Number.isFinite(value) : typeof value === "boolean";
}

/** One pass over one argument, which carries the totals and the ancestors of the current value. */
class Walk {
  readonly #redactor: Redactor;
  readonly #ancestors: object[];
  #values: number = LIMITS.totalValues;
  #length: number = LIMITS.totalLength;

  constructor(redactor: Redactor, root?: object) {
    this.#redactor = redactor;
    this.#ancestors = root ? [root] : [];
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
        return this.#text(String(typeof value === "bigint" ? boundedBigInt(value) : value));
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

  /** Copies the own keys of `source`, but for those in `skip`. */
  fields(target: Attributes, source: object, paths: Paths, skip?: ReadonlySet<string>): Attributes {
    const top = this.#ancestors.length <= 1;
    let room: number = LIMITS.width;
    let cut = 0;
    for (const key in source) {
      if (!hasOwn.call(source, key) || skip?.has(key)) continue;
      if (room-- <= 0 || (!top && this.#spent())) {
        cut++;
        continue;
      }
      let value: unknown;
      try {
        value = (source as Attributes)[key];
      } catch (thrown) {
        value = unreadable(thrown);
      }
      // Most attributes are small and need no change, which one look-up of the key settles.
      if (isKeptAsIs(value) && paths.length === 0 && this.#redactor.passes(key)) {
        target[key] = value;
        this.#values--;
        this.#length -= key.length + (typeof value === "string" ? value.length : 0);
        continue;
      }
      // However large its neighbours were, each attribute gets a little room.
      if (top) this.#values = Math.max(this.#values, 16 - LIMITS.width);
      if (top) this.#length = Math.max(this.#length, SHORT - LIMITS.length);
      this.entry(target, key, value, paths);
    }
    if (cut > 0) target[CUT_KEY] = `[cut ${cut} keys]`;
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
    const toJSON = read(value, "toJSON");
    if (typeof toJSON !== "function") {
      if (Array.isArray(value)) return this.#items(value, value.length, paths);
      if (Object.getPrototypeOf(value) === Object.prototype) {
        // The attributes of a child hold errors that were copied once already.
        const wasError = this.#redactor.paths.length > 0 && isErrorInfo(value);
        return this.fields({}, value, wasError ? [...paths, ...this.#redactor.paths] : paths);
      }
    }
    if (isError(value)) return this.error(value, paths);
    if (types.isDate(value)) return Number.isNaN(value.getTime()) ? "Invalid Date" : value.toISOString();
    if (ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value)) return this.#binary(value, paths);
    if (value instanceof URL)
      return this.#redactor === Redactor.deferred ? new URL(value) : this.#text(hrefOf(value, this.#redactor));
    if (typeof toJSON === "function") {
      const json: unknown = toJSON.call(value);
      if (json !== value) return this.value(json, paths);
    }
    if (Array.isArray(value)) return this.#items(value, value.length, paths);
    if (types.isSet(value)) return this.#items(firstOf(value), value.size, paths);
    if (types.isMap(value)) return this.#pairs(firstOf(value), value.size, paths);
    if (types.isBoxedPrimitive(value)) return this.value(value.valueOf(), paths);
    const tag = read(value, Symbol.toStringTag as never);
    if (tag === "Headers" || tag === "URLSearchParams") {
      const pairs = firstOf(value as URLSearchParams);
      return this.#pairs(pairs, pairs.length, paths);
    }
    const fields = this.fields({}, value, paths);
    if (Object.keys(fields).length > 0 || isPlainObject(value)) return fields;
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
    const copy = this.fields({}, source, paths);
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

  error(error: Error, outer: Paths): ErrorInfo {
    // Wherever an error is, a path may start at its fields.
    const paths = this.#redactor.paths.length > 0 ? [...outer, ...this.#redactor.paths] : outer;
    const info: ErrorInfo = { type: this.#text(typeOf(error)), message: "" };
    const message = read(error, "message") ?? "";
    if (typeof message === "string") this.entry(info, "message", message, paths);
    else info.message = this.#text(JSON.stringify(this.value(message, paths)) ?? "");
    const stack = read(error, "stack");
    // A stack repeats the message.
    const hidden = info.message === REDACTED && typeof message === "string" && message !== "";
    if (typeof stack === "string") this.entry(info, "stack", hidden ? stack.replace(message, REDACTED) : stack, paths);
    if (Object.hasOwn(error, "type")) this.entry(info, "_type", read(error, "type"), paths);
    // Some errors have their code on the prototype, as DOMException does.
    this.entry(info, "code", read(error, "code"), paths);
    // Before the other fields, one of which may be large enough to spend the totals.
    this.entry(info, "cause", read(error, "cause"), paths);
    this.entry(info, "errors", read(error, "errors"), paths);
    this.fields(info, error, paths, ERROR_KEYS);
    if ("suppressed" in error)
      for (const key of ["error", "suppressed"]) this.entry(info, key, read(error, key), paths);
    return info;
  }
}

function hrefOf(value: URL, redactor: Redactor): string {
  const url = new URL(value);
  if (url.password && redactor.hides("password")) url.password = "redacted";
  const pairs = [...url.searchParams];
  if (pairs.some(([key]) => redactor.hides(key))) {
    url.search = String(
      new URLSearchParams(pairs.map(([key, text]): [string, string] => [key, redactor.hides(key) ? "redacted" : text])),
    );
  }
  return url.href;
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
      // A path may also start at the key that a JSON line gives the error.
      return new Walk(redactor, thrown).error(thrown, descend(redactor.paths, "err") ?? [["*"]]);
    }
  } catch (fault) {
    return { type: "Error", message: unreadable(fault) };
  }
  const copy = copyValue(thrown, redactor);
  return { type: typeof thrown, message: typeof copy === "string" ? copy : String(JSON.stringify(copy)) };
}

/** Copies the keys of `source`, or of what its `toJSON` gives, into `target`. Never throws. */
export function copyAttributes(target: Attributes, source: object, redactor: Redactor): Attributes {
  try {
    if (typeof (source as Attributes).toJSON !== "function" && !(source instanceof Map)) {
      return new Walk(redactor, source).fields(target, source, redactor.paths);
    }
    const copy = copyValue(source, redactor);
    return assign(target, isPlainObject(copy) ? copy : { value: copy });
  } catch (thrown) {
    target[CUT_KEY] = unreadable(thrown);
    return target;
  }
}
