// The options of a logger, and the settings that they resolve to.

import { ALL, type LevelFilter, type LevelMask, parseFilter } from "../model/levels.js";
import type { OptionTable, OptionValues, ValueType } from "../model/options.js";
import { option } from "../model/options.js";
import type { ErrorHandler } from "../model/record.js";
import type { Redactor } from "../model/redact.js";
import type { Sink, WrapperSink } from "../model/sink.js";
import { DURATION, FILTER, functionType, SINK_LIST, TEXT_LIST } from "../model/value-types.js";
import type { BoundedMap } from "../util/cache.js";
import type { Duration } from "../util/checks.js";
import { BACKTRACE_OPTIONS, Backtrace, type BacktraceOptions } from "./backtrace.js";

/**
 * The settings of one logger. An option that is left out is inherited from the parent name, then from `default`.
 *
 * @example
 * configure({ loggers: { default: { level: "info" }, db: { level: "debug", flushLevel: "error" } } });
 */
export interface LoggerConfig {
  /** The levels that are written. Default: `"info"`. */
  level?: LevelFilter | undefined;
  /** Where records are written. Default: the console, and OpenTelemetry when export is on. */
  sinks?: readonly (Sink | WrapperSink)[] | undefined;
  /** Records at these levels flush the sinks. Default: `"off"`. */
  flushLevel?: LevelFilter | undefined;
  /** The interval at which the sinks are flushed, such as `"5s"`. Default: no periodic flush. */
  flushPeriod?: Duration | undefined;
  /**
   * Keys and dotted paths to redact, in addition to those of `configure`. `[]` turns redaction off. Default: none.
   */
  redact?: readonly string[] | undefined;
  /**
   * Keeps filtered-out records in memory to write later. `false` turns an inherited backtrace off. Default: `false`.
   */
  backtrace?: BacktraceOptions | false | undefined;
  /**
   * Adds the caller's file, line and function to records, read from the stack: `true` for all levels, or a filter for
   * some. Default: `false`.
   */
  source?: boolean | LevelFilter | undefined;
  /** Receives errors from this logger's calls and sinks. Default: the global error handler, or else stderr. */
  onError?: ErrorHandler | undefined;
}

const BACKTRACE: ValueType<Backtrace | false> = {
  parse: (option, value) => value !== false && Backtrace.from(option, value),
  file: { kind: "table", options: BACKTRACE_OPTIONS, orFalse: true },
};

const SOURCE_FILTER: ValueType<LevelMask> = {
  parse: (option, value) => (typeof value === "boolean" ? (value ? ALL : 0) : parseFilter(option, value)),
  file: { kind: "sourceFilter" },
};

/** @internal No option has a default in this table, because an option that is left out is inherited. */
export const LOGGER_OPTIONS = {
  level: option(FILTER, "The levels that pass. Default: info.", { aliases: ["levelFilter"] }),
  sinks: option(SINK_LIST, "Where records go. Default: the console, and OpenTelemetry when export is on."),
  flushLevel: option(FILTER, "Records at these levels flush the sinks. Default: off.", {
    aliases: ["flushLevelFilter"],
  }),
  flushPeriod: option(DURATION, "Flushes the sinks this often. Default: never."),
  redact: option(TEXT_LIST, "More keys and dotted paths to hide."),
  backtrace: option(BACKTRACE, "Keeps filtered-out records. Default: false."),
  source: option(
    SOURCE_FILTER,
    "Reads file, line and function from the stack: true, or a level filter. Default: false.",
  ),
  onError: option(functionType<ErrorHandler>(), "Receives the errors of this logger's calls and sinks."),
} satisfies OptionTable<LoggerConfig>;

/** @internal A validated `LoggerConfig`. A key is present only if the user gave it. */
export type ParsedLoggerConfig = Partial<OptionValues<typeof LOGGER_OPTIONS>>;

/** @internal One logger's effective settings, after inheritance and defaults. */
export interface LoggerSettings {
  name: string;
  level: LevelMask;
  sinks: readonly Sink[];
  flushLevel: LevelMask;
  flushPeriod: number;
  /** The logger's own redaction rules. `redactor` combines them with the rules of `configure`. */
  redact: readonly string[] | undefined;
  redactor: Redactor;
  backtrace: Backtrace | undefined;
  source: LevelMask;
  onError: ErrorHandler | undefined;
  /** Baggage keys that become attributes. */
  baggage: readonly string[];
  /** Levels that are copied onto the active span. */
  spanEvents: LevelMask;
  /** The templates for which an error has already been reported. */
  badTemplates?: BoundedMap<string, true>;
}
