import { DAY, HOUR, MINUTE } from "../io/file/schedule.js";
import type { RotationSchedule, RotationSettings } from "../io/types.js";
import type { OptionTable, OptionValues, ValueType } from "../model/options.js";
import { option, readOptions } from "../model/options.js";
import { countType, DURATION, FLAG, SIZE } from "../model/value-types.js";
import { badOption, type Duration, parseDuration, type Size } from "../util/checks.js";
import { BASE_FILE_SINK_OPTIONS, BaseFileSink, type BaseFileSinkOptions } from "./base/base-file-sink.js";
import type { SinkRuntime } from "./base/base-sink.js";

/**
 * The options of `RotatingFileSink`. At least one of `maxSize`, `daily`, `hourly`, `period` and `rotateOnOpen` is
 * required. Only one of `daily`, `hourly` and `period` may be set.
 */
export interface RotatingFileSinkOptions extends BaseFileSinkOptions {
  /** Rotates before a record would take the file past this size: bytes, or text such as `"10M"`. Default: no limit. */
  maxSize?: Size | undefined;
  /** How many archives (rotated files) to keep in addition to the live file. Default: all. */
  maxFiles?: number | undefined;
  /** Deletes archives older than this: milliseconds, or text such as `"30d"`. Default: no limit. */
  maxAge?: Duration | undefined;
  /** Starts a new file each day at this local time, such as `"02:30"`, or at midnight if `true`. Default: `false`. */
  daily?: string | boolean | undefined;
  /** Starts a new file on the hour. Default: `false`. */
  hourly?: boolean | undefined;
  /** Starts a new file for each period of this length, such as `"15m"`. The minimum is one minute. Default: none. */
  period?: Duration | undefined;
  /**
   * Archives the existing file when the sink is created, unless the file is empty or another sink of this thread has it
   * open. Default: `false`.
   */
  rotateOnOpen?: boolean | undefined;
  /** Compresses archives with gzip in the background. Default: `false`. */
  gzip?: boolean | undefined;
}

const SINK_NAME = "RotatingFileSink";

/** Returns the milliseconds since midnight, or `false` if daily rotation is off. */
function parseTimeOfDay(option: string, value: unknown): number | false {
  if (typeof value === "boolean") return value && 0;
  const match = typeof value === "string" && /^([01]?\d|2[0-3]):([0-5]\d)$/.exec(value);
  if (!match) throw badOption(option, 'true or a time of day such as "02:30"', value);
  return Number(match[1]) * HOUR + Number(match[2]) * MINUTE;
}

const PERIOD: ValueType<number> = {
  parse(option, value) {
    const length = Math.round(parseDuration(option, value));
    if (length < MINUTE) throw badOption(option, "a minute or more", value);
    return length;
  },
  file: { kind: "duration", least: "1m" },
};

/** @internal A config file may also put these options under `rotation-policy`. */
export const ROTATION_POLICY_OPTIONS = {
  maxSize: option(SIZE, "Rotates before the file would pass this size.", { aliases: ["fileSize"] }),
  daily: option(
    { parse: parseTimeOfDay, file: { kind: "timeOfDay" } },
    "Rotates each day at this local time; true is midnight.",
    { default: false },
  ),
  hourly: option(FLAG, "Rotates on the hour.", { default: false }),
  period: option(PERIOD, "Rotates this often: a minute or more."),
};

/** @internal */
export const ROTATING_FILE_SINK_OPTIONS = {
  ...BASE_FILE_SINK_OPTIONS,
  ...ROTATION_POLICY_OPTIONS,
  maxFiles: option(countType(0), "How many archives to keep. Default: all."),
  maxAge: option(DURATION, "How long to keep an archive. Default: no limit."),
  rotateOnOpen: option(FLAG, "Rotates when the sink is created.", { default: false }),
  gzip: option(FLAG, "Compresses archives.", { default: false }),
} satisfies OptionTable<RotatingFileSinkOptions>;

function rotationOf(settings: OptionValues<typeof ROTATING_FILE_SINK_OPTIONS>): RotationSettings {
  const { daily, hourly, period, maxSize, maxFiles, maxAge, gzip } = settings;
  const schedules: RotationSchedule[] = [];
  if (daily !== false) schedules.push({ length: DAY, offset: daily, stamp: "day" });
  if (hourly) schedules.push({ length: HOUR, offset: 0, stamp: "hour" });
  if (period !== undefined) schedules.push({ length: period, offset: 0, stamp: "minute" });
  if (schedules.length > 1) throw new TypeError(`${SINK_NAME} takes only one of daily, hourly and period`);
  if (maxSize === undefined && schedules.length === 0 && !settings.rotateOnOpen)
    throw new TypeError(`${SINK_NAME} needs one of maxSize, daily, hourly, period and rotateOnOpen`);
  const none = Number.POSITIVE_INFINITY;
  return { maxSize: maxSize ?? none, maxFiles: maxFiles ?? none, maxAge: maxAge ?? none, schedule: schedules[0], gzip };
}

/**
 * Starts a new file by size (`app.log`, `app.1.log`, …), by the records' time (`app_2026-12-20.log`), or by both.
 * Threads and processes may share a path if they use the same options. The default formatter is a `JsonFormatter`.
 *
 * @example
 * const sink = new RotatingFileSink({ path: "logs/app.log", maxSize: "10M", maxFiles: 5, gzip: true });
 */
export class RotatingFileSink extends BaseFileSink {
  /** Opens the live file. Throws if an option is invalid or the file cannot be opened. */
  constructor(runtime: SinkRuntime, options: RotatingFileSinkOptions) {
    const settings = readOptions(SINK_NAME, options, ROTATING_FILE_SINK_OPTIONS);
    super(runtime, SINK_NAME, options, {
      ...settings,
      startEmpty: settings.rotateOnOpen,
      rotation: rotationOf(settings),
    });
  }
}
