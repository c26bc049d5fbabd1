// The stopwatch that `log.time` and `log.stopwatch` hand out: a clock, a span and two local lines.
import {
  type Context,
  INVALID_SPAN_CONTEXT,
  isSpanContextValid,
  type Span,
  type SpanKind,
  SpanStatusCode,
  TraceFlags,
  trace,
} from "@opentelemetry/api";
import { cleanText, freeName, reasonOf } from "../format/inspect.js";
import { copyAttributes, copyError } from "../format/values.js";
import { inheritedAttributes, newRecord, submit } from "./call.js";
import { hrTime, monotonic, wallTime } from "./clock.js";
import { codeAttributes, eventAttributes, exceptionAttributes } from "./conventions.js";
import { atExit, type Ending, exitSettings } from "./exit.js";
import { BIT, type Level, parseLevel } from "./levels.js";
import { enter, leave } from "./loops.js";
import { checkOptions, type Duration, oneOf, parseDuration } from "./options.js";
import type { Attributes, ErrorInfo, Source } from "./record.js";
import { report } from "./report.js";
import { activeContext, type Bound, currentScope, inContext, type Scope } from "./scope.js";
import { type Settings, shared } from "./settings.js";
import { Stopwatch } from "./stopwatch.js";

/** In the order of `SpanKind`. */
export const KINDS = ["internal", "server", "client", "producer", "consumer"] as const;

export interface StopwatchOptions {
  /** The level of the end line. If the logger filters it out, the stopwatch is only a clock. */
  level?: Level | undefined;
  /** Past this time the end line is a warning. */
  warnAfter?: Duration | undefined;
  /** The span's kind. Default: `"internal"`. */
  kind?: (typeof KINDS)[number] | undefined;
}

/** Options that make a stopwatch only a clock, whatever its logger's level. */
export const CLOCK_ONLY: StopwatchOptions = Object.freeze({});

/** What a stopwatch needs of the logger that starts it. */
export interface Owner<Log> {
  settings(): Settings;
  bound: Bound | undefined;
  /** The context that the logger is tied to, if it is. */
  context: Context | undefined;
  tiedTo(context: Context): Log;
}

function randomHex(digits: number): string {
  let hex = "";
  while (hex.length < digits) hex += (1 + Math.floor(Math.random() * 0xffffffff)).toString(16).padStart(8, "0");
  return hex;
}

/** With no SDK a span is only ids, which still tie local lines and backtraces together. */
function localSpan(parent: Context): Span {
  const ids = trace.getSpanContext(parent);
  const inherited = ids && isSpanContextValid(ids) ? ids : { traceId: randomHex(32), traceFlags: TraceFlags.SAMPLED };
  return trace.wrapSpanContext({ ...inherited, spanId: randomHex(16), isRemote: false });
}

/** The context in which an error failed a stopwatch, so that the record of a crash joins that trace. */
export const failureContexts: WeakMap<object, Context> = new WeakMap();

/** Stopwatches that are never stopped must not fill the memory: past this many, the oldest is not ended at exit. */
const MAX_OPEN = 20_000;

export class SpanWatch<Log> extends Stopwatch {
  // The open stopwatches, as a linked list: joining and leaving it allocate nothing.
  static #oldest: SpanWatch<unknown> | undefined;
  static #newest: SpanWatch<unknown> | undefined;
  static #open = 0;
  static #hooked = false;
  #older: SpanWatch<unknown> | undefined;
  #newer: SpanWatch<unknown> | undefined;

  /** The OpenTelemetry span. It does not record if the stopwatch is only a clock, or nothing takes spans. */
  readonly span: Span;
  readonly #name: string;
  readonly #owner: Owner<Log>;
  readonly #scope: Scope | undefined = currentScope();
  readonly #context: Context;
  readonly #source: Source | undefined;
  readonly #attributes: Attributes;
  readonly #level: Level = "info";
  readonly #warnAfter: number = Number.POSITIVE_INFINITY;
  readonly #clockOnly: boolean;
  readonly #began: number = this.startedAt;
  readonly #beganAt: number = wallTime(this.startedAt);
  #lappedAt: number = this.startedAt;
  #ended = false;
  #error: ErrorInfo | undefined;
  #log: Log | undefined;

