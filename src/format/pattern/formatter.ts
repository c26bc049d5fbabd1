import type { OptionTable } from "../../model/options.js";
import { option, readOptions } from "../../model/options.js";
import type { Formatter, LogRecord } from "../../model/record.js";
import { badOption, checkFunction } from "../../util/checks.js";
import { systemClock } from "../../util/clock.js";
import { escapeText } from "../../util/escape.js";
import { cleanText, isPlainObject, unreadable } from "../../util/inspect.js";
import { type CalendarTime, calendarOf, microsOf, UTC_OPTION } from "../calendar.js";
import { LEVEL_COLORS, RESET } from "../color.js";
import { errorBlock } from "../record-text.js";
import { FIELDS, type PatternPrinter, type PatternTiming } from "./fields.js";
import { COLOR_OFF, COLOR_ON, type PatternToken, parsePattern } from "./parser.js";

/** The options of `PatternFormatter`. */
export interface PatternFormatterOptions {
  /** Prints times in UTC instead of local time. Default: `false`. */
  utc?: boolean | undefined;
  /**
   * Custom fields, by name. `{ user: … }` is `{$user}` in the pattern. A one-character name such as `q` is also `%q`,
   * and overrides a built-in flag. Each function gets the record, and its result is escaped. Default: none.
   */
  flags?: Readonly<Record<string, (record: LogRecord) => unknown>> | undefined;
}

function customFlags(option: string, flags: unknown): Map<string, PatternPrinter> {
  if (!isPlainObject(flags)) throw badOption(option, "an object of functions", flags);
  const custom = new Map<string, PatternPrinter>();
  for (const [name, value] of Object.entries(flags)) {
    const produce = checkFunction(`${option}.${name}`, value) as (record: LogRecord) => unknown;
    custom.set(name, (record) => {
      try {
        return escapeText(cleanText(String(produce(record) ?? "")));
      } catch (thrown) {
        return escapeText(unreadable(thrown));
      }
    });
  }
  return custom;
}

/** @internal */
export const PATTERN_FORMATTER_OPTIONS = {
  utc: UTC_OPTION,
  flags: option({ parse: customFlags }, "Custom fields, by name.", { default: {} }),
} satisfies OptionTable<PatternFormatterOptions>;

/** Literal text and per-second fields (`parts`), cached as `text` for one second, followed by one per-record field. */
interface PatternStep {
  parts: (string | ((calendar: CalendarTime) => string))[];
  text: string;
  print: PatternPrinter;
}

const nothing: PatternPrinter = () => "";
const levelColor: PatternPrinter = ({ level }) => LEVEL_COLORS[level];

function compile(tokens: readonly PatternToken[], color: boolean): PatternStep[] {
  // As in spdlog, only the last pair of markers counts, and a range that is reversed or has no end is not coloured.
  const on = tokens.lastIndexOf(COLOR_ON);
  const off = tokens.lastIndexOf(COLOR_OFF);
  const colored = color && off > on + 1;
  const steps: PatternStep[] = [];
  let parts: PatternStep["parts"] = [];
  const add = (print: PatternPrinter): void => {
    steps.push({ parts, text: "", print });
    parts = [];
  };
  if (colored && on < 0) add(levelColor);
  for (const [index, token] of tokens.entries()) {
    if (typeof token === "string") parts.push(token);
    else if (typeof token === "object") {
      if ("perSecond" in token) parts.push(token.perSecond);
      else add(token.print);
    } else if (colored && index === on) add(levelColor);
    else if (colored && index === off) parts.push(RESET);
  }
  if (parts.length > 0) add(nothing);
  return steps;
}

/**
 * Formats a record by a pattern of spdlog's flags (`%v`), spdlog-rs's names (`{payload}`), or both. Unless the pattern
 * has `{error}`, a record's error follows on indented lines.
 *
 * @example
 * const formatter = new PatternFormatter("[%H:%M:%S.%e] [%^%l%$] %v {attributes}");
 */
export class PatternFormatter implements Formatter {
  readonly #utc: boolean;
  readonly #plain: PatternStep[];
  readonly #colored: PatternStep[];
  readonly #hasErrorField: boolean;
  #second = Number.NaN;
  #previous: number = microsOf(systemClock.wallTime());

  /**
   * Throws a `TypeError` if the pattern is not a string or an option is invalid. Unknown flags are printed literally.
   *
   * @param pattern Default: `"%+"`, which gives `[2024-08-01 15:05:09.042] [name] [info] message`.
   */
  constructor(pattern = "%+", options: PatternFormatterOptions = {}) {
    if (typeof pattern !== "string") throw badOption("PatternFormatter's pattern", "a string", pattern);
    const { utc, flags } = readOptions("PatternFormatter", options, PATTERN_FORMATTER_OPTIONS);
    this.#utc = utc;
    const tokens = parsePattern(pattern, flags);
    // A spdlog-rs pattern ends its own line, but in spanlog the sink adds the line ending.
    if (tokens.at(-1) === FIELDS.get("{eol}")) tokens.pop();
    this.#hasErrorField = tokens.includes(FIELDS.get("{error}") as PatternToken);
    this.#plain = compile(tokens, false);
    this.#colored = compile(tokens, true);
  }

  /**
   * Returns the record as text, without a final line ending. If `color` is true, the pattern's `%^…%$` range has the
   * level's colour. Default: no colour.
   */
  format(record: LogRecord, color = false): string {
    const micros = microsOf(record.time);
    const second = Math.floor(micros / 1e6);
    if (second !== this.#second) this.#renderSecond(second);
    const timing: PatternTiming = { fraction: micros - second * 1e6, elapsed: Math.max(0, micros - this.#previous) };
    this.#previous = micros;
    let line = "";
    for (const step of color ? this.#colored : this.#plain) line += step.text + step.print(record, timing);
    return record.error && !this.#hasErrorField ? line + errorBlock(record.error) : line;
  }

  #renderSecond(second: number): void {
    this.#second = second;
    const calendar = calendarOf(second, this.#utc);
    for (const step of [...this.#plain, ...this.#colored]) {
      step.text = step.parts.map((part) => (typeof part === "string" ? part : part(calendar))).join("");
    }
  }
}
