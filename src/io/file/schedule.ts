// Periods on the local clock. A period is named by its start as that clock shows it, counted as if it were UTC: so a
// day of 23 or 25 hours is one period like any other, and every process and restart agrees on the names.
import type { RotationSchedule } from "../types.js";

export const MINUTE = 60_000;
export const HOUR: number = 60 * MINUTE;
export const DAY: number = 24 * HOUR;

export const localClock = (time: number): number => time - new Date(time).getTimezoneOffset() * MINUTE;

/** The period that holds `time`, and the time until which that is sure to stay so. */
export function periodAt({ length, offset }: RotationSchedule, time: number): { period: number; until: number } {
  const local = localClock(time);
  const period = Math.floor((local - offset) / length) * length + offset;
  // Clocks change on a whole minute.
  return { period, until: Math.min(time + (period + length - local), (Math.floor(time / MINUTE) + 1) * MINUTE) };
}

const STAMP_LENGTH = { day: 10, hour: 13, minute: 16 };

/** `2026-12-20`, `2026-12-20_15` or `2026-12-20_15-05`. */
export function stampOf({ stamp }: RotationSchedule, period: number): string {
  return new Date(period).toISOString().slice(0, STAMP_LENGTH[stamp]).replace("T", "_").replace(":", "-");
}

/** The period that `text` names, unless it is not one of this schedule's stamps. */
export function periodOf(schedule: RotationSchedule, text: string): number | undefined {
  const [day, time = "00"] = text.split("_");
  const start = Date.parse(`${day}T${`${time.replace("-", ":")}:00`.slice(0, 5)}Z`);
  return Number.isNaN(start) || stampOf(schedule, start) !== text ? undefined : start + schedule.offset;
}