  /** @internal */
  constructor(
    owner: Owner<Log>,
    name: unknown,
    attributes: unknown,
    options: StopwatchOptions | undefined,
    source?: Source,
  ) {
    super();
    const settings = owner.settings();
    let kind: SpanKind | undefined;
    if (options !== undefined) {
      checkOptions("stopwatch", options, ["level", "warnAfter", "kind"]);
      if (options.level !== undefined) this.#level = parseLevel("stopwatch.level", options.level);
      if (options.warnAfter !== undefined) this.#warnAfter = parseDuration("stopwatch.warnAfter", options.warnAfter);
      if (options.kind !== undefined) kind = KINDS.indexOf(oneOf("stopwatch.kind", options.kind, KINDS));
    }
    const parent = owner.context ?? activeContext(this.#scope);
    this.#name = typeof name === "string" ? cleanText(name) : reasonOf(name);
    this.#owner = owner;
    this.#source = source;
    this.#clockOnly = options === CLOCK_ONLY || (options?.level !== undefined && !(settings.level & BIT[this.#level]));
    if (this.#clockOnly) {
      this.#attributes = {};
      this.span = trace.wrapSpanContext(trace.getSpanContext(parent) ?? INVALID_SPAN_CONTEXT);
      this.#context = parent;
      return;
    }
    this.#attributes = inheritedAttributes(settings, parent, this.#scope, owner.bound);
    if (typeof attributes === "object" && attributes !== null)
      copyAttributes(this.#attributes, attributes, settings.redactor);
    this.span = this.#startSpan(settings, parent, kind);
    this.#context = trace.setSpan(parent, this.span);
    this.#link();
    this.#line(settings, "trace", "start");
  }

  /** The logger whose records and stopwatches nest under this span. */
  get log(): Log {
    this.#log ??= this.#owner.tiedTo(this.#context);
    return this.#log;
  }

  /** Marks a point as an event on the span. Returns the seconds since the previous lap, or since the start. */
  lap(name: string): number {
    const now = monotonic();
    const ms = now - this.#lappedAt;
    this.#lappedAt = now;
    if (this.#active) this.span.addEvent(reasonOf(name), { duration_ms: toMicroseconds(ms) }, this.#timeAt(now));
    return ms / 1000;
  }

  /** Adds attributes to the span and to the end line. */
  set(attributes: object): this {
    if (!this.#active) return this;
    const copy = copyAttributes({}, attributes, this.#owner.settings().redactor);
    copyAttributes(this.#attributes, copy, this.#owner.settings().redactor);
    this.span.setAttributes(shared.host.spanAttributes(copy));
    return this;
  }

  /** Marks the span as failed. The stopwatch runs on until it is stopped. */
  fail(error: unknown = "failed"): this {
    if (!this.#active) return this;
    if (typeof error === "object" && error !== null && !failureContexts.has(error))
      failureContexts.set(error, this.#context);
    const info = copyError(error, this.#owner.settings().redactor);
    this.#error = info;
    if (this.span.isRecording()) {
      this.span.setStatus({ code: SpanStatusCode.ERROR, message: info.message });
      this.span.setAttribute("error.type", info.type);
      this.span.addEvent("exception", eventAttributes(exceptionAttributes(info)), this.#timeAt(monotonic()));
    }
    return this;
  }

  /** Ends the span, once, and returns the elapsed seconds. */
  stop(): number {
    this.stoppedAt ??= monotonic();
    if (this.#active) {
      this.#ended = true;
      this.#unlink();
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
        report("a span processor failed", thrown, settings.onError);
      }
    }
    return this.elapsed;
  }

  [Symbol.dispose](): void {
    this.stop();
  }

  /** @internal Runs `fn` with the span active, and stops when it, or the promise it returns, is done. */
  run(fn: (stopwatch: this) => unknown): unknown {
    let result: unknown;
    try {
      result = inContext(this.#context, () => fn(this));
      if (typeof (result as PromiseLike<unknown> | undefined)?.then === "function")
        return this.#follow(result as PromiseLike<unknown>);
    } catch (thrown) {
      this.fail(thrown).stop();
      throw thrown;
    }
    this.stop();
    return result;
  }

  /** The caller gets the derived promise, so that a rejection nobody handles is still an unhandled one. */
  #follow(promise: PromiseLike<unknown>): PromiseLike<unknown> {
    // A lazy thenable, such as a query builder, starts its work in `then`.
    const started = promise instanceof Promise ? promise : inContext(this.#context, () => Promise.resolve(promise));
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

  get #active(): boolean {
    return !this.#ended && !this.#clockOnly;
  }

  #timeAt(reading: number): [number, number] {
    return hrTime(this.#beganAt + (reading - this.#began));
  }

  #startSpan(settings: Settings, parent: Context, kind: SpanKind | undefined): Span {
    try {
      const tracer = this.#scope?.capture?.tracerProvider.getTracer(settings.name) ?? shared.host.tracer(settings.name);
      if (tracer) {
        const all = this.#source ? { ...codeAttributes(this.#source), ...this.#attributes } : this.#attributes;
        const options = { attributes: shared.host.spanAttributes(all), startTime: hrTime(this.#beganAt), kind };
        return tracer.startSpan(this.#name, options, parent);
      }
    } catch (thrown) {
      report("could not start a span", thrown, settings.onError);
    }
    return localSpan(parent);
  }

  #line(settings: Settings, level: Level, stopwatch: "start" | "end", ms?: number): void {
    if (!(settings.level & BIT[level] || settings.backtrace) || !enter(currentScope())) return;
    try {
      const attributes = { ...this.#attributes };
      if (ms !== undefined && "duration_ms" in attributes)
        attributes[freeName(attributes, "duration_ms")] = attributes.duration_ms;
      if (ms !== undefined) attributes.duration_ms = toMicroseconds(ms);
      const record = newRecord(settings, level, attributes, this.#context, this.#source);
      record.message = stopwatch === "start" ? `${this.#name} started` : this.#name;
      record.error = this.#error;
      record.stopwatch = stopwatch;
      submit(record, settings, this.#context, this.#scope);
    } finally {
      leave();
    }
  }

  #link(): void {
    if (!SpanWatch.#hooked) {
      SpanWatch.#hooked = true;
      atExit("records", SpanWatch.#endAll);
    }
    this.#older = SpanWatch.#newest;
    if (this.#older) this.#older.#newer = this;
    else SpanWatch.#oldest = this;
    SpanWatch.#newest = this;
    if (++SpanWatch.#open > MAX_OPEN && SpanWatch.#oldest) SpanWatch.#oldest.#unlink();
  }

  #unlink(): void {
    if (!this.#older && SpanWatch.#oldest !== this) return;
    if (this.#older) this.#older.#newer = this.#newer;
    else SpanWatch.#oldest = this.#newer;
    if (this.#newer) this.#newer.#older = this.#older;
    else SpanWatch.#newest = this.#older;
    this.#older = this.#newer = undefined;
    SpanWatch.#open--;
  }

  static #endAll({ failure }: Ending): void {
    for (let left = exitSettings.enabled ? SpanWatch.#open : 0; left > 0 && SpanWatch.#newest; left--) {
      const stopwatch = SpanWatch.#newest.set({ "spanlog.unfinished": true });
      if (failure !== undefined) stopwatch.fail(failure);
      stopwatch.stop();
    }
  }
}

const toMicroseconds = (ms: number): number => Math.round(ms * 1000) / 1000;
