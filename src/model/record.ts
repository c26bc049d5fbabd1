import { badOption } from "../util/checks.js";
import type { Attributes } from "../util/inspect.js";
import type { Level } from "./levels.js";
import type { Redactor } from "./redact.js";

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

export function isErrorInfo(value: unknown): value is ErrorInfo {
  const info = value as Partial<ErrorInfo> | null | undefined;
  return typeof info?.type === "string" && typeof info.message === "string" && typeof info.stack === "string";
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

export function checkFormatter(option: string, formatter: unknown): Formatter {
  if (typeof (formatter as Partial<Formatter> | undefined)?.format === "function") return formatter as Formatter;
  throw badOption(option, "a formatter, with a format method", formatter);
}

/** Gets every fault at run time. The original error, if there is one, is the `cause`. */
export type ErrorHandler = (error: Error) => unknown;

const ERROR_HANDLER = Symbol.for("spanlog.errorHandler");

/** Lets a record carry its logger's `onError` through any wrapper, to the sink in which its write fails. */
export function setErrorHandler(record: LogRecord, handler: ErrorHandler): void {
  Object.defineProperty(record, ERROR_HANDLER, { value: handler });
}

export function errorHandlerOf(record: LogRecord | undefined): ErrorHandler | undefined {
  return (record as { [ERROR_HANDLER]?: ErrorHandler } | undefined)?.[ERROR_HANDLER];
}

const REDACTOR = Symbol.for("spanlog.redactor");

/** @internal Notes that the record's logger has its own rules, which then apply to its export too. */
export function setRedactor(record: LogRecord, redactor: Redactor): void {
  Object.defineProperty(record, REDACTOR, { value: redactor });
}

/** @internal */
export function redactorOf(record: LogRecord): Redactor | undefined {
  return (record as { [REDACTOR]?: Redactor })[REDACTOR];
}
