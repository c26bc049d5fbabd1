// The one place where users' values become the plain data that sinks and spans get. None of these functions throws.

import { attempt } from "../util/attempt.js";
import type { Attributes } from "../util/inspect.js";
import { assign, isError, isPlainObject, read, unreadable } from "../util/inspect.js";
import { isResource, summarizeClientError, summarizeMessage } from "./http-objects.js";
import type { ErrorInfo } from "./record.js";
import { descend, Redactor } from "./redact.js";
import { safeText } from "./safe-text.js";
import type { WalkMode } from "./walk.js";
import { CUT_KEY, Walk } from "./walk.js";

/** Returns a redacted, bounded copy of any value. */
export function copyValue(value: unknown, redactor: Redactor): unknown {
  return new Walk(redactor, "copy").value(value, redactor.paths);
}

export interface InspectedCopy {
  copy: unknown;
  /** The values that the rules for keys have hidden. */
  hiddenValues: readonly unknown[];
  /** Whether the copy leaves out anything else for safety's sake. */
  hasOmissions: boolean;
}

/**
 * Copies a value, and tells what the copy hides. A type's own text may show fields that its `toJSON` leaves out, so
 * those count too. With `key`, the value is that attribute.
 */
export function inspectValue(value: object, redactor: Redactor, key?: string): InspectedCopy {
  const walk = new Walk(redactor, "copy");
  const paths = (key === undefined ? undefined : descend(redactor.paths, key)) ?? [];
  const all = [...paths, ...redactor.paths];
  const copy = walk.value(value, key === undefined ? all : paths);
  const { hasOmissions } = walk;
  const hasOwnJson =
    typeof read(value, "toJSON") === "function" && typeof copy !== "number" && !ArrayBuffer.isView(value);
  const fields = new Walk(redactor, "copy", value);
  if (hasOwnJson && !summarizeMessage(value)) attempt(() => fields.fields({}, value, all));
  return { copy, hiddenValues: [...(walk.hiddenValues ?? []), ...(fields.hiddenValues ?? [])], hasOmissions };
}

/** Returns the value itself, unless it holds something to hide. */
export function printableValue(value: unknown, redactor: Redactor): unknown {
  if (typeof value === "string") return redactor.redactText(value);
  if (typeof value !== "object" || value === null) return value;
  if (redactor === Redactor.none) return value;
  const { copy, hiddenValues, hasOmissions } = inspectValue(value, redactor);
  return hasOmissions || hiddenValues.length > 0 ? copy : value;
}

/** Returns anything thrown as an error's data. */
export function copyError(thrown: unknown, redactor: Redactor): ErrorInfo {
  try {
    if (isError(thrown)) {
      // A path may also start at the key that a JSON line gives the error.
      return new Walk(redactor, "copy", thrown).error(thrown, descend(redactor.paths, "err") ?? [["*"]]);
    }
  } catch (fault) {
    return { type: "Error", message: safeText(unreadable(fault), redactor) };
  }
  const copy = copyValue(thrown, redactor);
  return { type: typeof thrown, message: typeof copy === "string" ? copy : String(JSON.stringify(copy)) };
}

/** Whether the attributes of `source` are something else than its own keys. */
export function hasOwnForm(source: object): boolean {
  if (typeof (source as Attributes).toJSON === "function") return true;
  if (Object.getPrototypeOf(source) === Object.prototype || isPlainObject(source)) return false;
  const tag = String(read(source, Symbol.toStringTag as never));
  if (/^(Map|Headers|URLSearchParams)$/.test(tag) || isResource(source) || summarizeMessage(source)) return true;
  return isError(source) && summarizeClientError(source) !== undefined;
}

/** Copies the keys of `source`, or of what it stands for, into `target`. */
export function copyAttributes(
  target: Attributes,
  source: object,
  redactor: Redactor,
  mode: WalkMode = "copy",
): Attributes {
  try {
    if (!hasOwnForm(source)) return new Walk(redactor, mode, source).fields(target, source, redactor.paths);
    const copy = new Walk(redactor, mode).value(source, redactor.paths);
    return assign(target, isPlainObject(copy) ? copy : { value: copy });
  } catch (thrown) {
    target[CUT_KEY] = safeText(unreadable(thrown), redactor);
    return target;
  }
}

/** Returns an attribute of the SDK's with its secrets hidden. If it has none, that is the same value. */
export function redactAttribute(key: string, value: unknown, redactor: Redactor): unknown {
  const walk = new Walk(redactor, "redact");
  const copy = walk.valueOfKey(key, value, redactor.paths);
  return walk.hasOmissions || walk.hiddenValues ? copy : value;
}
