import type { Level, LevelFilter } from "./levels.js";

export type Attributes = Record<string, unknown>;

export interface Source {
  file: string;
  line: number;
  function?: string;
}

/** An error as plain data, with its own fields beside these. */
export interface ErrorInfo {
  type: string;
  message: string;
  stack?: string;
  cause?: unknown;
  /** The members of an `AggregateError`. */
  errors?: unknown;
  [field: string]: unknown;
}

/** What a sink gets. All sinks share one record: treat it as read-only. */
export interface LogRecord {
  /** Milliseconds since the epoch, with microseconds as the fraction. */
  time: number;
  level: Level;
  /** Empty for the default logger. */
  logger: string;
  message: string;
  /** A redacted copy: strings, finite numbers, booleans, null, bytes, arrays and plain objects. */
  attributes: Attributes;
  source?: Source | undefined;
  /** The message as typed, if it had placeholders. */
  template?: string | undefined;
  error?: ErrorInfo | undefined;
  traceId?: string | undefined;
  spanId?: string | undefined;
  traceFlags?: number | undefined;
  /** Set on a stopwatch's two lines, for which OTLP gets the span. */
  stopwatch?: "start" | "end" | undefined;
  /** The message split at the line breaks of a hex dump, the only ones that a text formatter keeps. */
  lines?: readonly string[] | undefined;
}

export interface Formatter {
  /** The text of a record, without the line ending. `color` says whether escape codes are welcome. */
  format(record: LogRecord, color?: boolean): string;
}

/** Where records go. A throw or a rejection from any method reaches `onError`. */
export interface Sink {
  /** Tested before `write` is called. Default: all. */
  level?: LevelFilter | undefined;
  write(record: LogRecord): unknown;
  /** May return a promise. At exit only the synchronous part runs. */
  flush?(): unknown;
  /** Called by `shutdown()`, and when a new configuration leaves the sink out. May return a promise. */
  close?(): unknown;
}

/** Gets every fault at run time. The original error, if there is one, is the `cause`. */
export type ErrorHandler = (error: Error) => unknown;
