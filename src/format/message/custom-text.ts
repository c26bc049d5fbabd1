// The text that a user's type chooses for itself, and whether it is safe to show.

import { type InspectOptions, inspect, types } from "node:util";
import { Redactor } from "../../model/redact.js";
import type { InspectedCopy } from "../../model/values.js";
import { copyValue } from "../../model/values.js";
import { isPlainObject, read } from "../../util/inspect.js";

/** Returns what `Symbol.toPrimitive`, `toString` or `util.inspect.custom` gives, if the type has its own. */
export function customText(value: object, redactor: Redactor): unknown {
  if (types.isDate(value)) return undefined;
  const methods = value as { toString?: unknown; [inspect.custom]?: unknown; [Symbol.toPrimitive]?: unknown };
  const { toString: own, [inspect.custom]: custom, [Symbol.toPrimitive]: convert } = methods;
  // A stopwatch stands for a number in this way.
  const primitive: unknown = typeof convert === "function" ? convert.call(value, "string") : undefined;
  if (primitive !== undefined && typeof primitive !== "object") return primitive;
  if (Array.isArray(value) || ArrayBuffer.isView(value) || types.isBoxedPrimitive(value)) return undefined;
  // The text of these would show what their copy hides.
  const tag = String(read(value, Symbol.toStringTag as never));
  if (/^(URL|URLSearchParams|Headers|Request|Response|FormData)$/.test(tag)) return undefined;
  const inherited = own === Object.prototype.toString || (isPlainObject(value) && !Object.hasOwn(value, "toString"));
  if (typeof own === "function" && !inherited) {
    const text = String(own.call(value));
    // An object of another realm, such as a test runner's sandbox, has another `Object.prototype.toString`.
    if (text !== Object.prototype.toString.call(value)) return text;
  }
  if (typeof custom !== "function") return undefined;
  const redacting = (inner: unknown, options?: InspectOptions): string => inspect(copyValue(inner, redactor), options);
  const shown: unknown = custom.call(value, 2, { stylize: (text: string) => text, depth: 2, colors: false }, redacting);
  return typeof shown === "string" ? shown : undefined;
}

/** Escaping or shortening a secret leaves the start of its runs of letters and digits. */
const ALPHANUMERIC_RUN = /[a-z\d]{3,}/g;
const COMPARED_LENGTH = 8;
const MAX_LABEL_LENGTH = 80;

/** Whether `text` may show `hidden`. A value that could not be recognised in the text counts as shown. */
function mayShow(text: string, hidden: unknown): boolean {
  if (hidden === null || hidden === "" || typeof hidden === "boolean") return false;
  if (hidden instanceof Uint8Array) return true;
  if (typeof hidden === "object") return Object.values(hidden).some((inner) => mayShow(text, inner));
  const runs = String(hidden).toLowerCase().match(ALPHANUMERIC_RUN);
  return !runs || runs.some((run) => text.includes(run.slice(0, COMPARED_LENGTH)));
}

/** Whether a type's own text shows nothing that its copy hides. */
export function isSafeToShow(text: string, { hiddenValues, hasOmissions }: InspectedCopy): boolean {
  const lowerCase = text.toLowerCase();
  // A short label cannot hold the request or connection that the copy left out, unless it quotes a URL.
  if (hasOmissions && (text.length > MAX_LABEL_LENGTH || /[?@\n]/.test(text))) return false;
  return !hiddenValues.some((hidden) => mayShow(lowerCase, copyValue(hidden, Redactor.none) ?? null));
}
