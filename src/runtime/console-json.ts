// Parses a JSON line that an application prints with `console`, so that the record gets the line's level and fields.

import { LEVELS, type Level, levelNamed } from "../model/levels.js";
import { errorFrom } from "../model/rebuild-error.js";
import type { ErrorInfo } from "../model/record.js";
import { attempt } from "../util/attempt.js";
import { isPlainObject } from "../util/inspect.js";

export interface JsonLine {
  level: Level | undefined;
  message: string;
  time: number | undefined;
  error: Error | undefined;
  fields: Record<string, unknown>;
}

/** The level names of winston, syslog, NestJS and Google Cloud that spanlog does not have. */
const OTHER_LEVELS = new Map<string, Level>([
  ["silly", "trace"],
  ["verbose", "debug"],
  ["http", "debug"],
  ["log", "info"],
  ["notice", "info"],
  ["crit", "critical"],
  ["alert", "critical"],
  ["emerg", "critical"],
  ["emergency", "critical"],
]);

/** pino and bunyan write the levels as 10 to 60. In a line with no message and no time, such a number is data. */
function levelOf(value: unknown, isLogLine: boolean): Level | undefined {
  if (typeof value === "string") return levelNamed(value) ?? OTHER_LEVELS.get(value.toLowerCase());
  return typeof value === "number" && isLogLine ? LEVELS[value / 10 - 1] : undefined;
}

/**
 * A time more than a minute from now is taken to be data, such as the time of an order, and not the line's timestamp.
 */
function timeOf(value: unknown, now: number): number | undefined {
  const time = typeof value === "string" ? Date.parse(value) : value;
  return typeof time === "number" && Math.abs(time - now) < 60_000 ? time : undefined;
}

function errorOf(value: unknown): Error | undefined {
  const { type, name = type, message, stack, ...others } = (isPlainObject(value) ? value : {}) as Partial<ErrorInfo>;
  if (typeof message !== "string" || typeof stack !== "string") return undefined;
  return errorFrom({ ...others, type: name, message, stack });
}

/** A `JSON.parse` reviver that keeps an integer as a string if a number would round it, as with 64-bit ids. */
function keepLongIntegers(_: string, value: unknown, context?: { source?: string }): unknown {
  const isRounded = typeof value === "number" && !Number.isSafeInteger(value) && /^-?\d+$/.test(context?.source ?? "");
  return isRounded ? context?.source : value;
}

/** Returns `undefined` unless the arguments are one line of text that holds a JSON object. */
export function readJsonLine(args: readonly unknown[], now: number): JsonLine | undefined {
  const given = args.length === 2 && args[0] === "%s" ? args[1] : args.length === 1 && args[0];
  const text = typeof given === "string" ? given.trim() : "";
  if (!/^\{\s*"/.test(text) || !text.endsWith("}") || text.includes("\n")) return undefined;
  const fields = attempt(() => JSON.parse(text, /\d{16}/.test(text) ? keepLongIntegers : undefined));
  if (!isPlainObject(fields)) return undefined;

  /** Removes the first of these fields that `parse` accepts, and returns the parsed value. */
  function take<T>(keys: string[], parse: (value: unknown) => T | undefined): T | undefined {
    for (const key of keys) {
      const value = parse(fields[key]);
      if (value === undefined) continue;
      delete fields[key];
      return value;
    }
    return undefined;
  }
  const isLogLine = "msg" in fields || "message" in fields || "time" in fields;
  return {
    level: take(["level", "severity", "log.level"], (value) => levelOf(value, isLogLine)),
    message: take(["msg", "message"], (value) => (typeof value === "string" ? value : undefined)) ?? "",
    time: take(["time", "timestamp", "@timestamp"], (value) => timeOf(value, now)),
    error: take(["err", "error"], errorOf),
    fields,
  };
}
