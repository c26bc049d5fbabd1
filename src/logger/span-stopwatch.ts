// The stopwatch that `log.time` and `log.stopwatch` hand out: a clock, a span and two local lines.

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
import { BIT, type Level, parseLevel } from "../model/levels.js";
import type { ErrorInfo, Source } from "../model/record.js";
import type { Redactor } from "../model/redact.js";
import { safeText } from "../model/safe-text.js";
import { copyAttributes, copyError } from "../model/values.js";
import { checkOptions, type Duration, oneOf, parseDuration } from "../util/checks.js";
import { hrTime } from "../util/clock.js";
import type { Attributes } from "../util/inspect.js";
import { assign, freeName, isThenable } from "../util/inspect.js";
import type { Place } from "../util/open-list.js";
import { AnnotationTarget } from "./annotations.js";
import { inheritedAttributes, newRecord, submit } from "./call.js";
import { withSpan } from "./context-with-span.js";
import { codeAttributes, eventAttributes, exceptionAttributes } from "./conventions.js";
import { followGenerator, isGenerator, isLazyThenable } from "./lazy-results.js";
import { localSpan } from "./local-span.js";
import type { Logger } from "./logger.js";
import type { LoggerRuntime } from "./logger-runtime.js";
import type { RunningStopwatch } from "./running-stopwatches.js";
import type { Scope } from "./scope.js";
import type { LoggerSettings } from "./settings.js";
import { Stopwatch } from "./stopwatch.js";

/** In the order of `SpanKind`. */
export const SPAN_KINDS = ["internal", "server", "client", "producer", "consumer"] as const;

export interface StopwatchOptions {
  /** The level of the end line. If the logger filters it out, the stopwatch is only a clock. */
  level?: Level | undefined;
  /** Past this time the end line is a warning. */
  warnAfter?: Duration | undefined;
  /** The span's kind. Default: `"internal"`. */
  kind?: (typeof SPAN_KINDS)[number] | undefined;
}

/** Options that make a stopwatch only a clock, whatever its logger's level. */
export const CLOCK_ONLY: StopwatchOptions = Object.freeze({});

/** @internal Options for the span of a request, which writes no lines, since the request has a line of its own. */
export const REQUEST_SPAN: StopwatchOptions = Object.freeze({ kind: "server" });

/** @internal What a stopwatch needs of the logger that starts it. */
export interface StopwatchOwner {
  settings(): LoggerSettings;
  bound: BoundAttributes | undefined;
  /** The context that the logger is tied to, if it is. */
  context: Context | undefined;
  tiedTo(context: Context): Logger;
}

const nameText = (name: unknown, redactor: Redactor): string =>
  safeText(typeof name === "string" ? name : valueText(name, redactor), redactor);

