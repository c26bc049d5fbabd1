import { DAY, HOUR, MINUTE } from "../io/file/schedule.js";
import type { RotationSchedule, RotationSettings } from "../io/types.js";
import type { OptionTable, OptionValues, ValueType } from "../model/options.js";
import { option, readOptions } from "../model/options.js";
import { countType, DURATION, FLAG, SIZE } from "../model/value-types.js";
import { badOption, type Duration, parseDuration, type Size } from "../util/checks.js";
import { BASE_FILE_SINK_OPTIONS, BaseFileSink, type BaseFileSinkOptions } from "./base/base-file-sink.js";
import type { SinkRuntime } from "./base/base-sink.js";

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

const SINK_NAME = "RotatingFileSink";

/** Returns the time since midnight. */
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

/** @internal A config file may also put these under `rotation-policy`. */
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
  maxAge: option(DURATION, "How long to keep an archive. Default: for ever."),
  rotateOnOpen: option(FLAG, "Rotates at the start.", { default: false }),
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
 * Threads and processes may share a path. Throws if the file cannot be opened.
 */
export class RotatingFileSink extends BaseFileSink {
  constructor(runtime: SinkRuntime, options: RotatingFileSinkOptions) {
    const settings = readOptions(SINK_NAME, options, ROTATING_FILE_SINK_OPTIONS);
    super(runtime, SINK_NAME, options, {
      ...settings,
      startEmpty: settings.rotateOnOpen,
      rotation: rotationOf(settings),
    });
  }
}
