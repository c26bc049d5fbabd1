// Our data under the names, and within the types, that OpenTelemetry has for it.
import { ownFields, stackText } from "../format/error-text.js";
import { jsonValue } from "../format/json/writer.js";
import type { ErrorInfo, Source } from "../model/record.js";
import type { Attributes } from "../util/inspect.js";
import { put } from "../util/inspect.js";

/** An error's own fields go beside the standard three, as `exception.<field>`. */
export function exceptionAttributes(error: ErrorInfo): Attributes {
  const attributes: Attributes = {
    "exception.type": error.type,
    "exception.message": error.message,
    "exception.stacktrace": stackText(error),
  };
  for (const [key, value] of ownFields(error)) attributes[`exception.${key}`] ??= value;
  return attributes;
}

export function codeAttributes(source: Source): Attributes {
  const attributes: Attributes = { "code.file.path": source.file, "code.line.number": source.line };
  if (source.function) attributes["code.function.name"] = source.function;
  return attributes;
}

/** The SDK drops nested values from span events, so they go as JSON text. */
export function eventAttributes(attributes: Attributes): Attributes {
  const flat: Attributes = {};
  for (const [key, value] of Object.entries(attributes))
    put(flat, key, typeof value === "object" ? jsonValue(value) : value);
  return flat;
}
