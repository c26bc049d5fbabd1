import { option } from "../model/options.js";
import { FLAG } from "../model/value-types.js";

export const UTC_OPTION = option(FLAG, "Times in UTC.", { default: false });

/** One second, as a wall clock shows it. */
export interface CalendarTime {
  /** Since the epoch. */
  seconds: number;
  year: number;
  /** From 1. */
  month: number;
  day: number;
  /** From 0, which is Sunday. */
  weekday: number;
  hour: number;
  minute: number;
  second: number;
  /** Minutes ahead of UTC. */
  offset: number;
}

export function calendarOf(seconds: number, utc: boolean): CalendarTime {
  const offset = utc ? 0 : -Math.round(new Date(seconds * 1000).getTimezoneOffset());
  const date = new Date((seconds + offset * 60) * 1000);
  return {
    seconds,
    year: date.getUTCFullYear(),
    month: date.getUTCMonth() + 1,
    day: date.getUTCDate(),
    weekday: date.getUTCDay(),
    hour: date.getUTCHours(),
    minute: date.getUTCMinutes(),
    second: date.getUTCSeconds(),
    offset,
  };
}

export const twoDigits = (value: number): string => (value < 10 ? `0${value}` : `${value}`);

export const threeDigits = (value: number): string => (value < 100 ? `0${twoDigits(value)}` : `${value}`);

export const timeText = ({ hour, minute, second }: CalendarTime): string =>
  `${twoDigits(hour)}:${twoDigits(minute)}:${twoDigits(second)}`;

/** A record's time in whole microseconds. Rounded, since a double only comes near most of them. */
export const microsOf = (time: number): number => Math.round(time * 1000);
