// The stopwatch of `log.time` and `log.stopwatch`. It measures time, creates a span, and logs a start and an end line.

import {
  type Context,
  INVALID_SPAN_CONTEXT,
  type Span,
  type SpanKind,
  SpanStatusCode,
  trace,
} from "@opentelemetry/api";
import { valueText } from "../format/message/printf.js";
import type { BoundAttributes } from "../model/bound-attributes.js";
import { LEVEL_BIT, type Level, parseLevel } from "../model/levels.js";
import type { ErrorInfo, SourceLocation } from "../model/record.js";
import type { Redactor } from "../model/redact.js";
import { safeText } from "../model/safe-text.js";
import { copyAttributes, copyError } from "../model/values.js";
import { checkOptions, type Duration, oneOf, parseDuration } from "../util/checks.js";
import { hrTime } from "../util/clock.js";
import type { Attributes } from "../util/inspect.js";
import { assign, isThenable, unusedKeyFor } from "../util/inspect.js";
import type { OpenListNode } from "../util/open-list.js";
import { AnnotationTarget } from "./annotations.js";
import { inheritedAttributes, newRecord, submitRecord } from "./call.js";
import { withSpan } from "./context-with-span.js";
import { codeAttributes, eventAttributes, exceptionAttributes } from "./conventions.js";
import { isGenerator, isLazyThenable, wrapGenerator } from "./lazy-results.js";
import { localSpan } from "./local-span.js";
import type { Logger } from "./logger.js";
import type { LoggerRuntime } from "./logger-runtime.js";
import type { RunningStopwatch } from "./running-stopwatches.js";
import type { Scope } from "./scope.js";
import type { LoggerSettings } from "./settings.js";
import { Stopwatch } from "./stopwatch.js";

/** In the order of `SpanKind`. */
export const SPAN_KINDS = ["internal", "server", "client", "producer", "consumer"] as const;

/**
 * The options of `log.time` and `log.stopwatch`.
 *
 * @example
 * log.time("query", { table: "orders" }, { kind: "client", warnAfter: "500ms" }, () => runQuery());
 */
export interface StopwatchOptions {
  /**
   * The level of the end line. Default: `"info"`. If this option is set and the logger filters that level out, the
   * stopwatch only measures time, and creates no span and no lines.
   */
  level?: Level | undefined;
  /** If the work takes longer than this, the end line is logged at `warn` or above. Default: no limit. */
  warnAfter?: Duration | undefined;
  /** The span's kind. Default: `"internal"`. */
  kind?: (typeof SPAN_KINDS)[number] | undefined;
}

/** Options that make a stopwatch only measure time, whatever its logger's level. */
export const CLOCK_ONLY: StopwatchOptions = Object.freeze({});

/** @internal Options for a request's span. Its stopwatch logs no lines, because the request has its own line. */
export const REQUEST_SPAN: StopwatchOptions = Object.freeze({ kind: "server" });

/** @internal What a stopwatch needs of the logger that starts it. */
export interface StopwatchOwner {
  settings(): LoggerSettings;
  bound: BoundAttributes | undefined;
  /** The logger's fixed context, if the logger belongs to another stopwatch. */
  context: Context | undefined;
  loggerInContext(context: Context): Logger;
}

const nameText = (name: unknown, redactor: Redactor): string =>
  safeText(typeof name === "string" ? name : valueText(name, redactor), redactor);

/**
 * The stopwatch that `log.stopwatch` returns and `log.time` passes to its function. It records an OpenTelemetry span,
 * and logs a line with the duration when it stops.
 *
 * @example
 * log.time("import", (stopwatch) => {
 *   stopwatch.lap("parsed");
 *   stopwatch.set({ rows: 120 });
 * });
 */
export class SpanStopwatch extends Stopwatch {
  /**
   * The OpenTelemetry span. It does not record if the stopwatch's level is filtered out, or if nothing receives spans.
   */
  readonly span: Span;
  readonly #runtime: LoggerRuntime;
  readonly #name: string;
  readonly #owner: StopwatchOwner;
  readonly #scope: Scope | undefined;
  readonly #context: Context;
  readonly #source: SourceLocation | undefined;
  readonly #attributes: Attributes;
  readonly #writesLines: boolean;
  readonly #level: Level = "info";
  readonly #warnAfter: number = Number.POSITIVE_INFINITY;
  readonly #startReading: number = this.startedAt;
  readonly #startWallTime: number;
  #lastLapReading: number = this.startedAt;
  /** The entry in the list of running stopwatches. It is unset after `stop`, and if there is no span. */
  #runningEntry: OpenListNode<RunningStopwatch> | undefined;
  #target: AnnotationTarget | undefined;
  #error: ErrorInfo | undefined;
  #log: Logger | undefined;

