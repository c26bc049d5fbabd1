// Gets the custom text of a user's object, and checks that the text reveals nothing that redaction hides.

import { type InspectOptions, inspect, types } from "node:util";
import { Redactor } from "../../model/redact.js";
import type { InspectedCopy } from "../../model/values.js";
import { copyValue } from "../../model/values.js";
import { isPlainObject, read } from "../../util/inspect.js";

/**
 * Returns the result of the object's custom `Symbol.toPrimitive`, `toString` or `util.inspect.custom`, if it has one.
 */
export function customText(value: object, redactor: Redactor): unknown {
  if (types.isDate(value)) return undefined;
  const methods = value as { toString?: unknown; [inspect.custom]?: unknown; [Symbol.toPrimitive]?: unknown };
  const { toString: own, [inspect.custom]: custom, [Symbol.toPrimitive]: convert } = methods;
  // A stopwatch uses `Symbol.toPrimitive` to print as a number.
  const primitive: unknown = typeof convert === "function" ? convert.call(value, "string") : undefined;
  if (primitive !== undefined && typeof primitive !== "object") return primitive;
  if (Array.isArray(value) || ArrayBuffer.isView(value) || types.isBoxedPrimitive(value)) return undefined;
  // The text of these types would reveal what their redacted copies hide.
  const tag = String(read(value, Symbol.toStringTag as never));
  if (/^(URL|URLSearchParams|Headers|Request|Response|FormData)$/.test(tag)) return undefined;
  const inherited = own === Object.prototype.toString || (isPlainObject(value) && !Object.hasOwn(value, "toString"));
  if (typeof own === "function" && !inherited) {
    const text = String(own.call(value));
    // An object from another realm, such as a test runner's sandbox, has a different `Object.prototype.toString`.
    if (text !== Object.prototype.toString.call(value)) return text;
  }
  if (typeof custom !== "function") return undefined;
  const redacting = (inner: unknown, options?: InspectOptions): string => inspect(copyValue(inner, redactor), options);
  const shown: unknown = custom.call(value, 2, { stylize: (text: string) => text, depth: 2, colors: false }, redacting);
  return typeof shown === "string" ? shown : undefined;
}

/** A secret that was escaped or shortened can still be recognised by the start of its runs of letters and digits. */
const ALPHANUMERIC_RUN = /[a-z\d]{3,}/g;
const COMPARED_LENGTH = 8;
const MAX_LABEL_LENGTH = 80;

/** Whether `text` may reveal `hidden`. A value that would be impossible to recognise in the text counts as revealed. */
function mayShow(text: string, hidden: unknown): boolean {
  if (hidden === null || hidden === "" || typeof hidden === "boolean") return false;
  if (hidden instanceof Uint8Array) return true;
  if (typeof hidden === "object") return Object.values(hidden).some((inner) => mayShow(text, inner));
  const runs = String(hidden).toLowerCase().match(ALPHANUMERIC_RUN);
  return !runs || runs.some((run) => text.includes(run.slice(0, COMPARED_LENGTH)));
}

/** Whether an object's custom text reveals nothing that its redacted copy hides. */
export function isSafeToShow(text: string, { hiddenValues, hasOmissions }: InspectedCopy): boolean {
  const lowerCase = text.toLowerCase();
  // A short label cannot contain the request or connection that the copy omitted, unless the label quotes a URL.
  if (hasOmissions && (text.length > MAX_LABEL_LENGTH || /[?@\n]/.test(text))) return false;
  return !hiddenValues.some((hidden) => mayShow(lowerCase, copyValue(hidden, Redactor.none) ?? null));
}
