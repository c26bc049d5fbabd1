// The entry point `spanlog/testing`, which keeps the records and spans of the code under test in memory.
import { sharedRuntime } from "../runtime/installation.js";
import "../index.js";
import { type HrTime, SpanStatusCode } from "@opentelemetry/api";
import { type ReadableSpan, type SpanProcessor, TracerProvider } from "@opentelemetry/sdk-trace";
import { SPAN_KINDS } from "../logger/span-stopwatch.js";
import type { LogRecord } from "../model/record.js";
import type { Sink } from "../model/sink.js";
import { DEFAULT_ATTRIBUTE_COUNT } from "../otel/settings.js";
import { checkFunction } from "../util/checks.js";

/** A span that ended during a capture. */
export interface CapturedSpan {
  /** The name of the span or stopwatch. */
  name: string;
  /** The logger's name, or the scope of an instrumentation. */
  logger: string;
  /** The span's kind. A stopwatch is `internal` by default. */
  kind: (typeof SPAN_KINDS)[number];
  /** The id of the trace, as 32 hex digits. */
  traceId: string;
  /** The id of the span, as 16 hex digits. */
  spanId: string;
  /** The id of the parent span. It is `undefined` for a root span. */
  parentSpanId: string | undefined;
  /** The start time, in milliseconds since the epoch. */
  time: number;
  /** The duration, in milliseconds. */
  durationMs: number;
  /** Whether the span has the error status. */
  failed: boolean;
  /** The attributes, after redaction. */
  attributes: Record<string, unknown>;
  /** The span's laps, and an `exception` event if it failed. */
  events: { name: string; attributes: Record<string, unknown> }[];
}

/** The records and spans of a capture. The lists keep growing while work that the function started is still running. */
export interface Captured {
  /** The records, in the order in which they were logged. A stopwatch gives a span and no records. */
  records: LogRecord[];
  /** The spans, in the order in which they ended. */
  spans: CapturedSpan[];
}

const milliseconds = ([seconds, nanoseconds]: HrTime): number => seconds * 1000 + nanoseconds / 1e6;

function toCapturedSpan(span: ReadableSpan): CapturedSpan {
  const { traceId, spanId } = span.spanContext();
  return {
    name: span.name,
    logger: span.instrumentationScope.name,
    kind: SPAN_KINDS[span.kind] ?? "internal",
    traceId,
    spanId,
    parentSpanId: span.parentSpanContext?.spanId,
    time: milliseconds(span.startTime),
    durationMs: milliseconds(span.duration),
    failed: span.status.code === SpanStatusCode.ERROR,
    attributes: { ...span.attributes },
    events: span.events.map(({ name, attributes }) => ({ name, attributes: { ...attributes } })),
  };
}

/**
 * Runs `fn`, and returns its records and spans, including those after an `await`. They reach no sink and no exporter.
 * Captures that run at the same time do not see each other's records. An error from `fn` is thrown again.
 *
 * @example
 * const { records, spans } = await capture(() => placeOrder(42));
 */
export function capture<T>(fn: (captured: Captured) => PromiseLike<T>): Promise<Captured & { result: T }>;
/** Runs a synchronous `fn`, and returns its records and spans. They reach no sink and no exporter. */
export function capture<T>(fn: (captured: Captured) => T): Captured & { result: T };
export function capture(fn: (captured: Captured) => unknown): unknown {
  checkFunction("capture's fn", fn);
  // Spans that are made through OpenTelemetry's own API reach a capture through spanlog's global provider.
  const { configuration, scopes, otel } = sharedRuntime();
  configuration.requireProviders();
  const captured: Captured = { records: [], spans: [] };
  const sink: Sink = { write: (record) => void (record.stopwatch ?? captured.records.push(record)) };
  const processor: SpanProcessor = {
    onStart: () => {},
    onEnd: (span) => void captured.spans.push(toCapturedSpan(otel.rules.cleanSpan(span))),
    forceFlush: async () => {},
    shutdown: async () => {},
  };
  const spanLimits = { attributeCountLimit: DEFAULT_ATTRIBUTE_COUNT };
  const tracerProvider = new TracerProvider({ spanProcessors: [processor], spanLimits });
  return scopes.run({ capture: { sinks: [sink], tracerProvider } }, () => {
    const result = fn(captured);
    if (typeof (result as PromiseLike<unknown> | undefined)?.then !== "function") return { ...captured, result };
    return Promise.resolve(result).then((value) => ({ ...captured, result: value }));
  });
}
