// Context keys and span fields that OpenTelemetry's API does not export. The SDK's constants load only for export.
import { type Context, createContextKey, type Span, SpanKind, TraceFlags, trace } from "@opentelemetry/api";

/** The context key under which the SDK makes no spans. */
export const SUPPRESS_TRACING: symbol = createContextKey("OpenTelemetry SDK Context Key SUPPRESS_TRACING");

/** The context key under which the API keeps the active span. */
export const SPAN_KEY: symbol = createContextKey("OpenTelemetry Context Key SPAN");

/** Where the official HTTP instrumentation leaves its span, under those that a framework's instrumentation adds. */
const RPC_METADATA = createContextKey("OpenTelemetry SDK Context Key RPC_METADATA");

/** A framework's instrumentation writes the route here. */
export interface ServerMetadata {
  type: "http";
  span: Span;
  route: string | undefined;
  /** Our own mark, which keeps the request out of the metrics. */
  isIgnored?: boolean;
}

/** One value over another context, without the copy of all values that `setValue` makes. */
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

/** The API cannot discard a span. Exporting processors skip one that is not sampled, and they look only at its end. */
export function unsample(span: Span): void {
  if (span.isRecording()) span.spanContext().traceFlags &= ~TraceFlags.SAMPLED;
}

/** The span of the incoming request that `context` belongs to, if an instrumentation has made one. */
export function activeServerSpan(context: Context): Span | undefined {
  const metadata = serverMetadata(context);
  if (metadata) return metadata.span;
  const span = trace.getSpan(context) as (Span & { kind?: SpanKind }) | undefined;
  return span?.kind === SpanKind.SERVER && span.isRecording() ? span : undefined;
}
