import { type Span, type SpanContext, TraceFlags, trace } from "@opentelemetry/api";
import type { RandomIds } from "../util/random-id.js";

/** Returns a span that has only ids, for use without an SDK. The ids still correlate local lines and backtraces. */
export function localSpan(parent: SpanContext | undefined, ids: RandomIds): Span {
  const inherited = parent ?? { traceId: ids.hex(16), traceFlags: TraceFlags.SAMPLED };
  return trace.wrapSpanContext({ ...inherited, spanId: ids.hex(8), isRemote: false });
}
