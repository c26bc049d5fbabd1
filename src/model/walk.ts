// Turns one value of a user's into plain, bounded and redacted data. `values.ts` has the functions that start a walk.

import { types } from "node:util";
import type { Attributes } from "../util/inspect.js";
import {
  boundedBigInt,
  hasOwn,
  isError,
  isPlainObject,
  LIMITS,
  put,
  read,
  reasonOf,
  unreadable,
} from "../util/inspect.js";
import type { ErrorTexts } from "./error-fields.js";
import { errorType, skippedKeys } from "./error-fields.js";
import type { HttpSummary } from "./http-objects.js";
import {
  isAxiosConfig,
  isResource,
  isUrl,
  safeUrl,
  summarizeClientError,
  summarizeMessage,
  summarizeOptions,
} from "./http-objects.js";
import { hideQueriesIn } from "./query.js";
import type { ErrorInfo } from "./record.js";
import { isErrorInfo } from "./record.js";
import type { Paths, Redactor } from "./redact.js";
import { descend } from "./redact.js";
import { safeText } from "./safe-text.js";
import { REDACTED } from "./text-search.js";

/** A string this short is kept even after a large neighbour has spent the totals. */
const SHORT = 256;
/** The key under which an object says what was cut from it. */
export const CUT_KEY = "…";
const MAX_URL = 1024;
/** The depth of a walk without limits, which only a cycle of fresh objects reaches. */
const MAX_UNLIMITED_DEPTH = 100;

/**
 * - `copy` applies the limits and the rules.
 * - `snapshot` applies only the limits, for attributes that are bound now and logged later under rules not yet known.
 * - `redact` applies only the rules: to a snapshot, which then equals what `copy` would have given, or to SDK data.
 */
export type WalkMode = "copy" | "snapshot" | "redact";

/** A part of a snapshot whose final form depends on the rules. */
class Deferred {
  readonly #finish: (walk: Walk, paths: Paths) => unknown;

  constructor(finish: (walk: Walk, paths: Paths) => unknown) {
    this.#finish = finish;
  }

  /** Safe for any object, which `instanceof` is not. */
  static is(value: object): value is Deferred {
    return #finish in value;
  }

  finish(walk: Walk, paths: Paths): unknown {
    return this.#finish(walk, paths);
  }
}

const isFlag = (value: unknown): boolean => typeof value === "boolean" || value === null;

function firstOf<T>(items: Iterable<T>): T[] {
  const first: T[] = [];
  for (const item of items) if (first.push(item) >= LIMITS.width) break;
  return first;
}

/** One pass over one argument, which carries the totals and the ancestors of the current value. */
export class Walk {
  /** The values that the rules for keys have hidden. */
  hiddenValues: unknown[] | undefined;
  /** Whether the copy leaves out anything for safety's sake, beside `hiddenValues`. */
  hasOmissions = false;
  readonly #redactor: Redactor;
  readonly #mode: WalkMode;
  readonly #ancestors: object[];
  #values: number;
  #length: number;

  constructor(redactor: Redactor, mode: WalkMode, root?: object) {
    this.#redactor = redactor;
    this.#mode = mode;
    this.#ancestors = root ? [root] : [];
    // Small integers keep these fields unboxed.
    this.#values = mode === "redact" ? 2 ** 30 - 1 : LIMITS.totalValues;
    this.#length = mode === "redact" ? 2 ** 30 - 1 : LIMITS.totalLength;
  }

