// What each of spdlog's flags, and each of spdlog-rs's names, stands for.
import { threadId } from "node:worker_threads";
import type { Level } from "../../model/levels.js";
import type { LogRecord, Source } from "../../model/record.js";
import { escapeText } from "../../util/escape.js";
import { type Calendar, three, timeText, two } from "../calendar.js";
import { errorText } from "../error-text.js";
import { messageText, pairsText } from "../fields.js";
import { jsonValue } from "../json/writer.js";

/** Where a record stands in time, in microseconds. */
export interface Moment {
  /** Into its second. */
  fraction: number;
  /** Since the formatter's previous record. */
  elapsed: number;
}

/** Gives text that is safe to print. */
export type Print = (record: LogRecord, moment: Moment) => string;

/** A field with `clock` changes only when the second does. */
export type Field = { clock: (calendar: Calendar) => string } | { print: Print };

const WEEKDAYS = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday".split(" ");
const MONTHS = "January February March April May June July August September October November December".split(" ");
const LETTERS: Record<Level, string> = { trace: "T", debug: "D", info: "I", warn: "W", error: "E", critical: "C" };

const weekday = (at: Calendar): string => WEEKDAYS[at.weekday] ?? "";
const month = (at: Calendar): string => MONTHS[at.month - 1] ?? "";
const hour12 = (at: Calendar): string => two(at.hour % 12 || 12);
const half = (at: Calendar): string => (at.hour < 12 ? "AM" : "PM");
const dateTime = (at: Calendar, day: string | number): string =>
  `${weekday(at).slice(0, 3)} ${month(at).slice(0, 3)} ${day} ${timeText(at)} ${at.year}`;
const zone = ({ offset }: Calendar): string =>
  `${offset < 0 ? "-" : "+"}${two(Math.floor(Math.abs(offset) / 60))}:${two(Math.abs(offset) % 60)}`;

const clock = (print: (calendar: Calendar) => string): Field => ({ clock: print });
const field = (print: Print): Field => ({ print });
const located = (print: (source: Source) => string): Field =>
  field(({ source }) => (source ? escapeText(print(source)) : ""));

const baseName = (path: string): string => path.slice(Math.max(path.lastIndexOf("/"), path.lastIndexOf("\\")) + 1);
const micros: Print = (_, { fraction }) => three(Math.floor(fraction / 1000)) + three(fraction % 1000);
const unquoted = (value: unknown): string => (typeof value === "string" ? escapeText(value) : jsonValue(value));

/** spdlog's `%&`, whose pairs are padded one by one. */
export const contextPairs = ({ attributes }: LogRecord): string[] =>
  Object.keys(attributes)
    .sort()
    .map((key) => `${escapeText(key)}:${unquoted(attributes[key])}`);

const keyValues = ({ attributes }: LogRecord): string =>
  Object.keys(attributes)
    .map((key) => `${escapeText(key)}=${unquoted(attributes[key])}`)
    .join(" ");

/** Each field under all its spellings. */
const TABLE: Record<string, Field> = {
  "%v {payload}": field(messageText),
  "%n {logger}": field(({ logger }) => escapeText(logger)),
  "%l": field(({ level }) => (level === "warn" ? "warning" : level)),
  "{level}": field(({ level }) => level),
  "%L {level_short}": field(({ level }) => LETTERS[level]),
  "%t {tid}": clock(() => `${threadId}`),
  "%P {pid}": clock(() => `${process.pid}`),

  "%a {weekday_name}": clock((at) => weekday(at).slice(0, 3)),
  "%A {weekday_name_full}": clock(weekday),
  "%b %h {month_name}": clock((at) => month(at).slice(0, 3)),
  "%B {month_name_full}": clock(month),
  "%Y {year}": clock((at) => `${at.year}`),
  "%C {year_short}": clock((at) => two(at.year % 100)),
  "%m {month}": clock((at) => two(at.month)),
  "%d {day}": clock((at) => two(at.day)),
  "%D %x {date_short}": clock((at) => `${two(at.month)}/${two(at.day)}/${two(at.year % 100)}`),
  "{date}": clock((at) => `${at.year}-${two(at.month)}-${two(at.day)}`),
  "%c": clock((at) => dateTime(at, at.day)),
  "{datetime}": clock((at) => dateTime(at, two(at.day))),
  "%H {hour}": clock((at) => two(at.hour)),
  "%I {hour_12}": clock(hour12),
  "%M {minute}": clock((at) => two(at.minute)),
  "%S {second}": clock((at) => two(at.second)),
  "%p {am_pm}": clock(half),
  "%T %X {time}": clock(timeText),
  "%R {time_short}": clock((at) => `${two(at.hour)}:${two(at.minute)}`),
  "%r {time_12}": clock((at) => `${hour12(at)}:${two(at.minute)}:${two(at.second)} ${half(at)}`),
  "%z {tz_offset}": clock(zone),
  "%E {unix_timestamp}": clock((at) => `${at.seconds}`),
  "%e {millisecond}": field((_, { fraction }) => three(Math.floor(fraction / 1000))),
  "%f {microsecond}": field(micros),
  "%F {nanosecond}": field((record, moment) => `${micros(record, moment)}000`),

  "%O": field((_, { elapsed }) => `${Math.floor(elapsed / 1e6)}`),
  "%o": field((_, { elapsed }) => `${Math.floor(elapsed / 1e3)}`),
  "%i": field((_, { elapsed }) => `${elapsed}`),
  "%u": field((_, { elapsed }) => `${elapsed * 1000}`),

  "%@ {source}": located(({ file, line }) => `${file}:${line}`),
  "%g {file}": located(({ file }) => file),
  "%s {file_name}": located(({ file }) => baseName(file)),
  "%# {line}": located(({ line }) => `${line}`),
  "%!": located((source) => source.function ?? ""),
  // A record has neither, and spdlog-rs leaves them empty too when it does not know.
  "{column} {module_path}": clock(() => ""),

  "{kv}": field(keyValues),
  "{attributes}": field(({ attributes }) => pairsText(attributes)),
  "{trace_id}": field(({ traceId }) => escapeText(traceId ?? "")),
  "{span_id}": field(({ spanId }) => escapeText(spanId ?? "")),
  "{error}": field(({ error }) => (error ? escapeText(errorText(error)) : "")),
  "{eol}": clock(() => "\n"),
};

export const FIELDS: ReadonlyMap<string, Field> = new Map(
  Object.entries(TABLE).flatMap(([names, value]) => names.split(" ").map((name) => [name, value] as const)),
);

/** The parts of the two default layouts that vanish, brackets and all, when a record lacks them. */
export const GROUPS = {
  logger: field(({ logger }) => (logger === "" ? "" : `[${escapeText(logger)}] `)),
  fileName: located(({ file, line }) => `[${baseName(file)}:${line}] `),
  path: located(({ file, line }) => `[${file}:${line}] `),
  pairs: field((record) => {
    const pairs = keyValues(record);
    return pairs && ` { ${pairs} }`;
  }),
} as const;
