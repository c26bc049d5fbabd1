import type { Context, Span, SpanOptions } from "@opentelemetry/api";
import type { LevelMask } from "../model/levels.js";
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
import type { LoggerSettings, ParsedLoggerConfig } from "./settings.js";

export interface SpanStarter {
  startSpan(name: string, options: SpanOptions, parent: Context): Span;
}

/** The OpenTelemetry operations that stopwatches and log calls need. */
export interface Tracing {
  /** Returns `undefined` while no exporter or provider receives spans. */
  tracer(name: string): SpanStarter | undefined;
  /** Converts attributes to the types that the SDK accepts. */
  spanAttributes(attributes: Attributes): Attributes;
  /** Makes the export of this span use its logger's own redaction rules. */
  setSpanRedactor(span: Span, redactor: Redactor): void;
  /** Copies a record onto the active span of `context`. */
  addEvent(record: LogRecord, context: Context): void;
}

/** Where loggers get their settings. */
export interface SettingsSource {
  /**
   * Increases whenever any setting changes. A logger compares it with the version of its own cached settings. A change
   * therefore needs no list of loggers, and short-lived loggers can be garbage-collected.
   */
  version: number;
  /** The version at which `setLevel` last set all levels. */
  readonly allLevelsSetAt: number;
  /** Whether no record or span has been made yet. */
  readonly isBeforeFirstRecord: boolean;
  /** Computes a logger's settings. `own` holds the options of `new Logger`; a logger from `getLogger` has none. */
  resolve(name: string, own: ParsedLoggerConfig | undefined): LoggerSettings;
  /** Sets the level of a logger from `getLogger`, which the dotted names below it inherit. */
  setLevel(name: string, level: LevelMask): void;
  /**
   * Applies environment variables that changed since the last check. Returns whether the next call should check too.
   */
  checkEnvironment(): boolean;
  /** Checks the environment variables before the first record or span is created. */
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
