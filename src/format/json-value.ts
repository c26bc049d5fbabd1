import { escapeText } from "./escape.js";

// All that JSON or `escapeText` would rewrite, surrogates included.
const NOT_PLAIN = /["\\\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]/;

export function jsonString(text: string): string {
  return NOT_PLAIN.test(text) ? escapeText(JSON.stringify(text)) : '"' + text + '"';
}

/** A record's value as JSON that is safe to print, with bytes in base64. */
export function jsonValue(value: unknown): string {
  switch (typeof value) {
    case "string":
      return jsonString(value);
    case "number":
      return Number.isFinite(value) ? "" + value : `"${value}"`;
    case "boolean":
      return value ? "true" : "false";
    case "bigint":
      return `"${value}"`;
    case "object":
      break;
    default:
      return "null";
  }
  if (value === null) return "null";
  if (Array.isArray(value)) return `[${value.map(jsonValue).join(",")}]`;
  if (value instanceof Uint8Array) return `"${Buffer.from(value).toString("base64")}"`;
  let text = "";
  for (const key of Object.keys(value)) {
    text += (text === "" ? "" : ",") + jsonString(key) + ":" + jsonValue((value as Record<string, unknown>)[key]);
  }
  return "{" + text + "}";
}
