import { type Span, type SpanContext, TraceFlags, trace } from "@opentelemetry/api";
import type { RandomIds } from "../util/random-id.js";

/** With no SDK a span is only ids, which still tie local lines and backtraces together. */
export function localSpan(parent: SpanContext | undefined, ids: RandomIds): Span {
  const inherited = parent ?? { traceId: ids.hex(16), traceFlags: TraceFlags.SAMPLED };
  return trace.wrapSpanContext({ ...inherited, spanId: ids.hex(8), isRemote: false });
}
