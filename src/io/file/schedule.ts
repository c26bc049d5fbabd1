// Rotation periods in local time. A period is identified by its local start time, encoded as if that were UTC. A day of
// 23 or 25 hours is therefore one period like any other, and all processes and restarts agree on the file names.
import type { RotationSchedule } from "../types.js";

export const MINUTE = 60_000;
export const HOUR: number = 60 * MINUTE;
export const DAY: number = 24 * HOUR;

export const localClock = (time: number): number => time - new Date(time).getTimezoneOffset() * MINUTE;

/** Returns the period that contains `time`, and the time until which that result is certain to stay valid. */
export function periodAt({ length, offset }: RotationSchedule, time: number): { period: number; until: number } {
  const local = localClock(time);
  const period = Math.floor((local - offset) / length) * length + offset;
  // The UTC offset changes only on a whole minute, so the result is valid until the next minute at most.
  return { period, until: Math.min(time + (period + length - local), (Math.floor(time / MINUTE) + 1) * MINUTE) };
}

const STAMP_LENGTH = { day: 10, hour: 13, minute: 16 };

/** Returns a period's date stamp: `2026-12-20`, `2026-12-20_15` or `2026-12-20_15-05`. */
export function stampOf({ stamp }: RotationSchedule, period: number): string {
  return new Date(period).toISOString().slice(0, STAMP_LENGTH[stamp]).replace("T", "_").replace(":", "-");
}

/** Parses a date stamp into its period. Returns `undefined` if this schedule does not produce such a stamp. */
export function periodOf(schedule: RotationSchedule, text: string): number | undefined {
  const [day, time = "00"] = text.split("_");
  const start = Date.parse(`${day}T${`${time.replace("-", ":")}:00`.slice(0, 5)}Z`);
  return Number.isNaN(start) || stampOf(schedule, start) !== text ? undefined : start + schedule.offset;
}
