import { badOption } from "../util/checks.js";
import type { Attributes } from "../util/inspect.js";
import type { Level } from "./levels.js";
import type { Redactor } from "./redact.js";

/** Where a log call is in the program. The `source` option and the build plugin add it to records. */
export interface SourceLocation {
  /** The file's path, relative to the project if the file is inside it. */
  file: string;
  /** The line number, counted from 1. */
  line: number;
  /** The name of the enclosing function, if it has one. */
  function?: string;
}

/** An error as redacted plain data. The error's own fields, such as `code`, are further properties. */
export interface ErrorInfo {
  /** The error's name or class, such as `"TypeError"`. */
  type: string;
  /** The error's message. */
  message: string;
  /** The stack trace, if the error has one. */
  stack?: string;
  /** A copy of the error's `cause`. A cause that is an error is an `ErrorInfo` too. */
  cause?: unknown;
  /** The members of an `AggregateError`. */
  errors?: unknown;
  [field: string]: unknown;
}

export function isErrorInfo(value: unknown): value is ErrorInfo {
  const info = value as Partial<ErrorInfo> | null | undefined;
  return typeof info?.type === "string" && typeof info.message === "string" && typeof info.stack === "string";
}

/** One log entry, as sinks and formatters receive it. All sinks share the same object, so treat it as read-only. */
export interface LogRecord {
  /** Milliseconds since the epoch, with microseconds as the fraction. */
  time: number;
  /** The record's severity. */
  level: Level;
  /** The logger's name, which is empty for the default logger. */
  logger: string;
  /** The redacted message, with its placeholders filled in. */
  message: string;
  /** A redacted copy of the attributes: strings, finite numbers, booleans, null, bytes, arrays and plain objects. */
  attributes: Attributes;
  /** The location of the log call, if the `source` option or the build plugin provides it. */
  source?: SourceLocation | undefined;
  /** The message before its placeholders were filled in, if it had any. */
  template?: string | undefined;
  /** The error that was logged, if any. */
  error?: ErrorInfo | undefined;
  /** The id of the active trace, as 32 hex digits. Outside a span it is `undefined`. */
  traceId?: string | undefined;
  /** The id of the active span, as 16 hex digits. Outside a span it is `undefined`. */
  spanId?: string | undefined;
  /** The W3C trace flags of the active span. The lowest bit is set if the trace is sampled. */
  traceFlags?: number | undefined;
  /** Marks a stopwatch's start and end lines. They are not exported over OTLP, because the span is. */
  stopwatch?: "start" | "end" | undefined;
  /** The message split at the line breaks of a hex dump. Text formatters escape all other line breaks. */
  lines?: readonly string[] | undefined;
}

/**
 * Turns a record into text for a sink.
 *
 * @example
 * setFormatter({ format: (record) => `${record.level}: ${record.message}` });
 */
export interface Formatter {
  /** Returns the text of a record, without a line ending. `color` says whether ANSI colour codes may be used. */
  format(record: LogRecord, color?: boolean): string;
}

export function checkFormatter(option: string, formatter: unknown): Formatter {
  if (typeof (formatter as Partial<Formatter> | undefined)?.format === "function") return formatter as Formatter;
  throw badOption(option, "a formatter, with a format method", formatter);
}

/**
 * Receives spanlog's own run-time errors, such as a failed write or export. The original error, if any, is the `cause`.
 *
 * @example
 * const handler: ErrorHandler = (error) => process.stderr.write(`logging failed: ${error.message}\n`);
 * onError(handler);
 */
export type ErrorHandler = (error: Error) => unknown;

const ERROR_HANDLER = Symbol.for("spanlog.errorHandler");

/** Attaches a logger's `onError` to a record, so that a sink inside any wrapper can report a failed write to it. */
export function setErrorHandler(record: LogRecord, handler: ErrorHandler): void {
  Object.defineProperty(record, ERROR_HANDLER, { value: handler });
}

export function errorHandlerOf(record: LogRecord | undefined): ErrorHandler | undefined {
  return (record as { [ERROR_HANDLER]?: ErrorHandler } | undefined)?.[ERROR_HANDLER];
}

const REDACTOR = Symbol.for("spanlog.redactor");

/** @internal Attaches a logger's own redaction rules to a record, so that they apply to its export too. */
export function setRedactor(record: LogRecord, redactor: Redactor): void {
  Object.defineProperty(record, REDACTOR, { value: redactor });
}

/** @internal */
export function redactorOf(record: LogRecord): Redactor | undefined {
  return (record as { [REDACTOR]?: Redactor })[REDACTOR];
}