export class SpanStopwatch extends Stopwatch {
  /** The OpenTelemetry span. It does not record if the stopwatch is only a clock, or nothing takes spans. */
  readonly span: Span;
  readonly #runtime: LoggerRuntime;
  readonly #name: string;
  readonly #owner: StopwatchOwner;
  readonly #scope: Scope | undefined;
  readonly #context: Context;
  readonly #source: Source | undefined;
  readonly #attributes: Attributes;
  readonly #writesLines: boolean;
  readonly #level: Level = "info";
  readonly #warnAfter: number = Number.POSITIVE_INFINITY;
  readonly #began: number = this.startedAt;
  readonly #beganAt: number;
  #lappedAt: number = this.startedAt;
  /** Set while the span runs, and so never on a stopwatch that is only a clock. */
  #place: Place<RunningStopwatch> | undefined;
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
    source?: Source,
  ) {
    super(runtime);
    this.#runtime = runtime;
    this.#scope = runtime.scopes.current();
    this.#beganAt = runtime.clock.wallTime(this.startedAt);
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
    const clockOnly = options === CLOCK_ONLY || (options?.level !== undefined && !this.#passes(settings, this.#level));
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
    this.#place = runtime.stopwatches.add(this);
    this.#line(settings, "trace", "start");
  }

  /** The logger whose records and stopwatches nest under this span. */
  get log(): Logger {
    this.#log ??= this.#owner.tiedTo(this.#context);
    return this.#log;
  }

  /** Marks a point as an event on the span. Returns the seconds since the previous lap, or since the start. */
  lap(name: string): number {
    const now = this.#runtime.clock.now();
    const ms = now - this.#lappedAt;
    this.#lappedAt = now;
    if (this.#place)
      this.span.addEvent(
        nameText(name, this.#owner.settings().redactor),
        { duration_ms: roundToMicrosecond(ms) },
        this.#timeAt(now),
      );
    return ms / 1000;
  }

  /** Adds attributes to the span and to the end line. */
  set(attributes: object): this {
    if (!this.#place) return this;
    const copy = copyAttributes({}, attributes, this.#owner.settings().redactor);
    assign(this.#attributes, copy);
    this.span.setAttributes(this.#runtime.otel.spanAttributes(copy));
    return this;
  }

  /** Marks the span as failed. The stopwatch runs on until it is stopped. */
  fail(error: unknown = "failed"): this {
    if (!this.#place) return this;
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

  /** Ends the span, once, and returns the elapsed seconds. */
  stop(): number {
    this.stoppedAt ??= this.#runtime.clock.now();
    if (this.#place) {
      this.#runtime.stopwatches.remove(this.#place);
      this.#place = undefined;
      this.#target?.close();
      const settings = this.#owner.settings();
      const ms = this.stoppedAt - this.#began;
      const slow = ms > this.#warnAfter && BIT[this.#level] < BIT.warn;
      this.#line(
        settings,
        this.#error && this.#level !== "critical" ? "error" : slow ? "warn" : this.#level,
        "end",
        ms,
      );
      try {
        this.span.end(this.#timeAt(this.stoppedAt));
      } catch (thrown) {
        this.#runtime.errors.report("a span processor failed", thrown, settings.onError);
      }
    }
    return this.elapsed;
  }

  [Symbol.dispose](): void {
    this.stop();
  }

  /** @internal Runs `fn` with the span active, and stops when it, or its promise or generator, is done. */
  run(fn: (stopwatch: this) => unknown): unknown {
    let result: unknown;
    if (this.#place) this.#target = new AnnotationTarget(this, this.#scope?.target, false);
    try {
      result = this.#whileActive(() => fn(this));
      if (isGenerator(result)) return this.#followIteration(result);
      if (isThenable(result)) return this.#follow(result as PromiseLike<unknown>);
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

  #passes(settings: LoggerSettings, level: Level): boolean {
    return ((settings.level | (this.#scope?.levels ?? 0)) & BIT[level]) !== 0;
  }

  #followIteration(generator: Generator | AsyncGenerator): unknown {
    followGenerator(generator, (step) => this.#whileActive(step), {
      onDone: () => this.stop(),
      onFailure: (thrown) => this.fail(thrown).stop(),
    });
    return generator;
  }

  /** The caller gets the derived promise, so that a rejection nobody handles is still an unhandled one. */
  #follow(promise: PromiseLike<unknown>): PromiseLike<unknown> {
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
    return hrTime(this.#beganAt + (reading - this.#began));
  }

  #startSpan(settings: LoggerSettings, parent: Context, kind: SpanKind | undefined): Span {
    try {
      const tracer =
        this.#scope?.capture?.tracerProvider.getTracer(settings.name) ?? this.#runtime.otel.tracer(settings.name);
      if (tracer) {
        const all = this.#source ? { ...codeAttributes(this.#source), ...this.#attributes } : this.#attributes;
        const options = { attributes: this.#runtime.otel.spanAttributes(all), startTime: hrTime(this.#beganAt), kind };
        const span = tracer.startSpan(this.#name, options, parent);
        if (settings.redact) this.#runtime.otel.setSpanRedactor(span, settings.redactor);
        return span;
      }
    } catch (thrown) {
      this.#runtime.errors.report("could not start a span", thrown, settings.onError);
    }
    const { scopes } = this.#runtime;
    return localSpan(scopes.validSpanContext(parent), scopes.ids);
  }

  #line(settings: LoggerSettings, level: Level, stopwatch: "start" | "end", ms?: number): void {
    if (!this.#writesLines || !(this.#passes(settings, level) || settings.backtrace)) return;
    const sink = settings.sinks[0] as { ignoresStopwatchLines?: boolean } | undefined;
    const hasOtherUse = settings.backtrace || settings.flushLevel || settings.flushPeriod || this.#scope?.capture;
    if (settings.sinks.length === 1 && sink?.ignoresStopwatchLines && !hasOtherUse) return;
    const runtime = this.#runtime;
    if (!runtime.loopGuard.enter(runtime.scopes.current())) return;
    try {
      const attributes = { ...this.#attributes };
      if (ms !== undefined && "duration_ms" in attributes)
        attributes[freeName(attributes, "duration_ms")] = attributes.duration_ms;
      if (ms !== undefined) attributes.duration_ms = roundToMicrosecond(ms);
      const record = newRecord(runtime, settings, level, attributes, this.#context, this.#source);
      record.message = stopwatch === "start" ? `${this.#name} started` : this.#name;
      record.error = this.#error;
      record.stopwatch = stopwatch;
      submit(runtime, record, settings, this.#context, this.#scope);
    } finally {
      runtime.loopGuard.leave();
    }
  }
}

const roundToMicrosecond = (ms: number): number => Math.round(ms * 1000) / 1000;
