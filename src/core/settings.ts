// What a logger works with, and the seam through which the layers above `core` supply it.
import type { Context, Tracer } from "@opentelemetry/api";
import type { Redactor } from "../format/redact.js";
import { Backtrace, type BacktraceOptions } from "./backtrace.js";
import { checkSinks } from "./dispatch.js";
import { ALL, type LevelFilter, type Mask, parseFilter } from "./levels.js";
import { checkFunction, checkOptions, checkStrings, type Duration, parseDuration } from "./options.js";
import type { ErrorHandler, LogRecord, Sink } from "./record.js";

/** The settings of one logger. What is left out is inherited. */
export interface LoggerConfig {
  /** Default: `"info"`. */
  level?: LevelFilter | undefined;
  /** Default: the console, and OpenTelemetry when export is on. */
  sinks?: readonly Sink[] | undefined;
  /** Records at these levels flush the sinks. Default: `"off"`. */
  flushLevel?: LevelFilter | undefined;
  /** Flushes the sinks this often. Default: never. */
  flushPeriod?: Duration | undefined;
  /** Keys and dotted paths to hide, beside those of `configure`. `[]` hides nothing. */
  redact?: readonly string[] | undefined;
  /** Keeps filtered-out records. `false` turns an inherited backtrace off. */
  backtrace?: BacktraceOptions | false | undefined;
  /** Reads file, line and function from the stack: at all levels, or at those of a filter. Default: `false`. */
  source?: boolean | LevelFilter | undefined;
  /** Gets the faults of this logger's calls and sinks. */
  onError?: ErrorHandler | undefined;
}

export const LOGGER_KEYS = ["level", "sinks", "flushLevel", "flushPeriod", "redact", "backtrace", "source", "onError"];

/** A `LoggerConfig`, checked. A key is present only if it was given. */
export interface Entry {
  level?: Mask;
  sinks?: readonly Sink[];
  flushLevel?: Mask;
  flushPeriod?: number;
  redact?: readonly string[];
  backtrace?: Backtrace | false;
  source?: Mask;
  onError?: ErrorHandler;
}

export function parseEntry(owner: string, config: LoggerConfig, known: readonly string[] = LOGGER_KEYS): Entry {
  checkOptions(owner, config, known);
  const { level, sinks, flushLevel, flushPeriod, redact, backtrace, source, onError } = config;
  const entry: Entry = {};
  if (level !== undefined) entry.level = parseFilter(`${owner}.level`, level);
  if (sinks !== undefined) entry.sinks = checkSinks(`${owner}.sinks`, sinks);
  if (flushLevel !== undefined) entry.flushLevel = parseFilter(`${owner}.flushLevel`, flushLevel);
  if (flushPeriod !== undefined) entry.flushPeriod = parseDuration(`${owner}.flushPeriod`, flushPeriod);
  if (redact !== undefined) entry.redact = checkStrings(`${owner}.redact`, redact);
  if (backtrace !== undefined) entry.backtrace = backtrace !== false && Backtrace.from(`${owner}.backtrace`, backtrace);
  if (typeof source === "boolean") entry.source = source ? ALL : 0;
  else if (source !== undefined) entry.source = parseFilter(`${owner}.source`, source);
  if (onError !== undefined) entry.onError = checkFunction(`${owner}.onError`, onError);
  return entry;
}

/** Everything resolved, for one logger. */
export interface Settings {
  name: string;
  level: Mask;
  sinks: readonly Sink[];
  flushLevel: Mask;
  flushPeriod: number;
  /** The logger's own rules, and those together with the rules of `configure`. */
  redact: readonly string[] | undefined;
  redactor: Redactor;
  backtrace: Backtrace | undefined;
  source: Mask;
  onError: ErrorHandler | undefined;
  /** Baggage keys that become attributes. */
  baggage: readonly string[];
  /** Levels that are copied onto the active span. */
  spanEvents: Mask;
  /** Templates whose fault was reported. */
  faulted?: Set<string>;
}

export interface Host {
  /** `own` is what `new Logger` was given; a logger from `getLogger` has none. */
  resolve(name: string, own: Entry | undefined): Settings;
  /** Sets the level of a logger from `getLogger`, and so of those below it. */
  setLevel(name: string, level: Mask): void;
  /** `undefined` while nothing takes spans. */
  tracer(name: string): Tracer | undefined;
  /** Makes attributes fit for the SDK. */
  spanAttributes(attributes: LogRecord["attributes"]): LogRecord["attributes"];
  addEvent(record: LogRecord, context: Context): void;
}

/**
 * Loggers compare `version` with the one they resolved under, so nothing needs a list of them, and any number of
 * short-lived loggers can be collected.
 */
export const shared = { version: 0, allLevelsSetAt: 0, host: undefined as unknown as Host };