  value(value: unknown, paths: Paths): unknown {
    this.#values--;
    switch (typeof value) {
      case "string":
        return this.#text(value);
      case "number":
        return Number.isFinite(value) ? value : this.#text(String(value));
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

  /** Returns the copy of a key's value. */
  valueOfKey(key: string, value: unknown, paths: Paths): unknown {
    const below = this.#redactor.hides(key, isFlag(value)) ? undefined : descend(paths, key);
    if (!below) return this.#hide(value);
    const request = key === "config" && isAxiosConfig(value) ? summarizeOptions(value) : undefined;
    const copy = request ? this.#summary({}, request, below) : this.value(value, below);
    // A key hides an object even if that turns into a flag, or into nothing.
    return this.#mode === "snapshot" && copy !== value && (copy === undefined || isFlag(copy))
      ? new Deferred(() => copy)
      : copy;
  }

  /** Copies the own keys of `source`, except those in `skip`. */
  fields(target: Attributes, source: object, paths: Paths, skip?: ReadonlySet<string>): Attributes {
    const redactor = this.#redactor;
    const top = this.#ancestors.length <= 1;
    let room: number = this.#mode === "redact" ? this.#values : LIMITS.width;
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
      // Most attributes are small and need no change, which one look-up of the key and one test of the text settle.
      const isSimple =
        typeof value === "string"
          ? value.length <= SHORT && redactor.passesText(value)
          : typeof value === "number"
            ? Number.isFinite(value)
            : typeof value === "boolean";
      if (isSimple && paths.length === 0 && redactor.passes(key)) {
        target[key] = value;
        this.#values--;
        this.#length -= key.length + (typeof value === "string" ? value.length : 0);
        continue;
      }
      // However large its neighbours were, each attribute gets a little room.
      if (top) this.#values = Math.max(this.#values, 16 - LIMITS.width);
      if (top) this.#length = Math.max(this.#length, SHORT - LIMITS.length);
      this.#entry(target, key, value, paths);
    }
    if (cut > 0) target[CUT_KEY] = `[cut ${cut} keys]`;
    return target;
  }

  error(error: Error, outer: Paths): ErrorInfo {
    const paths = this.#errorPaths(outer);
    const request = summarizeClientError(error);
    const message = read(error, "message") ?? "";
    const isSnapshot = this.#mode === "snapshot";
    const texts: ErrorTexts = {
      type: errorType(error),
      message: isSnapshot && typeof message !== "string" ? this.value(message, paths) : message,
      stack: read(error, "stack"),
      isText: typeof message === "string",
      quotesUrls: request !== undefined,
    };
    // `#errorOfSnapshot` puts the texts in front of the other fields.
    const info = (isSnapshot ? { type: texts } : this.#errorTexts(texts, paths)) as ErrorInfo;
    if (Object.hasOwn(error, "type")) this.#entry(info, "_type", read(error, "type"), paths);
    // Some errors have their code on the prototype, as DOMException does.
    this.#entry(info, "code", read(error, "code"), paths);
    if (request) this.#summary(info, request, paths);
    // These come before the other fields, one of which may be large enough to spend the totals.
    this.#entry(info, "cause", read(error, "cause"), paths);
    this.#entry(info, "errors", read(error, "errors"), paths);
    this.fields(info, error, paths, skippedKeys(request !== undefined));
    if ("suppressed" in error)
      for (const key of ["error", "suppressed"]) this.#entry(info, key, read(error, key), paths);
    return info;
  }

  /** Wherever an error is, a path may start at its fields. */
  #errorPaths(outer: Paths): Paths {
    return this.#redactor.paths.length > 0 ? [...outer, ...this.#redactor.paths] : outer;
  }

  /** A stack repeats the message, so what is hidden of the message is hidden there too. */
  #errorTexts({ type, message, stack, isText, quotesUrls }: ErrorTexts, paths: Paths): Attributes {
    const limit = Math.min(this.#limit(), LIMITS.length);
    const info: Attributes = { type: this.#text(type, limit) };
    const below = this.#redactor.hides("message") ? undefined : descend(paths, "message");
    let shown = message as string;
    if (!below) shown = this.#hide(message);
    else if (!isText) shown = JSON.stringify(this.value(message, below)) ?? "";
    else if (quotesUrls && this.#redactor.isOn) shown = hideQueriesIn(shown);
    info.message = this.#text(shown, limit);
    if (typeof stack !== "string") return info;
    const isChanged = isText && message !== "" && shown !== message;
    const isHidden = this.#redactor.hides("stack") || !descend(paths, "stack");
    info.stack = isHidden
      ? this.#hide(stack)
      : this.#text(isChanged ? stack.replace(message as string, () => shown) : stack, limit);
    return info;
  }

  #errorOfSnapshot({ type: texts, ...others }: Attributes, outer: Paths): Attributes {
    const paths = this.#errorPaths(outer);
    return this.fields(this.#errorTexts(texts as ErrorTexts, paths), others, paths);
  }

  #entry(target: Attributes, key: string, value: unknown, paths: Paths): void {
    if (value === undefined) return;
    const limit = this.#length > 0 ? 1024 : SHORT;
    const name = this.#mode === "snapshot" || this.#redactor.passes(key) ? key : safeText(key, this.#redactor, limit);
    this.#length -= Math.min(name.length, limit);
    const copy = this.valueOfKey(key, value, paths);
    if (copy !== undefined) put(target, name, copy);
  }

  #hide(value: unknown): string {
    this.hiddenValues ??= [];
    this.hiddenValues.push(value);
    return REDACTED;
  }

  /** Past the totals a little is still copied, so that small neighbours of a large value come through. */
  #spent(): boolean {
    return this.#values < -LIMITS.width || this.#length < -LIMITS.length;
  }

