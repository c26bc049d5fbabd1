// The options that choose which records are shown.

import { matchingKeys } from "../../config/logger-keys.js";
import { LEVEL_BIT, parseFilter } from "../../model/levels.js";
import type { LogRecord } from "../../model/record.js";
import { splitList } from "../../model/value-types.js";
import { badOption } from "../../util/checks.js";

export interface ViewFilterOptions {
  level?: string | undefined;
  logger?: string[] | undefined;
  trace?: string[] | undefined;
}

function parseLoggers(text: string): string[] {
  const names = splitList(text.toLowerCase());
  if (names.length === 0) throw badOption("--logger", "names such as db,http.*, or default", text);
  return names;
}

/** Also accepts `trace=4bf92f35`, as copied from a printed line. */
function parseTrace(text: string): string {
  const digits = /^(?:trace=)?([0-9a-f]{1,32})$/i.exec(text.trim())?.[1];
  if (!digits) throw badOption("--trace", "a trace id of 32 hex digits, or its first digits", text);
  return digits.toLowerCase();
}

/** Names match as in `SPANLOG_LEVEL`, except that `default` stands for the default logger alone. */
function matchesLogger(names: readonly string[], logger: string): boolean {
  if (logger === "") return names.includes("default") || names.includes("*");
  return matchingKeys(logger.toLowerCase(), false, names)
    .slice(0, -1)
    .some((key) => names.includes(key));
}

/** Throws if an option is invalid. A record must match all options that are given. */
export function createFilter({ level = "all", logger, trace }: ViewFilterOptions): (record: LogRecord) => boolean {
  const levels = parseFilter("--level", level);
  const names = logger?.flatMap(parseLoggers);
  const traces = trace?.map(parseTrace);
  return (record) =>
    (levels & LEVEL_BIT[record.level]) !== 0 &&
    (!names || matchesLogger(names, record.logger)) &&
    (!traces || traces.some((digits) => record.traceId?.toLowerCase().startsWith(digits)));
}
