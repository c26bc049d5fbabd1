import type { ErrorInfo } from "../model/record.js";
import { isErrorInfo } from "../model/record.js";
import { jsonValue } from "./json/writer.js";

const STANDARD_ERROR_KEYS = new Set(["type", "message", "stack", "cause", "errors"]);

/** Returns an error's custom fields, such as `code`. */
export function ownFields(error: ErrorInfo): [string, unknown][] {
  return Object.entries(error).filter(([key]) => !STANDARD_ERROR_KEYS.has(key));
}

/** Returns an error's stack, custom fields, aggregated errors and causes. The text is not escaped. */
export function errorText(error: ErrorInfo): string {
  const fields = ownFields(error);
  return stackText(error, fields.length > 0 ? `\n    ${jsonValue(Object.fromEntries(fields))}` : "");
}

function describe(value: unknown): string {
  return isErrorInfo(value) ? errorText(value) : typeof value === "string" ? value : jsonValue(value);
}

/** Returns an error's stack together with those of its aggregated errors and causes. The text is not escaped. */
export function stackText(error: ErrorInfo, afterStack = ""): string {
  const title = error.message === "" ? error.type : `${error.type}: ${error.message}`;
  // A stack is captured when the error is created, so it lacks a message that was changed later.
  let text = !error.stack ? title : error.stack.includes(error.message) ? error.stack : `${title}\n${error.stack}`;
  text += afterStack;
  if (error.errors !== undefined) {
    const members = Array.isArray(error.errors) ? error.errors : [error.errors];
    for (const [index, member] of members.entries()) {
      text += `\n  [${index}] ${describe(member).replaceAll("\n", "\n  ")}`;
    }
  }
  return error.cause === undefined ? text : `${text}\nCaused by: ${describe(error.cause)}`;
}
