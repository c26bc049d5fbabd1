// Context keys and span fields that OpenTelemetry's API does not export. The SDK has constants for the keys, but it is
// loaded only when export needs it.
import {
  type Context,
  createContextKey,
  type Span,
  type SpanContext,
  SpanKind,
  TraceFlags,
  trace,
} from "@opentelemetry/api";

/** The context key under which the SDK makes no spans. */
export const SUPPRESS_TRACING: symbol = createContextKey("OpenTelemetry SDK Context Key SUPPRESS_TRACING");

/** The context key under which the API keeps the active span. */
export const SPAN_KEY: symbol = createContextKey("OpenTelemetry Context Key SPAN");

/**
 * The context key under which the official HTTP instrumentation keeps its span. The span can be found there even while
 * a span of a framework's instrumentation is active.
 */
const RPC_METADATA = createContextKey("OpenTelemetry SDK Context Key RPC_METADATA");

const UNSAMPLED = Symbol("spanlog.unsampled");

/** The value under `RPC_METADATA`. A framework's instrumentation writes the route into it. */
export interface ServerMetadata {
  type: "http";
  span: Span;
  route: string | undefined;
  /** spanlog sets this to keep the request out of the metrics. */
  isIgnored?: boolean;
}

/** Adds one value to another context. `setValue` would copy all the values of that context. */
class ContextWithMetadata implements Context {
  readonly #others: Context;
  readonly #metadata: ServerMetadata;

  constructor(others: Context, metadata: ServerMetadata) {
    this.#others = others;
    this.#metadata = metadata;
  }

  getValue(key: symbol): unknown {
    return key === RPC_METADATA ? this.#metadata : this.#others.getValue(key);
  }

  setValue(key: symbol, value: unknown): Context {
    return this.#others.setValue(RPC_METADATA, this.#metadata).setValue(key, value);
  }

  deleteValue(key: symbol): Context {
    return this.#others.setValue(RPC_METADATA, this.#metadata).deleteValue(key);
  }
}

export function withServerMetadata(context: Context, metadata: ServerMetadata): Context {
  return new ContextWithMetadata(context, metadata);
}

export function serverMetadata(context: Context): ServerMetadata | undefined {
  const metadata = context.getValue(RPC_METADATA) as ServerMetadata | undefined;
  return metadata?.type === "http" ? metadata : undefined;
}

/**
 * Keeps a span from being exported. The API cannot discard a span, but exporting processors skip a span that is not
 * sampled, and they check that only when it ends.
 */
export function unsample(span: Span): void {
  if (!span.isRecording()) return;
  const ids = span.spanContext();
  Object.assign(ids, { traceFlags: ids.traceFlags & ~TraceFlags.SAMPLED, [UNSAMPLED]: true });
}

/** Whether `unsample` has changed these ids. A child span holds the same object as its `parentSpanContext`. */
export const wasUnsampled = (ids: SpanContext): boolean => UNSAMPLED in ids;

/** The span of the incoming request that `context` belongs to, if an instrumentation has made one. */
export function activeServerSpan(context: Context): Span | undefined {
  const metadata = serverMetadata(context);
  if (metadata) return metadata.span;
  const span = trace.getSpan(context) as (Span & { kind?: SpanKind }) | undefined;
  return span?.kind === SpanKind.SERVER && span.isRecording() ? span : undefined;
}
