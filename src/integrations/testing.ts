// `spanlog/testing`: what the code under one test logs and times, in memory.
import { sharedRuntime } from "../runtime/installation.js";
import "../index.js";
import { type HrTime, SpanStatusCode } from "@opentelemetry/api";
import { type ReadableSpan, type SpanProcessor, TracerProvider } from "@opentelemetry/sdk-trace";
import { SPAN_KINDS } from "../logger/span-stopwatch.js";
import type { LogRecord } from "../model/record.js";
import type { Sink } from "../model/sink.js";
import { DEFAULT_ATTRIBUTE_COUNT } from "../otel/settings.js";
import { checkFunction } from "../util/checks.js";

export interface CapturedSpan {
  name: string;
  /** The logger's name, or the scope of an instrumentation. */
  logger: string;
  kind: (typeof SPAN_KINDS)[number];
  traceId: string;
  spanId: string;
  parentSpanId: string | undefined;
  /** The start, in milliseconds since the epoch. */
  time: number;
  durationMs: number;
  failed: boolean;
  attributes: Record<string, unknown>;
  /** Laps, and the `exception` of a failure. */
  events: { name: string; attributes: Record<string, unknown> }[];
}

/** The lists go on growing for as long as work that the function started goes on. */
export interface Captured {
  /** In the order they were logged. A stopwatch gives a span, and no records. */
  records: LogRecord[];
  /** In the order they ended. */
  spans: CapturedSpan[];
}

const milliseconds = ([seconds, nanoseconds]: HrTime): number => seconds * 1000 + nanoseconds / 1e6;

function plain(span: ReadableSpan): CapturedSpan {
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
 * Runs `fn`, and keeps what it logs and times, across awaits, in place of every sink and exporter. Captures that run
 * at the same time see nothing of each other. A throw or rejection passes through.
 *
 *     const { records, spans } = await capture(() => placeOrder(42));
 */
export function capture<T>(fn: (captured: Captured) => PromiseLike<T>): Promise<Captured & { result: T }>;
export function capture<T>(fn: (captured: Captured) => T): Captured & { result: T };
export function capture(fn: (captured: Captured) => unknown): unknown {
  checkFunction("capture's fn", fn);
  // Spans made through OpenTelemetry's own API reach a capture by way of our global provider.
  const { configuration, scopes, otel } = sharedRuntime();
  configuration.requireProviders();
  const captured: Captured = { records: [], spans: [] };
  const sink: Sink = { write: (record) => void (record.stopwatch ?? captured.records.push(record)) };
  const processor: SpanProcessor = {
    onStart: () => {},
    onEnd: (span) => void captured.spans.push(plain(otel.rules.cleanSpan(span))),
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
