import type { Context, Span, SpanOptions } from "@opentelemetry/api";
import type { Mask } from "../model/levels.js";
import type { LogRecord } from "../model/record.js";
import type { Redactor } from "../model/redact.js";
import type { Sink } from "../model/sink.js";
import type { Clock } from "../util/clock.js";
import type { Attributes } from "../util/inspect.js";
import type { Dispatcher } from "./dispatcher.js";
import type { ErrorReporter } from "./error-reporter.js";
import type { LoopGuard } from "./loop-guard.js";
import type { RunningStopwatches } from "./running-stopwatches.js";
import type { Scopes } from "./scope.js";
import type { LoggerEntry, LoggerSettings } from "./settings.js";

export interface SpanStarter {
  startSpan(name: string, options: SpanOptions, parent: Context): Span;
}

/** What turns stopwatches into spans. */
export interface Tracing {
  /** Returns `undefined` while nothing takes spans. */
  tracer(name: string): SpanStarter | undefined;
  /** Adapts attributes to what the SDK can take. */
  spanAttributes(attributes: Attributes): Attributes;
  /** Has the span exported under its logger's own rules. */
  setSpanRedactor(span: Span, redactor: Redactor): void;
  /** Copies a record onto the active span of `context`. */
  addEvent(record: LogRecord, context: Context): void;
}

/** Where loggers get their settings. */
export interface SettingsSource {
  /**
   * Rises with every change of any setting. A logger compares it with the version that it resolved under, so a change
   * needs no list of loggers, and any number of short-lived ones can be collected.
   */
  version: number;
  /** The version at which `setLevel` last set all levels. */
  readonly allLevelsSetAt: number;
  /** Whether no record or span has been made yet. */
  readonly isBeforeFirstRecord: boolean;
  /** `own` is what `new Logger` was given. A logger from `getLogger` has none. */
  resolve(name: string, own: LoggerEntry | undefined): LoggerSettings;
  /** Sets the level of a logger from `getLogger`, and so of those below it. */
  setLevel(name: string, level: Mask): void;
  /** Applies environment variables that were set since they were read. Returns whether the next call should too. */
  checkVariables(): boolean;
  /** Checks the variables before the first record or span is made. */
  noteFirstRecord(): void;
}

/** The part of the runtime that loggers use. */
export interface LoggerRuntime {
  readonly clock: Clock;
  readonly scopes: Scopes;
  readonly errors: ErrorReporter;
  readonly loopGuard: LoopGuard;
  readonly dispatcher: Dispatcher;
  readonly configuration: SettingsSource;
  readonly otel: Tracing;
  readonly stopwatches: RunningStopwatches;
  /** Makes sure that the sinks are flushed this often. */
  flushEvery(period: number, sinks: readonly Sink[]): void;
}
