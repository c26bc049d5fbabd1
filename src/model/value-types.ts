// The types of value that several option tables share.

import {
  badOption,
  checkBoolean,
  checkFunction,
  checkOptions,
  checkStrings,
  checkText,
  oneOf,
  parseDuration,
  parseSize,
  wholeNumber,
} from "../util/checks.js";
import type { LevelMask } from "./levels.js";
import { parseFilter } from "./levels.js";
import type { OptionTable, Parse, ValueType } from "./options.js";
import type { Formatter } from "./record.js";
import { checkFormatter } from "./record.js";
import type { Sink } from "./sink.js";
import { checkSinks } from "./sink.js";

/** Splits a comma-separated list, and drops blanks and repeats. */
export function splitList(text: string): string[] {
  return [...new Set(text.split(",").map((item) => item.trim()))].filter(Boolean);
}

/** Adapts a parser of numbers to the text of an environment variable. */
export function fromNumberText<T>(parse: Parse<T>): (name: string, text: string) => T {
  return (name, text) => parse(name, /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text) : text);
}

/** Parses an on/off `SPANLOG_*` environment variable. `OTEL_*` variables accept only `true` and `false`. */
export function onOrOff(name: string, text: string): boolean {
  if (/^(on|true|yes|1)$/i.test(text)) return true;
  if (/^(off|false|no|0)$/i.test(text)) return false;
  throw badOption(name, "on or off", text);
}

function trueOrFalse(name: string, text: string): boolean {
  if (/^(true|false)$/i.test(text)) return text.toLowerCase() === "true";
  throw badOption(name, "true or false", text);
}

export const TEXT: ValueType<string> = { parse: checkText, file: { kind: "text" } };
export const FLAG: ValueType<boolean> = { parse: checkBoolean, parseText: trueOrFalse, file: { kind: "flag" } };
export const SIZE: ValueType<number> = { parse: parseSize, file: { kind: "size" } };
export const DURATION: ValueType<number> = { parse: parseDuration, file: { kind: "duration" } };
export const FILTER: ValueType<LevelMask> = { parse: parseFilter, file: { kind: "filter" } };
export const FORMATTER: ValueType<Formatter> = { parse: checkFormatter, file: { kind: "formatter" } };
export const SINK_LIST: ValueType<readonly Sink[]> = {
  parse: checkSinks,
  file: { kind: "list", item: { kind: "sink" } },
};

export const TEXT_LIST: ValueType<readonly string[]> = {
  parse: checkStrings,
  parseText: (_, text) => splitList(text),
  file: { kind: "list", item: { kind: "text" } },
};

export function functionType<T>(): ValueType<T> {
  return { parse: (option, value) => checkFunction(option, value as T) };
}

export function countType(least: number): ValueType<number> {
  const parse: Parse<number> = (option, value) => wholeNumber(option, value, least);
  return { parse, parseText: fromNumberText(parse), file: { kind: "count", least, most: Number.MAX_SAFE_INTEGER } };
}

export function choiceType<const T extends string>(words: readonly T[]): ValueType<T> {
  return { parse: (option, value) => oneOf(option, value, words), file: { kind: "choice", words } };
}

/** A nested object of options. Only its keys are checked here, because its values are merged from several sources. */
export function groupType(options: OptionTable, { orFalse = false, name = "" } = {}): ValueType<boolean> {
  return {
    parse(option, value) {
      if (orFalse && value === false) return false;
      checkOptions(option, value, Object.keys(options));
      return true;
    },
    parseText: onOrOff,
    file: { kind: "table", options, orFalse, name },
  };
}

/** A list of known names. In an environment variable, an unknown name is ignored with a warning. */
export function namesType<T extends string>(words: readonly T[]): ValueType<readonly T[]> {
  return {
    parse: (option, value) => [...new Set(checkStrings(option, value).map((name) => oneOf(option, name, words)))],
    parseText(name, text, warn) {
      const given = splitList(text.toLowerCase());
      const known = given.filter((item): item is T => words.includes(item as T));
      const error = badOption(name, `a list of ${words.join(", ")}`, text);
      if (known.length === 0) throw error;
      if (known.length < given.length) warn(`${error.message}; the unknown names are ignored`);
      return known;
    },
    file: { kind: "list", item: { kind: "choice", words } },
  };
}
