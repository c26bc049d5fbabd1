// Converts a record's message, attributes and error to text that is safe to print.
import type { ErrorInfo, LogRecord } from "../model/record.js";
import { escapeText } from "../util/escape.js";
import type { Attributes } from "../util/inspect.js";
import { errorText } from "./error-text.js";
import { jsonString, jsonValue } from "./json/writer.js";

const NEEDS_NO_QUOTES = /^[^\s"=\\]+$/;

/** Quotes `text` unless it reads unambiguously as a single key or value. */
export function quoteIfNeeded(text: string): string {
  return NEEDS_NO_QUOTES.test(text) && escapeText(text) === text ? text : jsonString(text);
}

/** Returns text such as `id=42 name="Ada L" tags=["a"]`. */
export function pairsText(attributes: Attributes): string {
  let text = "";
  for (const key of Object.keys(attributes)) {
    const value = attributes[key];
    const shown = typeof value === "string" ? quoteIfNeeded(value) : jsonValue(value);
    text += `${text === "" ? "" : " "}${quoteIfNeeded(key)}=${shown}`;
  }
  return text;
}

/**
 * Returns the lines that show an error below its record. Each is indented, so that none can be mistaken for a record.
 */
export function errorBlock(error: ErrorInfo): string {
  let block = "";
  for (const line of errorText(error).split("\n")) block += `\n    ${escapeText(line)}`;
  return block;
}

/** Returns a record's message with control characters escaped. */
export function messageText(record: LogRecord): string {
  return record.lines ? record.lines.map(escapeText).join("\n") : escapeText(record.message);
}
