import { option } from "../model/options.js";
import { FLAG } from "../model/value-types.js";

export const UTC_OPTION = option(FLAG, "Prints times in UTC instead of local time.", { default: false });

/** A date and time to the second, in local time or UTC. */
export interface CalendarTime {
  /** The number of seconds since the epoch. */
  seconds: number;
  year: number;
  /** January is 1. */
  month: number;
  day: number;
  /** Sunday is 0. */
  weekday: number;
  hour: number;
  minute: number;
  second: number;
  /** The number of minutes ahead of UTC. */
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

/** Converts a record's time to whole microseconds. It rounds, because a double cannot hold most such times exactly. */
export const microsOf = (time: number): number => Math.round(time * 1000);
