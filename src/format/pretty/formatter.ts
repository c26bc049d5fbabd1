import { LEVEL_BIT } from "../../model/levels.js";
import type { OptionTable } from "../../model/options.js";
import { readOptions } from "../../model/options.js";
import type { Formatter, LogRecord } from "../../model/record.js";
import { escapeText } from "../../util/escape.js";
import { calendarOf, microsOf, threeDigits, timeText, twoDigits, UTC_OPTION } from "../calendar.js";
import { templateOf } from "../message/template.js";
import { messageText } from "../record-text.js";
import { COLORED, PLAIN, type PrettyStyle, type PrettyTheme } from "./theme.js";
import { errorLines, layOut, shortPaths } from "./values.js";

/** The options of `PrettyFormatter`. */
export interface PrettyFormatterOptions {
  /** Prints times in UTC instead of local time. Default: `false`. */
  utc?: boolean | undefined;
}

/** @internal */
export const PRETTY_FORMATTER_OPTIONS = { utc: UTC_OPTION } satisfies OptionTable<PrettyFormatterOptions>;

/** Every line after a record's first is indented, so that none can be mistaken for a record. */
const CONTINUATION = "\n    ";

/** Formats a duration with three significant digits, in a suitable unit. */
function durationText(ms: number): string {
  if (ms < 0.9995) return `${Math.round(ms * 1000)} µs`;
  if (ms < 999.5) return `${ms.toPrecision(3)} ms`;
  if (ms < 59_950) return `${(ms / 1000).toPrecision(3)} s`;
  const seconds = Math.round(ms / 1000);
  const minutes = Math.floor(seconds / 60);
  return minutes < 60
    ? `${minutes} min ${twoDigits(seconds % 60)} s`
    : `${Math.floor(minutes / 60)} h ${twoDigits(minutes % 60)} min`;
}

const durationOf = ({ stopwatch, attributes: { duration_ms: ms } }: LogRecord): number | undefined =>
  stopwatch === "end" && typeof ms === "number" ? ms : undefined;

/** Returns the attributes, except those that the message already shows in full. */
function otherAttributes(record: LogRecord): [string, unknown][] {
  const placeholders = (record.template && templateOf(record.template)?.placeholders) || [];
  const shown = (key: string, value: unknown): boolean => {
    if (key === "duration_ms" && durationOf(record) !== undefined) return true;
    const named = placeholders.some((placeholder) => placeholder.key === key);
    return named && typeof value !== "object" && record.message.includes(String(value));
  };
  return Object.entries(record.attributes).filter(([key, value]) => !shown(key, value));
}

function headline(record: LogRecord, theme: PrettyTheme): string {
  const style =
    LEVEL_BIT[record.level] >= LEVEL_BIT.warn ? theme.strong : record.level === "trace" ? theme.faint : String;
  const text = style(messageText(record).split("\n", 1)[0] as string);
  const ms = durationOf(record);
  if (ms === undefined) return text;
  return `${text} ${record.error ? "failed after" : "took"} ${theme.duration(durationText(ms))}`;
}

/** Eight digits are enough to tell traces apart. An error shows the whole id, so that its trace can be looked up. */
function traceText({ traceId, level }: LogRecord, theme: PrettyTheme): string {
  if (!traceId) return "";
  const style = theme.traces[(Number.parseInt(traceId.slice(0, 8), 16) || 0) % theme.traces.length] as PrettyStyle;
  return style(`trace=${escapeText(LEVEL_BIT[level] >= LEVEL_BIT.error ? traceId : traceId.slice(0, 8))}`);
}

/**
 * Formats records for people to read in a terminal. The layout may change between releases, so programs should read
 * JSON instead.
 *
 * @example
 * const sink = new ConsoleSink({ formatter: new PrettyFormatter({ utc: true }) });
 * // 14:03:07.412 INFO  checkout: order 42 placed  total=19.99  trace=4bf92f35
 */
export class PrettyFormatter implements Formatter {
  readonly #utc: boolean;
  #second = Number.NaN;
  #secondText = "";

  /** Throws a `TypeError` if an option is invalid. */
  constructor(options: PrettyFormatterOptions = {}) {
    this.#utc = readOptions("PrettyFormatter", options, PRETTY_FORMATTER_OPTIONS).utc;
  }

  /**
   * Returns the record as one or more lines, without a final line ending. If `color` is true, the text has ANSI colour
   * codes. Default: no colour.
   */
  format(record: LogRecord, color = false): string {
    const theme = color ? COLORED : PLAIN;
    const { logger, source, error, lines } = record;
    const { pairs, below } = layOut(otherAttributes(record), theme);
    const start = `${theme.faint(this.#time(record.time))} ${theme.levels[record.level]} `;
    const name = logger && `${theme.logger(escapeText(logger))}${theme.faint(":")} `;
    const place = source && theme.faint(escapeText(`${shortPaths(source.file)}:${source.line}`));
    const parts = [headline(record, theme), pairs, traceText(record, theme), place];
    const first = start + name + parts.filter(Boolean).join("  ");
    const dump = lines ? lines.slice(1).map(escapeText) : [];
    return [first, ...dump, ...below, ...(error ? errorLines(error, theme) : [])].join(CONTINUATION);
  }

  #time(time: number): string {
    const ms = Math.floor(microsOf(time) / 1000);
    const second = Math.floor(ms / 1000);
    if (second !== this.#second) {
      this.#second = second;
      this.#secondText = timeText(calendarOf(second, this.#utc));
    }
    return `${this.#secondText}.${threeDigits(ms - second * 1000)}`;
  }
}