  #limit(): number {
    return this.#mode === "redact" ? this.#length : Math.max(SHORT, Math.min(LIMITS.length, this.#length));
  }

  #text(text: string, limit: number = this.#limit()): unknown {
    this.#length -= Math.min(text.length, limit);
    // A cut could split a secret, so a snapshot leaves it until the text has been searched.
    if (this.#mode === "snapshot") return text.length > limit ? new Deferred((walk) => walk.#text(text, limit)) : text;
    const safe = safeText(text, this.#redactor, limit);
    if (safe !== text && (text.length <= limit || safe.includes(REDACTED))) this.hasOmissions = true;
    return safe;
  }

  /** Does `work` now, or in a snapshot once the rules are known. */
  #underRules(paths: Paths, work: Deferred["finish"]): unknown {
    return this.#mode === "snapshot" ? new Deferred(work) : work(this, paths);
  }

  #summary(target: Attributes, { url, ...others }: HttpSummary, paths: Paths): Attributes {
    this.hasOmissions = true;
    const shown = url && new Deferred((walk) => walk.#text(walk.#redactor.isOn ? safeUrl(url) : url, MAX_URL));
    for (const [key, value] of Object.entries({ method: others.method, url: shown, ...others }))
      this.#entry(target, key, value, paths);
    return target;
  }

  #nested(value: object, paths: Paths): unknown {
    if (Deferred.is(value)) return this.#mode === "snapshot" ? value : value.finish(this, paths);
    const depth = this.#ancestors.length;
    if (this.#ancestors.includes(value)) return this.#text("[circular]");
    if (depth > (this.#mode === "redact" ? MAX_UNLIMITED_DEPTH : LIMITS.depth)) return this.#cut("too deep");
    if (depth > 1 && (this.#values < 0 || this.#spent())) return this.#cut("too large");
    this.#ancestors.push(value);
    try {
      return this.#object(value, paths);
    } catch (thrown) {
      return this.#text(unreadable(thrown));
    } finally {
      this.#ancestors.pop();
    }
  }

  /** What was not looked at may hold a secret. */
  #cut(reason: string): string {
    this.hasOmissions = true;
    return `[cut: ${reason}]`;
  }

  #object(value: object, paths: Paths): unknown {
    const toJSON = read(value, "toJSON");
    if (typeof toJSON !== "function") {
      if (Array.isArray(value)) return this.#items(value, value.length, paths);
      if (Object.getPrototypeOf(value) === Object.prototype) {
        // Another logger's serializer may have turned an error into data.
        const wasError = this.#redactor.paths.length > 0 && isErrorInfo(value);
        return this.fields({}, value, wasError ? this.#errorPaths(paths) : paths);
      }
    }
    if (isError(value)) {
      const info = this.error(value, paths);
      return this.#mode === "snapshot" ? new Deferred((walk, outer) => walk.#errorOfSnapshot(info, outer)) : info;
    }
    if (types.isDate(value)) return this.#text(Number.isNaN(value.getTime()) ? "Invalid Date" : value.toISOString());
    if (ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value)) return this.#binary(value, paths);
    if (isUrl(value)) {
      const { href } = value;
      const limit = this.#limit();
      return this.#underRules(paths, (walk) => walk.#url(href, limit));
    }
    const message = isPlainObject(value) ? undefined : summarizeMessage(value);
    if (message) return this.#summary({}, message, paths);
    if (typeof toJSON === "function") {
      const json: unknown = toJSON.call(value);
      if (json !== value) return this.value(json, paths);
    }
    return this.#instance(value, paths);
  }

  #instance(value: object, paths: Paths): unknown {
    if (Array.isArray(value)) return this.#items(value, value.length, paths);
    if (types.isSet(value)) return this.#items(firstOf(value), value.size, paths);
    if (types.isMap(value)) return this.#pairs(firstOf(value), value.size, paths);
    if (types.isBoxedPrimitive(value)) return this.value(value.valueOf(), paths);
    const tag = read(value, Symbol.toStringTag as never);
    if (tag === "Headers" || tag === "URLSearchParams") {
      const pairs = firstOf(value as URLSearchParams);
      return this.#pairs(pairs, pairs.length, paths);
    }
    if (isPlainObject(value)) return this.fields({}, value, paths);
    if (isResource(value)) this.hasOmissions = true;
    else {
      const fields = this.fields({}, value, paths);
      if (Object.keys(fields).length > 0) return fields;
      if (value.toString !== Object.prototype.toString) return this.#text(String(value));
    }
    return this.#text(`[${reasonOf(tag ?? value.constructor?.name)}]`);
  }

  #url(href: string, limit: number): unknown {
    const url = new URL(href);
    const redactor = this.#redactor;
    if (url.password && redactor.hides("password")) url.password = "redacted";
    const pairs = [...url.searchParams];
    if (pairs.some(([key]) => redactor.hides(key)))
      url.search = String(
        new URLSearchParams(
          pairs.map(([key, text]): [string, string] => [key, redactor.hides(key) ? "redacted" : text]),
        ),
      );
    if (url.href !== href) this.hasOmissions = true;
    return this.#text(url.href, limit);
  }

  #items(items: ArrayLike<unknown>, count: number, paths: Paths): unknown[] {
    const copy: unknown[] = [];
    for (let index = 0; index < count; index++) {
      if ((index >= LIMITS.width && this.#mode !== "redact") || this.#spent()) {
        copy.push(`[cut ${count - index} items]`);
        break;
      }
      // A path may name the index, or pass over it.
      const named = paths.length > 0 ? descend(paths, String(index)) : paths;
      const below = named?.length ? [...paths, ...named] : paths;
      copy.push(named ? (this.value(read(items, index), below) ?? null) : this.#hide(read(items, index)));
    }
    return copy;
  }

  /** Returns an object where the keys allow it, and else `[key, value]` pairs. */
  #pairs(pairs: [unknown, unknown][], count: number, paths: Paths): unknown {
    const simple = pairs.every(([key]) => typeof key !== "object" && typeof key !== "function");
    if (simple && new Set(pairs.map(([key]) => String(key))).size === pairs.length) {
      const copy = this.fields({}, Object.fromEntries(pairs.map(([key, value]) => [String(key), value])), paths);
      if (count > pairs.length) copy[CUT_KEY] = `[cut ${count - pairs.length} keys]`;
      return copy;
    }
    const keys = pairs.map(([key]) => (typeof key === "string" ? key : undefined));
    const items = this.#mode === "snapshot" ? this.#items(pairs, count, paths) : pairs;
    const total = this.#mode === "snapshot" ? items.length : count;
    return this.#underRules(paths, (walk, below) => {
      const shown = items.map((pair, index) => {
        const key = keys[index];
        const isHidden =
          key !== undefined && Array.isArray(pair) && (walk.#redactor.hides(key) || !descend(below, key));
        return isHidden ? [pair[0], walk.#hide(pair[1])] : pair;
      });
      return walk.#items(shown, total, below);
    });
  }

  #binary(value: ArrayBufferView | ArrayBufferLike, paths: Paths): unknown {
    if (types.isTypedArray(value) && !types.isUint8Array(value)) return this.#items(value, value.length, paths);
    const bytes = ArrayBuffer.isView(value)
      ? new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
      : new Uint8Array(value);
    const kept = bytes.slice(0, this.#limit());
    this.#length -= kept.length;
    return kept.length === bytes.length ? kept : [kept, `[cut ${bytes.length - kept.length} bytes]`];
  }
}
