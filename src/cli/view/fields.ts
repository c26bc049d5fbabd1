// Reads the parts of a record from JSON values. Each function returns `undefined` for a value that it cannot read.

import { LEVELS, type Level, levelNamed } from "../../model/levels.js";
import type { ErrorInfo, SourceLocation } from "../../model/record.js";
import type { Attributes } from "../../util/inspect.js";
import { isPlainObject } from "../../util/inspect.js";

export const asText = (value: unknown): string | undefined => (typeof value === "string" ? value : undefined);

/** The levels of syslog and Google Cloud that spanlog does not have. */
const OTHER_LEVELS = new Map<string, Level>([
  ["default", "info"],
  ["notice", "info"],
  ["alert", "critical"],
  ["emergency", "critical"],
]);

/** Reads a level name, or one of pino's numbers from 10 to 60. A custom number counts as the next lower level. */
export function asLevel(value: unknown): Level | undefined {
  if (typeof value === "string") return levelNamed(value) ?? OTHER_LEVELS.get(value.toLowerCase());
  if (typeof value !== "number" || value < 10) return undefined;
  return LEVELS[Math.min(Math.floor(value / 10), LEVELS.length) - 1];
}

/** The end of the year 9999. */
const LAST_TIME = 253_402_300_800_000;

/** Detects seconds, milliseconds, microseconds or nanoseconds from the number's magnitude, for times from 1973 on. */
function epochMilliseconds(count: number): number {
  if (count < 1e11) return count * 1000;
  return count < 1e14 ? count : count < 1e17 ? count / 1e3 : count / 1e6;
}

/** Reads ISO 8601 text, a count since the epoch, or Google's `{ seconds, nanos }`. */
export function asTime(value: unknown): number | undefined {
  let time = Number.NaN;
  if (typeof value === "string" && /^\d{4}-\d\d-\d\d[T ]\d\d:/.test(value)) time = Date.parse(value);
  else if (typeof value === "number" || typeof value === "bigint") time = epochMilliseconds(Number(value));
  else if (isPlainObject(value) && typeof value.seconds === "number")
    time = value.seconds * 1000 + (typeof value.nanos === "number" ? value.nanos / 1e6 : 0);
  return time >= 0 && time < LAST_TIME ? time : undefined;
}

export function asSource(value: unknown): SourceLocation | undefined {
  if (!isPlainObject(value) || typeof value.file !== "string") return undefined;
  const line = typeof value.line === "string" ? Number(value.line) : value.line;
  return Number.isInteger(line) ? { file: value.file, line: line as number } : undefined;
}

/** Reads an object that has `message`, `typeKey` and optionally `stackKey`. Other keys become fields of the error. */
export function asError(value: unknown, typeKey = "type", stackKey = "stack"): ErrorInfo | undefined {
  if (!isPlainObject(value)) return undefined;
  const { [typeKey]: type, [stackKey]: stack = "", message, ...own } = value;
  if (typeof type !== "string" || typeof message !== "string" || typeof stack !== "string") return undefined;
  return "type" in own || "stack" in own ? undefined : { type, message, stack, ...own };
}

/**
 * Removes a key and returns its value as parsed by `read`. If `read` rejects the value, the key stays as an attribute.
 */
export function take<T>(fields: Attributes, key: string, read: (value: unknown) => T | undefined): T | undefined {
  const value = read(fields[key]);
  if (value !== undefined) delete fields[key];
  return value;
}
