// A record's attributes and error as text that is safe to print.
import type { ErrorInfo, LogRecord } from "../model/record.js";
import { escapeText } from "../util/escape.js";
import type { Attributes } from "../util/inspect.js";
import { errorText } from "./error-text.js";
import { jsonString, jsonValue } from "./json/writer.js";

const NEEDS_NO_QUOTES = /^[^\s"=\\]+$/;

/** Quoted wherever it could be taken for more, or less, than one key or value. */
export function quoteIfNeeded(text: string): string {
  return NEEDS_NO_QUOTES.test(text) && escapeText(text) === text ? text : jsonString(text);
}

/** `id=42 name="Ada L" tags=["a"]` */
export function pairsText(attributes: Attributes): string {
  let text = "";
  for (const key of Object.keys(attributes)) {
    const value = attributes[key];
    text += `${text === "" ? "" : " "}${quoteIfNeeded(key)}=${typeof value === "string" ? quoteIfNeeded(value) : jsonValue(value)}`;
  }
  return text;
}

/** The error as lines to follow a record's own, each indented so that none can pass for a record. */
export function errorBlock(error: ErrorInfo): string {
  let block = "";
  for (const line of errorText(error).split("\n")) block += `\n    ${escapeText(line)}`;
  return block;
}

/** A record's message, safe to print. */
export function messageText(record: LogRecord): string {
  return record.lines ? record.lines.map(escapeText).join("\n") : escapeText(record.message);
}
