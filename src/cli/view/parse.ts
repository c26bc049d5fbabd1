// Parses a line of text into a log record.

import type { Level } from "../../model/levels.js";
import type { LogRecord } from "../../model/record.js";
import type { Attributes } from "../../util/inspect.js";
import { asLevel, asText, asTime, take } from "./fields.js";
import { type JsonLineLayout, LAYOUTS } from "./layouts.js";

export interface ParsedLine {
  record: LogRecord;
  /** The text to print before the record, such as the name of a pod. */
  prefix: string;
  hasTime: boolean;
}

/** Matches the label from `kubectl logs --prefix` or `docker compose logs`, and the time from their `--timestamps`. */
const PREFIX = /^(\[[^\]\s]+\] |[\w.-]+ +\| )?(\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-][\d:]+) )?\s*(?=\{)/;

/** The pretty formatter is recursive, and its work grows quickly with depth. spanlog itself writes 24 levels. */
const MAX_DEPTH = 64;

function isTooDeep(value: unknown, depth = 0): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth > MAX_DEPTH || Object.values(value).some((inner) => isTooDeep(inner, depth + 1));
}

/** Keeps all digits of an integer that a double would round. pino writes a BigInt as such a number. */
function exactInteger(_key: string, value: unknown, context?: { source?: string }): unknown {
  const isRounded = typeof value === "number" && !Number.isSafeInteger(value);
  return isRounded && /^-?\d{16,400}$/.test(context?.source ?? "") ? BigInt(context?.source as string) : value;
}

function parseObject(json: string): Attributes | undefined {
  try {
    const fields: Attributes = JSON.parse(json, /[:,[]\s*-?\d{16}/.test(json) ? exactInteger : undefined);
    return isTooDeep(fields) ? undefined : fields;
  } catch {
    return undefined;
  }
}

/**
 * A line needs a level, and a time or a message. Its attributes can make it match several layouts. The layout with more
 * of those three parts wins, and then the one whose keys come first, since loggers write attributes last.
 */
function layoutOf(fields: Attributes): JsonLineLayout | undefined {
  const keys = Object.keys(fields);
  const candidates = LAYOUTS.flatMap((layout) => {
    // A number is a pino level only under the key `level`. Under other keys it is something like an HTTP status.
    const level = fields[layout.level];
    if (asLevel(level) === undefined || (typeof level === "number" && layout.level !== "level")) return [];
    const found = [layout.level];
    if (asTime(fields[layout.time]) !== undefined) found.push(layout.time);
    if (asText(fields[layout.message]) !== undefined) found.push(layout.message);
    // `{"status":"error","message":"…"}` is a common response body, so Datadog's layout needs all three parts.
    if (found.length < (layout.level === "status" ? 3 : 2)) return [];
    return { layout, count: found.length, position: found.reduce((sum, key) => sum + keys.indexOf(key), 0) };
  });
  return candidates.sort((a, b) => b.count - a.count || a.position - b.position)[0]?.layout;
}

/** JSON does not mark a hex dump, but its lines start with their offsets. */
function hexDumpLines(message: string): string[] | undefined {
  const lines = message.split("\n");
  return lines.length > 1 && lines.slice(1).every((line) => /^[0-9A-F]{4,}: /.test(line)) ? lines : undefined;
}

/** Returns `undefined` if the line is not a record in one of the known layouts. */
export function parseLine(text: string): ParsedLine | undefined {
  const [before, label = "", timestamp = ""] = PREFIX.exec(text) ?? [];
  const fields = before === undefined ? undefined : parseObject(text.slice(before.length));
  const layout = fields && layoutOf(fields);
  if (!fields || !layout) return undefined;
  const level = take(fields, layout.level, asLevel) as Level;
  const time = take(fields, layout.time, asTime) ?? asTime(timestamp.trim());
  const message = take(fields, layout.message, asText) ?? "";
  const { logger = "", ...details } = layout.takeDetails(fields);
  const record: LogRecord = { time: time ?? 0, level, logger, message, attributes: fields, ...details };
  record.lines = hexDumpLines(message);
  // JSON does not mark a stopwatch's last line, but such a line has a span id and a duration.
  if (details.spanId && typeof fields.duration_ms === "number" && fields.duration_ms >= 0) record.stopwatch = "end";
  return { record, prefix: label, hasTime: time !== undefined };
}
