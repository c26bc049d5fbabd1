// Context keys and span fields that OpenTelemetry's API does not export. The SDK's constants load only for export.
import { type Context, createContextKey, type Span, SpanKind, trace } from "@opentelemetry/api";

/** The context key under which the SDK makes no spans. */
export const SUPPRESS_TRACING: symbol = createContextKey("OpenTelemetry SDK Context Key SUPPRESS_TRACING");

/** Where the official HTTP instrumentation leaves its span, under those that a framework's instrumentation adds. */
const RPC_METADATA = createContextKey("OpenTelemetry SDK Context Key RPC_METADATA");

/** The span of the incoming request that `context` belongs to, if an instrumentation has made one. */
export function activeServerSpan(context: Context): Span | undefined {
  const rpc = context.getValue(RPC_METADATA) as { type?: string; span?: Span } | undefined;
  if (rpc?.type === "http") return rpc.span;
  const span = trace.getSpan(context) as (Span & { kind?: SpanKind }) | undefined;
  return span?.kind === SpanKind.SERVER && span.isRecording() ? span : undefined;
}
