import {
  badOption,
  checkBoolean,
  type Duration,
  parseDuration,
  parseSize,
  type Size,
  wholeNumber,
} from "../core/options.js";
import { BaseFileSink, type BaseFileSinkOptions, type FilePlan } from "./file-base.js";
import { DAY, HOUR, MINUTE } from "./output/schedule.js";
import type { Schedule } from "./output/types.js";

export interface RotatingFileSinkOptions extends BaseFileSinkOptions {
  /** Rotates before the record that would take the file past this size, such as `"10M"`. */
  maxSize?: Size | undefined;
  /** How many archives to keep beside the live file. Default: all. */
  maxFiles?: number | undefined;
  /** Deletes archives older than this, such as `"30d"`. Default: none. */
  maxAge?: Duration | undefined;
  /** A file a day, from this local time (`"02:30"`) or, with `true`, from midnight. */
  daily?: string | boolean | undefined;
  /** A file an hour. */
  hourly?: boolean | undefined;
  /** A file for each period of this length, a minute at least. */
  period?: Duration | undefined;
  /** Archives a file that is not empty at the start, unless another sink of this thread has it open. */
  rotateOnOpen?: boolean | undefined;
  /** Compresses archives in the background. */
  gzip?: boolean | undefined;
}

const OWNER = "RotatingFileSink";
const KEYS = ["maxSize", "maxFiles", "maxAge", "daily", "hourly", "period", "rotateOnOpen", "gzip"];

function scheduleOf({ daily = false, hourly = false, period }: RotatingFileSinkOptions): Schedule | undefined {
  const schedules: Schedule[] = [];
  if (daily !== false) {
    const time = daily === true ? "0:00" : daily;
    const match = typeof time === "string" && /^([01]?\d|2[0-3]):([0-5]\d)$/.exec(time);
    if (!match) throw badOption(`${OWNER}.daily`, 'true or a time of day such as "02:30"', daily);
    schedules.push({ length: DAY, phase: Number(match[1]) * HOUR + Number(match[2]) * MINUTE, stamp: "day" });
  }
  if (checkBoolean(`${OWNER}.hourly`, hourly)) schedules.push({ length: HOUR, phase: 0, stamp: "hour" });
  if (period !== undefined) {
    const length = Math.round(parseDuration(`${OWNER}.period`, period));
    if (length < MINUTE) throw badOption(`${OWNER}.period`, "a minute or more", period);
    schedules.push({ length, phase: 0, stamp: "minute" });
  }
  if (schedules.length > 1) throw new TypeError(`${OWNER} takes only one of daily, hourly and period`);
  return schedules[0];
}

function planOf(options: RotatingFileSinkOptions): FilePlan {
  const limit = (key: "maxSize" | "maxFiles" | "maxAge", parse: (option: string, value: unknown) => number): number =>
    options[key] === undefined ? Number.POSITIVE_INFINITY : parse(`${OWNER}.${key}`, options[key]);
  const afresh = checkBoolean(`${OWNER}.rotateOnOpen`, options.rotateOnOpen ?? false);
  const rotation = {
    maxSize: limit("maxSize", parseSize),
    maxFiles: limit("maxFiles", wholeNumber),
    maxAge: limit("maxAge", parseDuration),
    schedule: scheduleOf(options),
    gzip: checkBoolean(`${OWNER}.gzip`, options.gzip ?? false),
  };
  if (options.maxSize === undefined && !rotation.schedule && !afresh) {
    throw new TypeError(`${OWNER} needs one of maxSize, daily, hourly, period and rotateOnOpen`);
  }
  return { afresh, rotation };
}

/**
 * Starts a new file by size (`app.log`, `app.1.log`, …), by the records' time (`app_2026-12-20.log`), or by both.
 * Threads and processes may share a path. Throws if the file cannot be opened.
 */
export class RotatingFileSink extends BaseFileSink {
  constructor(options: RotatingFileSinkOptions) {
    super(OWNER, options, KEYS, () => planOf(options));
  }
}
