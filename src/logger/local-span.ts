import { type Context, isSpanContextValid, type Span, TraceFlags, trace } from "@opentelemetry/api";

function randomHex(digits: number): string {
  let hex = "";
  while (hex.length < digits) hex += (1 + Math.floor(Math.random() * 0xffffffff)).toString(16).padStart(8, "0");
  return hex;
}

/** With no SDK a span is only ids, which still tie local lines and backtraces together. */
export function localSpan(parent: Context): Span {
  const ids = trace.getSpanContext(parent);
  const inherited = ids && isSpanContextValid(ids) ? ids : { traceId: randomHex(32), traceFlags: TraceFlags.SAMPLED };
  return trace.wrapSpanContext({ ...inherited, spanId: randomHex(16), isRemote: false });
}
