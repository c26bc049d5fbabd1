// Copies one user value into plain data that is limited in size and redacted. `values.ts` has the entry points.

import { types } from "node:util";
import type { Attributes } from "../util/inspect.js";
import {
  boundedBigInt,
  hasOwn,
  isError,
  isPlainObject,
  LIMITS,
  read,
  reasonOf,
  setOwnProperty,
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
import { pathsBelow } from "./redact.js";
import { safeText } from "./safe-text.js";
import { REDACTED } from "./text-search.js";

/** A string up to this length is kept even after a large value has used up the size budget. */
const SHORT_TEXT_LENGTH = 256;
/** The key under which a truncated object records how many keys were dropped. */
export const CUT_KEY = "…";
const MAX_URL = 1024;
/** The depth limit in `redact` mode. In practice only getters that keep returning new objects reach it. */
const MAX_UNLIMITED_DEPTH = 100;

/**
 * - `copy` applies the size limits and the redaction rules.
 * - `snapshot` applies only the limits, for attributes that are stored now and redacted later, when the rules are
 * known.
 * - `redact` applies only the rules, to SDK data or to a snapshot. A redacted snapshot equals the result of `copy`.
 */
export type ValueCopyMode = "copy" | "snapshot" | "redact";

/** A part of a snapshot whose final form depends on the redaction rules. */
class DeferredCopy {
  readonly #finish: (copier: ValueCopier, paths: Paths) => unknown;

  constructor(finish: (copier: ValueCopier, paths: Paths) => unknown) {
    this.#finish = finish;
  }

  static is(value: object): value is DeferredCopy {
    try {
      return value instanceof DeferredCopy;
    } catch {
      // A revoked proxy throws.
      return false;
    }
  }

  finish(copier: ValueCopier, paths: Paths): unknown {
    return this.#finish(copier, paths);
  }
}

const isFlag = (value: unknown): boolean => typeof value === "boolean" || value === null;

/** This does what `read` does. V8 reads a fixed key much faster than one that it gets as an argument. */
function toJsonOf(value: object): unknown {
  try {
    return (value as Attributes).toJSON;
  } catch {
    return undefined;
  }
}

function firstOf<T>(items: Iterable<T>): T[] {
  const first: T[] = [];
  for (const item of items) if (first.push(item) >= LIMITS.width) break;
  return first;
}

/**
 * Copies one argument. It tracks the remaining size budget, and the ancestors of the current value to detect cycles.
 */
export class ValueCopier {
  /** The values that were redacted because of their keys. */
  hiddenValues: unknown[] | undefined;
  /** Whether anything besides `hiddenValues` was redacted or left out because it might hold a secret. */
  hasOmissions = false;
  readonly #redactor: Redactor;
  readonly #mode: ValueCopyMode;
  readonly #ancestors: object[];
  #valuesLeft: number;
  #charactersLeft: number;

  constructor(redactor: Redactor, mode: ValueCopyMode, root?: object) {
    this.#redactor = redactor;
    this.#mode = mode;
    this.#ancestors = root ? [root] : [];
    // Small integers keep these fields unboxed.
    this.#valuesLeft = mode === "redact" ? 2 ** 30 - 1 : LIMITS.totalValues;
    this.#charactersLeft = mode === "redact" ? 2 ** 30 - 1 : LIMITS.totalLength;
  }

  value(value: unknown, paths: Paths): unknown {
    this.#valuesLeft--;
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
    const below = this.#redactor.hides(key, isFlag(value)) ? undefined : pathsBelow(paths, key);
    if (!below) return this.#hide(value);
    const request = key === "config" && isAxiosConfig(value) ? summarizeOptions(value) : undefined;
    const copy = request ? this.#summary({}, request, below) : this.value(value, below);
    // An object under a credential key must be redacted later even if its copy is a boolean, `null` or `undefined`.
    return this.#mode === "snapshot" && copy !== value && (copy === undefined || isFlag(copy))
      ? new DeferredCopy(() => copy)
      : copy;
  }

  /** Copies the own keys of `source`, except those in `skip`. */
  fields(target: Attributes, source: object, paths: Paths, skip?: ReadonlySet<string>): Attributes {
    const redactor = this.#redactor;
    const top = this.#ancestors.length <= 1;
    let room: number = this.#mode === "redact" ? this.#valuesLeft : LIMITS.width;
    let cut = 0;
    for (const key in source) {
      if (!hasOwn.call(source, key) || skip?.has(key)) continue;
      if (room-- <= 0 || (!top && this.#isOverBudget())) {
        cut++;
        continue;
      }
      let value: unknown;
      try {
        value = (source as Attributes)[key];
      } catch (thrown) {
        value = unreadable(thrown);
      }
      // Fast path: most attributes are small and need no change, which one key look-up and one text test confirm.
      const isSimple =
        typeof value === "string"
          ? value.length <= SHORT_TEXT_LENGTH && redactor.passesText(value)
          : typeof value === "number"
            ? Number.isFinite(value)
            : typeof value === "boolean";
      const isPlainKey = paths.length === 0 && redactor.passes(key);
      if (isSimple && isPlainKey) {
        target[key] = value;
        this.#valuesLeft--;
        this.#charactersLeft -= key.length + (typeof value === "string" ? value.length : 0);
        continue;
      }
      // Each top-level attribute gets a small budget, however large the earlier attributes were.
      if (top) this.#valuesLeft = Math.max(this.#valuesLeft, 16 - LIMITS.width);
      if (top) this.#charactersLeft = Math.max(this.#charactersLeft, SHORT_TEXT_LENGTH - LIMITS.length);
      if (isPlainKey && this.#mode === "copy" && key !== "config") {
        this.#charactersLeft -= key.length;
        const copy = value === undefined ? value : this.value(value, paths);
        if (copy !== undefined) target[key] = copy;
      } else this.#entry(target, key, value, paths);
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
    // `cause` and `errors` are copied before the other fields, one of which may use up the size budget.
    this.#entry(info, "cause", read(error, "cause"), paths);
    this.#entry(info, "errors", read(error, "errors"), paths);
    this.fields(info, error, paths, skippedKeys(request !== undefined));
    if ("suppressed" in error)
      for (const key of ["error", "suppressed"]) this.#entry(info, key, read(error, key), paths);
    return info;
  }

  /** A redaction path may start at an error's fields, however deeply the error is nested. */
  #errorPaths(outer: Paths): Paths {
    return this.#redactor.paths.length > 0 ? [...outer, ...this.#redactor.paths] : outer;
  }

  /** Copies the type, message and stack. The stack repeats the message, so it gets the same redaction. */
  #errorTexts({ type, message, stack, isText, quotesUrls }: ErrorTexts, paths: Paths): Attributes {
    const limit = Math.min(this.#limit(), LIMITS.length);
    const info: Attributes = { type: this.#text(type, limit) };
    const below = this.#redactor.hides("message") ? undefined : pathsBelow(paths, "message");
    let shown = message as string;
    if (!below) shown = this.#hide(message);
    else if (!isText) shown = JSON.stringify(this.value(message, below)) ?? "";
    else if (quotesUrls && this.#redactor.isOn) shown = hideQueriesIn(shown);
    info.message = this.#text(shown, limit);
    if (typeof stack !== "string") return info;
    const isChanged = isText && message !== "" && shown !== message;
    const isHidden = this.#redactor.hides("stack") || !pathsBelow(paths, "stack");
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
    const limit = this.#charactersLeft > 0 ? 1024 : SHORT_TEXT_LENGTH;
    const name = this.#mode === "snapshot" || this.#redactor.passes(key) ? key : safeText(key, this.#redactor, limit);
    this.#charactersLeft -= Math.min(name.length, limit);
    const copy = this.valueOfKey(key, value, paths);
    if (copy !== undefined) setOwnProperty(target, name, copy);
  }

  #hide(value: unknown): string {
    this.hiddenValues ??= [];
    this.hiddenValues.push(value);
    return REDACTED;
  }

  /** The budget may be overdrawn by a fixed amount, so that small values next to a large one are still copied. */
  #isOverBudget(): boolean {
    return this.#valuesLeft < -LIMITS.width || this.#charactersLeft < -LIMITS.length;
  }

  #limit(): number {
    return this.#mode === "redact"
      ? this.#charactersLeft
      : Math.max(SHORT_TEXT_LENGTH, Math.min(LIMITS.length, this.#charactersLeft));
  }

  #text(text: string, limit: number = this.#limit()): unknown {
    this.#charactersLeft -= Math.min(text.length, limit);
    // Truncation could split a secret, so a snapshot defers it until the text has been searched.
    if (this.#mode === "snapshot")
      return text.length > limit ? new DeferredCopy((copier) => copier.#text(text, limit)) : text;
    const safe = safeText(text, this.#redactor, limit);
    if (safe !== text && (text.length <= limit || safe.includes(REDACTED))) this.hasOmissions = true;
    return safe;
  }

  /** Runs `work` now or, in a snapshot, defers it until the redaction rules are known. */
  #runOrDefer(paths: Paths, work: DeferredCopy["finish"]): unknown {
    return this.#mode === "snapshot" ? new DeferredCopy(work) : work(this, paths);
  }

  #summary(target: Attributes, { url, ...others }: HttpSummary, paths: Paths): Attributes {
    this.hasOmissions = true;
    const shown =
      url && new DeferredCopy((copier) => copier.#text(copier.#redactor.isOn ? safeUrl(url) : url, MAX_URL));
    for (const [key, value] of Object.entries({ method: others.method, url: shown, ...others }))
      this.#entry(target, key, value, paths);
    return target;
  }

  #nested(value: object, paths: Paths): unknown {
    if (DeferredCopy.is(value)) return this.#mode === "snapshot" ? value : value.finish(this, paths);
    const depth = this.#ancestors.length;
    if (this.#ancestors.includes(value)) return this.#text("[circular]");
    if (depth > (this.#mode === "redact" ? MAX_UNLIMITED_DEPTH : LIMITS.depth)) return this.#cut("too deep");
    if (depth > 1 && (this.#valuesLeft < 0 || this.#isOverBudget())) return this.#cut("too large");
    this.#ancestors.push(value);
    try {
      return this.#object(value, paths);
    } catch (thrown) {
      return this.#text(unreadable(thrown));
    } finally {
      this.#ancestors.pop();
    }
  }

  /** Returns the marker for a value that is not copied. It counts as an omission, because it may hold a secret. */
  #cut(reason: string): string {
    this.hasOmissions = true;
    return `[cut: ${reason}]`;
  }

  #object(value: object, paths: Paths): unknown {
    const toJSON = toJsonOf(value);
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
      return this.#mode === "snapshot"
        ? new DeferredCopy((copier, outer) => copier.#errorOfSnapshot(info, outer))
        : info;
    }
    if (types.isDate(value)) return this.#text(Number.isNaN(value.getTime()) ? "Invalid Date" : value.toISOString());
    if (ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value)) return this.#binary(value, paths);
    if (isUrl(value)) {
      const { href } = value;
      const limit = this.#limit();
      return this.#runOrDefer(paths, (copier) => copier.#url(href, limit));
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
      if ((index >= LIMITS.width && this.#mode !== "redact") || this.#isOverBudget()) {
        copy.push(`[cut ${count - index} items]`);
        break;
      }
      // A redaction path may include the array index or leave it out.
      const named = paths.length > 0 ? pathsBelow(paths, String(index)) : paths;
      const below = named?.length ? [...paths, ...named] : paths;
      let item: unknown;
      try {
        item = items[index];
      } catch (thrown) {
        item = unreadable(thrown);
      }
      copy.push(named ? (this.value(item, below) ?? null) : this.#hide(item));
    }
    return copy;
  }

  /** Returns an object if the keys are distinct primitives, and otherwise an array of `[key, value]` pairs. */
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
    return this.#runOrDefer(paths, (copier, below) => {
      const shown = items.map((pair, index) => {
        const key = keys[index];
        const isHidden =
          key !== undefined && Array.isArray(pair) && (copier.#redactor.hides(key) || !pathsBelow(below, key));
        return isHidden ? [pair[0], copier.#hide(pair[1])] : pair;
      });
      return copier.#items(shown, total, below);
    });
  }

  #binary(value: ArrayBufferView | ArrayBufferLike, paths: Paths): unknown {
    if (types.isTypedArray(value) && !types.isUint8Array(value)) return this.#items(value, value.length, paths);
    const bytes = ArrayBuffer.isView(value)
      ? new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
      : new Uint8Array(value);
    const kept = bytes.slice(0, this.#limit());
    this.#charactersLeft -= kept.length;
    return kept.length === bytes.length ? kept : [kept, `[cut ${bytes.length - kept.length} bytes]`];
  }
}