  /** @internal */
  constructor(
    runtime: LoggerRuntime,
    owner: StopwatchOwner,
    name: unknown,
    attributes: unknown,
    options: StopwatchOptions | undefined,
    source?: SourceLocation,
  ) {
    super(runtime);
    this.#runtime = runtime;
    this.#scope = runtime.scopes.current();
    this.#startWallTime = runtime.clock.wallTime(this.startedAt);
    const settings = owner.settings();
    let kind: SpanKind | undefined;
    if (options !== undefined) {
      checkOptions("stopwatch", options, ["level", "warnAfter", "kind"]);
      if (options.level !== undefined) this.#level = parseLevel("stopwatch.level", options.level);
      if (options.warnAfter !== undefined) this.#warnAfter = parseDuration("stopwatch.warnAfter", options.warnAfter);
      if (options.kind !== undefined) kind = SPAN_KINDS.indexOf(oneOf("stopwatch.kind", options.kind, SPAN_KINDS));
    }
    const parent = owner.context ?? runtime.scopes.activeContext(this.#scope);
    this.#name = nameText(name, settings.redactor);
    this.#owner = owner;
    this.#source = source;
    this.#writesLines = options !== REQUEST_SPAN;
    const clockOnly =
      options === CLOCK_ONLY || (options?.level !== undefined && !this.#isEnabled(settings, this.#level));
    if (clockOnly) {
      this.#attributes = {};
      this.span = trace.wrapSpanContext(trace.getSpanContext(parent) ?? INVALID_SPAN_CONTEXT);
      this.#context = parent;
      return;
    }
    this.#attributes = inheritedAttributes(settings, parent, this.#scope, owner.bound);
    if (typeof attributes === "object" && attributes !== null)
      copyAttributes(this.#attributes, attributes, settings.redactor);
    this.span = this.#startSpan(settings, parent, kind);
    this.#context = withSpan(parent, this.span);
    this.#runningEntry = runtime.stopwatches.add(this);
    this.#logLine(settings, "trace", "start");
  }

  /** A logger whose records and stopwatches are nested under this span. */
  get log(): Logger {
    this.#log ??= this.#owner.loggerInContext(this.#context);
    return this.#log;
  }

  /** Adds an event called `name` to the span. Returns the seconds since the previous lap, or since the start. */
  lap(name: string): number {
    const now = this.#runtime.clock.now();
    const ms = now - this.#lastLapReading;
    this.#lastLapReading = now;
    if (this.#runningEntry)
      this.span.addEvent(
        nameText(name, this.#owner.settings().redactor),
        { duration_ms: roundToMicrosecond(ms) },
        this.#timeAt(now),
      );
    return ms / 1000;
  }

  /** Adds attributes to the span and to the end line. */
  set(attributes: object): this {
    if (!this.#runningEntry) return this;
    const copy = copyAttributes({}, attributes, this.#owner.settings().redactor);
    assign(this.#attributes, copy);
    this.span.setAttributes(this.#runtime.otel.spanAttributes(copy));
    return this;
  }

  /** Marks the span as failed, and raises the end line to `error`. The stopwatch keeps running until it is stopped. */
  fail(error: unknown = "failed"): this {
    if (!this.#runningEntry) return this;
    if (typeof error === "object" && error !== null && !this.#runtime.stopwatches.failureContexts.has(error))
      this.#runtime.stopwatches.failureContexts.set(error, this.#context);
    const info = copyError(error, this.#owner.settings().redactor);
    this.#error = info;
    if (this.span.isRecording()) {
      this.span.setStatus({ code: SpanStatusCode.ERROR, message: info.message });
      this.span.setAttribute("error.type", info.type);
      this.span.addEvent(
        "exception",
        eventAttributes(exceptionAttributes(info)),
        this.#timeAt(this.#runtime.clock.now()),
      );
    }
    return this;
  }

  /** Ends the span, logs the end line and returns the elapsed seconds. Further calls only return the seconds. */
  stop(): number {
    this.stoppedAt ??= this.#runtime.clock.now();
    if (this.#runningEntry) {
      this.#runtime.stopwatches.remove(this.#runningEntry);
      this.#runningEntry = undefined;
      this.#target?.close();
      const settings = this.#owner.settings();
      const ms = this.stoppedAt - this.#startReading;
      const slow = ms > this.#warnAfter && LEVEL_BIT[this.#level] < LEVEL_BIT.warn;
      this.#logLine(
        settings,
        this.#error && this.#level !== "critical" ? "error" : slow ? "warn" : this.#level,
        "end",
        ms,
      );
      try {
        this.span.end(this.#timeAt(this.stoppedAt));
      } catch (thrown) {
        this.#runtime.errors.report(
          "a span processor failed, so one span may not be exported",
          thrown,
          settings.onError,
        );
      }
    }
    return this.elapsed;
  }

  /** Calls `stop()` at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.stop();
  }

  /** @internal Runs `fn` with the span active, and stops when it, or its promise or generator, is done. */
  run(fn: (stopwatch: this) => unknown): unknown {
    let result: unknown;
    if (this.#runningEntry) this.#target = new AnnotationTarget(this, this.#scope?.target, false);
    try {
      result = this.#whileActive(() => fn(this));
      if (isGenerator(result)) return this.#stopWhenExhausted(result);
      if (isThenable(result)) return this.#stopWhenSettled(result as PromiseLike<unknown>);
    } catch (thrown) {
      this.fail(thrown).stop();
      throw thrown;
    }
    this.stop();
    return result;
  }

  #whileActive<T>(fn: () => T): T {
    return this.#runtime.scopes.inContext(this.#context, fn, this.#target);
  }

  #isEnabled(settings: LoggerSettings, level: Level): boolean {
    return ((settings.level | (this.#scope?.levels ?? 0)) & LEVEL_BIT[level]) !== 0;
  }

  #stopWhenExhausted(generator: Generator | AsyncGenerator): unknown {
    wrapGenerator(generator, (step) => this.#whileActive(step), {
      onDone: () => this.stop(),
      onFailure: (thrown) => this.fail(thrown).stop(),
    });
    return generator;
  }

  /** Returns the derived promise, so that a rejection that the caller ignores is still an unhandled rejection. */
  #stopWhenSettled(promise: PromiseLike<unknown>): PromiseLike<unknown> {
    // A lazy thenable, such as a query builder, starts its work in `then`.
    const start = (): Promise<unknown> => new Promise((resolve, reject) => void promise.then(resolve, reject));
    const started = isLazyThenable(promise) ? this.#whileActive(start) : promise;
    return started.then(
      (value) => {
        this.stop();
        return value;
      },
      (thrown) => {
        this.fail(thrown).stop();
        throw thrown;
      },
    );
  }

  #timeAt(reading: number): [number, number] {
    return hrTime(this.#startWallTime + (reading - this.#startReading));
  }

  #startSpan(settings: LoggerSettings, parent: Context, kind: SpanKind | undefined): Span {
    try {
      const tracer =
        this.#scope?.capture?.tracerProvider.getTracer(settings.name) ?? this.#runtime.otel.tracer(settings.name);
      if (tracer) {
        const all = this.#source ? { ...codeAttributes(this.#source), ...this.#attributes } : this.#attributes;
        const options = {
          attributes: this.#runtime.otel.spanAttributes(all),
          startTime: hrTime(this.#startWallTime),
          kind,
        };
        const span = tracer.startSpan(this.#name, options, parent);
        if (settings.redact) this.#runtime.otel.setSpanRedactor(span, settings.redactor);
        return span;
      }
    } catch (thrown) {
      this.#runtime.errors.report(
        "could not start a span, so this stopwatch is logged but not exported",
        thrown,
        settings.onError,
      );
    }
    const { scopes } = this.#runtime;
    return localSpan(scopes.validSpanContext(parent), scopes.ids);
  }

  #logLine(settings: LoggerSettings, level: Level, stopwatch: "start" | "end", ms?: number): void {
    if (!this.#writesLines || !(this.#isEnabled(settings, level) || settings.backtrace)) return;
    const sink = settings.sinks[0] as { ignoresStopwatchLines?: boolean } | undefined;
    const isLineNeeded = settings.backtrace || settings.flushLevel || settings.flushPeriod || this.#scope?.capture;
    if (settings.sinks.length === 1 && sink?.ignoresStopwatchLines && !isLineNeeded) return;
    const runtime = this.#runtime;
    if (!runtime.loopGuard.enter(runtime.scopes.current())) return;
    try {
      const attributes = { ...this.#attributes };
      if (ms !== undefined && "duration_ms" in attributes)
        attributes[unusedKeyFor(attributes, "duration_ms")] = attributes.duration_ms;
      if (ms !== undefined) attributes.duration_ms = roundToMicrosecond(ms);
      const record = newRecord(runtime, settings, level, attributes, this.#context, this.#source);
      record.message = stopwatch === "start" ? `${this.#name} started` : this.#name;
      record.error = this.#error;
      record.stopwatch = stopwatch;
      submitRecord(runtime, record, settings, this.#context, this.#scope);
    } finally {
      runtime.loopGuard.leave();
    }
  }
}

const roundToMicrosecond = (ms: number): number => Math.round(ms * 1000) / 1000;
