import type { ErrorInfo } from "../model/record.js";
import { isErrorInfo } from "../model/record.js";
import { jsonValue } from "./json/writer.js";

const STANDARD_ERROR_KEYS = new Set(["type", "message", "stack", "cause", "errors"]);

/** An error's own fields, such as `code`. */
export function ownFields(error: ErrorInfo): [string, unknown][] {
  return Object.entries(error).filter(([key]) => !STANDARD_ERROR_KEYS.has(key));
}

/** The stack, own fields, members and causes. Not escaped. */
export function errorText(error: ErrorInfo): string {
  const fields = ownFields(error);
  return stackText(error, fields.length > 0 ? `\n    ${jsonValue(Object.fromEntries(fields))}` : "");
}

function describe(value: unknown): string {
  return isErrorInfo(value) ? errorText(value) : typeof value === "string" ? value : jsonValue(value);
}

/** The stack with those of the members and causes, as several lines. Not escaped. */
export function stackText(error: ErrorInfo, afterStack = ""): string {
  const title = error.message === "" ? error.type : `${error.type}: ${error.message}`;
  // A stack is fixed when the error is made, and misses a later change of the message.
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
