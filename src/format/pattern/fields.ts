// The fields of a pattern, by spdlog's flags (`%v`) and by spdlog-rs's names (`{payload}`).
import { threadId } from "node:worker_threads";
import type { Level } from "../../model/levels.js";
import type { LogRecord, SourceLocation } from "../../model/record.js";
import { escapeText } from "../../util/escape.js";
import { type CalendarTime, threeDigits, timeText, twoDigits } from "../calendar.js";
import { errorText } from "../error-text.js";
import { jsonValue } from "../json/writer.js";
import { messageText, pairsText } from "../record-text.js";

/** The parts of a record's time that change within a second. */
export interface PatternTiming {
  /** The microseconds since the start of the second. */
  fraction: number;
  /** The microseconds since the formatter's previous record. */
  elapsed: number;
}

/** Returns a field's text, which must be safe to print. */
export type PatternPrinter = (record: LogRecord, timing: PatternTiming) => string;

/** A `perSecond` field changes at most once a second, so its text is cached. A `print` field runs for each record. */
export type PatternField = { perSecond: (calendar: CalendarTime) => string } | { print: PatternPrinter };

const WEEKDAYS = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday".split(" ");
const MONTHS = "January February March April May June July August September October November December".split(" ");
const LEVEL_LETTERS: Record<Level, string> = {
  trace: "T",
  debug: "D",
  info: "I",
  warn: "W",
  error: "E",
  critical: "C",
};

const weekday = (at: CalendarTime): string => WEEKDAYS[at.weekday] ?? "";
const month = (at: CalendarTime): string => MONTHS[at.month - 1] ?? "";
const hour12 = (at: CalendarTime): string => twoDigits(at.hour % 12 || 12);
const amPm = (at: CalendarTime): string => (at.hour < 12 ? "AM" : "PM");
const dateTime = (at: CalendarTime, day: string | number): string =>
  `${weekday(at).slice(0, 3)} ${month(at).slice(0, 3)} ${day} ${timeText(at)} ${at.year}`;
const zone = ({ offset }: CalendarTime): string =>
  `${offset < 0 ? "-" : "+"}${twoDigits(Math.floor(Math.abs(offset) / 60))}:${twoDigits(Math.abs(offset) % 60)}`;

const perSecond = (print: (calendar: CalendarTime) => string): PatternField => ({ perSecond: print });
const field = (print: PatternPrinter): PatternField => ({ print });
const sourceField = (print: (source: SourceLocation) => string): PatternField =>
  field(({ source }) => (source ? escapeText(print(source)) : ""));

const baseName = (path: string): string => path.slice(Math.max(path.lastIndexOf("/"), path.lastIndexOf("\\")) + 1);
const micros: PatternPrinter = (_, { fraction }) =>
  threeDigits(Math.floor(fraction / 1000)) + threeDigits(fraction % 1000);
const unquoted = (value: unknown): string => (typeof value === "string" ? escapeText(value) : jsonValue(value));

/** Returns the pairs of spdlog's `%&` flag, as an array because each pair is padded separately. */
export const contextPairs = ({ attributes }: LogRecord): string[] =>
  Object.keys(attributes)
    .sort()
    .map((key) => `${escapeText(key)}:${unquoted(attributes[key])}`);

const keyValues = ({ attributes }: LogRecord): string =>
  Object.keys(attributes)
    .map((key) => `${escapeText(key)}=${unquoted(attributes[key])}`)
    .join(" ");

