// Starts the spans of stopwatches and served requests without the SDK. It is used unless the user has added a
// processor, a sampler or a limit.

import type { Context, Span, SpanOptions } from "@opentelemetry/api";
import { INVALID_SPAN_CONTEXT, SamplingDecision, SpanKind, TraceFlags, trace } from "@opentelemetry/api";
import type { Sampler } from "@opentelemetry/sdk-trace";
import { SUPPRESS_TRACING } from "../../compat/otel-context.js";
import type { SpanStarter } from "../../logger/logger-runtime.js";
import type { Scopes } from "../../logger/scope.js";
import type { SpanHost } from "./span.js";
import { DirectSpan } from "./span.js";

export class DirectTracer implements SpanStarter {
  readonly #host: SpanHost;
  readonly #scopes: Scopes;
  readonly #sampler: Sampler | undefined;

  /**
   * `sampler` is one of the SDK's built-in samplers, which ignore attributes. Without it, a span is sampled if its
   * parent is.
   */
  constructor(host: SpanHost, scopes: Scopes, sampler: Sampler | undefined) {
    this.#host = host;
    this.#scopes = scopes;
    this.#sampler = sampler;
  }

  startSpan(name: string, { attributes, startTime, kind = SpanKind.INTERNAL }: SpanOptions, context: Context): Span {
    if (context.getValue(SUPPRESS_TRACING) === true) return trace.wrapSpanContext(INVALID_SPAN_CONTEXT);
    const scopes = this.#scopes;
    const parent = scopes.validSpanContext(context);
    const traceId = parent?.traceId ?? scopes.ids.hex(16);
    const result = this.#sampler?.shouldSample(context, traceId, name, kind, {}, []);
    const isSampled = result
      ? result.decision === SamplingDecision.RECORD_AND_SAMPLED
      : !parent || (parent.traceFlags & TraceFlags.SAMPLED) !== 0;
    const ids = {
      traceId,
      spanId: scopes.ids.hex(8),
      traceFlags: isSampled ? TraceFlags.SAMPLED : TraceFlags.NONE,
      traceState: result?.traceState ?? parent?.traceState,
    };
    return isSampled
      ? new DirectSpan(this.#host, ids, parent, name, kind, attributes, startTime)
      : trace.wrapSpanContext(ids);
  }
}
