// Converts errors, source locations and attributes to the names and types of OpenTelemetry's semantic conventions.
import { ownFields, stackText } from "../format/error-text.js";
import { jsonValue } from "../format/json/writer.js";
import type { ErrorInfo, SourceLocation } from "../model/record.js";
import type { Attributes } from "../util/inspect.js";
import { setOwnProperty } from "../util/inspect.js";

/** Returns the three standard exception attributes, and each of the error's own fields as `exception.<field>`. */
export function exceptionAttributes(error: ErrorInfo): Attributes {
  const attributes: Attributes = {
    "exception.type": error.type,
    "exception.message": error.message,
    "exception.stacktrace": stackText(error),
  };
  for (const [key, value] of ownFields(error)) attributes[`exception.${key}`] ??= value;
  return attributes;
}

export function codeAttributes(source: SourceLocation): Attributes {
  const attributes: Attributes = { "code.file.path": source.file, "code.line.number": source.line };
  if (source.function) attributes["code.function.name"] = source.function;
  return attributes;
}

/** Converts nested values to JSON text, because the SDK drops them from span events. */
export function eventAttributes(attributes: Attributes): Attributes {
  const flat: Attributes = {};
  for (const [key, value] of Object.entries(attributes))
    setOwnProperty(flat, key, typeof value === "object" ? jsonValue(value) : value);
  return flat;
}