/** Each key lists all the spellings of one field, separated by spaces. */
const FIELDS_BY_SPELLINGS: Record<string, PatternField> = {
  "%v {payload}": field(messageText),
  "%n {logger}": field(({ logger }) => escapeText(logger)),
  "%l": field(({ level }) => (level === "warn" ? "warning" : level)),
  "{level}": field(({ level }) => level),
  "%L {level_short}": field(({ level }) => LEVEL_LETTERS[level]),
  "%t {tid}": perSecond(() => `${threadId}`),
  "%P {pid}": perSecond(() => `${process.pid}`),

  "%a {weekday_name}": perSecond((at) => weekday(at).slice(0, 3)),
  "%A {weekday_name_full}": perSecond(weekday),
  "%b %h {month_name}": perSecond((at) => month(at).slice(0, 3)),
  "%B {month_name_full}": perSecond(month),
  "%Y {year}": perSecond((at) => `${at.year}`),
  "%C {year_short}": perSecond((at) => twoDigits(at.year % 100)),
  "%m {month}": perSecond((at) => twoDigits(at.month)),
  "%d {day}": perSecond((at) => twoDigits(at.day)),
  "%D %x {date_short}": perSecond((at) => `${twoDigits(at.month)}/${twoDigits(at.day)}/${twoDigits(at.year % 100)}`),
  "{date}": perSecond((at) => `${at.year}-${twoDigits(at.month)}-${twoDigits(at.day)}`),
  "%c": perSecond((at) => dateTime(at, at.day)),
  "{datetime}": perSecond((at) => dateTime(at, twoDigits(at.day))),
  "%H {hour}": perSecond((at) => twoDigits(at.hour)),
  "%I {hour_12}": perSecond(hour12),
  "%M {minute}": perSecond((at) => twoDigits(at.minute)),
  "%S {second}": perSecond((at) => twoDigits(at.second)),
  "%p {am_pm}": perSecond(amPm),
  "%T %X {time}": perSecond(timeText),
  "%R {time_short}": perSecond((at) => `${twoDigits(at.hour)}:${twoDigits(at.minute)}`),
  "%r {time_12}": perSecond((at) => `${hour12(at)}:${twoDigits(at.minute)}:${twoDigits(at.second)} ${amPm(at)}`),
  "%z {tz_offset}": perSecond(zone),
  "%E {unix_timestamp}": perSecond((at) => `${at.seconds}`),
  "%e {millisecond}": field((_, { fraction }) => threeDigits(Math.floor(fraction / 1000))),
  "%f {microsecond}": field(micros),
  "%F {nanosecond}": field((record, timing) => `${micros(record, timing)}000`),

  "%O": field((_, { elapsed }) => `${Math.floor(elapsed / 1e6)}`),
  "%o": field((_, { elapsed }) => `${Math.floor(elapsed / 1e3)}`),
  "%i": field((_, { elapsed }) => `${elapsed}`),
  "%u": field((_, { elapsed }) => `${elapsed * 1000}`),

  "%@ {source}": sourceField(({ file, line }) => `${file}:${line}`),
  "%g {file}": sourceField(({ file }) => file),
  "%s {file_name}": sourceField(({ file }) => baseName(file)),
  "%# {line}": sourceField(({ line }) => `${line}`),
  "%!": sourceField((source) => source.function ?? ""),
  // A record has no column or module path. spdlog-rs also prints nothing when these are unknown.
  "{column} {module_path}": perSecond(() => ""),

  "{kv}": field(keyValues),
  "{attributes}": field(({ attributes }) => pairsText(attributes)),
  "{trace_id}": field(({ traceId }) => escapeText(traceId ?? "")),
  "{span_id}": field(({ spanId }) => escapeText(spanId ?? "")),
  "{error}": field(({ error }) => (error ? escapeText(errorText(error)) : "")),
  "{eol}": perSecond(() => "\n"),
};

export const FIELDS: ReadonlyMap<string, PatternField> = new Map(
  Object.entries(FIELDS_BY_SPELLINGS).flatMap(([names, value]) =>
    names.split(" ").map((name) => [name, value] as const),
  ),
);

/** The parts of the two default layouts that are omitted, with their brackets, when a record lacks the data. */
export const OPTIONAL_GROUPS = {
  logger: field(({ logger }) => (logger === "" ? "" : `[${escapeText(logger)}] `)),
  fileName: sourceField(({ file, line }) => `[${baseName(file)}:${line}] `),
  path: sourceField(({ file, line }) => `[${file}:${line}] `),
  pairs: field((record) => {
    const pairs = keyValues(record);
    return pairs && ` { ${pairs} }`;
  }),
} as const;
