// Converts users' values to the plain data that sinks and spans receive. None of these functions throws.

import { attempt } from "../util/attempt.js";
import type { Attributes } from "../util/inspect.js";
import { assign, isError, isPlainObject, read, unreadable } from "../util/inspect.js";
import { isResource, summarizeClientError, summarizeMessage } from "./http-objects.js";
import type { ErrorInfo } from "./record.js";
import { pathsBelow, Redactor } from "./redact.js";
import { safeText } from "./safe-text.js";
import type { ValueCopyMode } from "./value-copier.js";
import { CUT_KEY, ValueCopier } from "./value-copier.js";

/** Returns a redacted, bounded copy of any value. */
export function copyValue(value: unknown, redactor: Redactor): unknown {
  return new ValueCopier(redactor, "copy").value(value, redactor.paths);
}

export interface InspectedCopy {
  copy: unknown;
  /** The values that were redacted because of their keys. */
  hiddenValues: readonly unknown[];
  /** Whether anything else that might hold a secret was redacted or left out. */
  hasOmissions: boolean;
}

/**
 * Copies a value, and reports what the copy redacts. An object's own text form may show fields that its `toJSON` omits,
 * so those fields are checked too. If `key` is given, the value is treated as the attribute of that name.
 */
export function inspectValue(value: object, redactor: Redactor, key?: string): InspectedCopy {
  const copier = new ValueCopier(redactor, "copy");
  const paths = (key === undefined ? undefined : pathsBelow(redactor.paths, key)) ?? [];
  const all = [...paths, ...redactor.paths];
  const copy = copier.value(value, key === undefined ? all : paths);
  const { hasOmissions } = copier;
  const hasOwnJson =
    typeof read(value, "toJSON") === "function" && typeof copy !== "number" && !ArrayBuffer.isView(value);
  const fields = new ValueCopier(redactor, "copy", value);
  if (hasOwnJson && !summarizeMessage(value)) attempt(() => fields.fields({}, value, all));
  return { copy, hiddenValues: [...(copier.hiddenValues ?? []), ...(fields.hiddenValues ?? [])], hasOmissions };
}

/** Returns the value itself, or a redacted copy if the value holds something to redact. */
export function printableValue(value: unknown, redactor: Redactor): unknown {
  if (typeof value === "string") return redactor.redactText(value);
  if (typeof value !== "object" || value === null) return value;
  if (redactor === Redactor.none) return value;
  const { copy, hiddenValues, hasOmissions } = inspectValue(value, redactor);
  return hasOmissions || hiddenValues.length > 0 ? copy : value;
}

/** Converts any thrown value to an `ErrorInfo`. */
export function copyError(thrown: unknown, redactor: Redactor): ErrorInfo {
  try {
    if (isError(thrown)) {
      // A redaction path may also start with `err`, which is the error's key in a JSON line.
      return new ValueCopier(redactor, "copy", thrown).error(thrown, pathsBelow(redactor.paths, "err") ?? [["*"]]);
    }
  } catch (copyFailure) {
    return { type: "Error", message: safeText(unreadable(copyFailure), redactor) };
  }
  const copy = copyValue(thrown, redactor);
  return { type: typeof thrown, message: typeof copy === "string" ? copy : String(JSON.stringify(copy)) };
}

/**
 * Whether `source` must be converted first, as a `Map` or an object with `toJSON` must, instead of copied key by key.
 */
export function needsConversion(source: object): boolean {
  if (typeof (source as Attributes).toJSON === "function") return true;
  if (Object.getPrototypeOf(source) === Object.prototype || isPlainObject(source)) return false;
  const tag = String(read(source, Symbol.toStringTag as never));
  if (/^(Map|Headers|URLSearchParams)$/.test(tag) || isResource(source) || summarizeMessage(source)) return true;
  return isError(source) && summarizeClientError(source) !== undefined;
}

/** Copies the properties of `source` into `target`, after converting `source` if it needs that. */
export function copyAttributes(
  target: Attributes,
  source: object,
  redactor: Redactor,
  mode: ValueCopyMode = "copy",
): Attributes {
  try {
    if (!needsConversion(source)) return new ValueCopier(redactor, mode, source).fields(target, source, redactor.paths);
    const copy = new ValueCopier(redactor, mode).value(source, redactor.paths);
    return assign(target, isPlainObject(copy) ? copy : { value: copy });
  } catch (thrown) {
    target[CUT_KEY] = safeText(unreadable(thrown), redactor);
    return target;
  }
}

/** Redacts an attribute value that came through the SDK. Returns the same value if it holds no secret. */
export function redactAttribute(key: string, value: unknown, redactor: Redactor): unknown {
  const copier = new ValueCopier(redactor, "redact");
  const copy = copier.valueOfKey(key, value, redactor.paths);
  return copier.hasOmissions || copier.hiddenValues ? copy : value;
}
