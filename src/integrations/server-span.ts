// The span of an incoming request: an instrumentation's, or else our own.
import {
  type Context,
  createContextKey,
  defaultTextMapGetter,
  isSpanContextValid,
  propagation,
  type Span,
  SpanKind,
  type TextMapPropagator,
  trace,
} from "@opentelemetry/api";
import { apiGlobals } from "../core/scope.js";
import type { Incoming } from "./frameworks.js";

/** Where the official HTTP instrumentation leaves its span, under those that a framework's instrumentation adds. */
const RPC_METADATA = createContextKey("OpenTelemetry SDK Context Key RPC_METADATA");

function activeServerSpan(context: Context): Span | undefined {
  const rpc = context.getValue(RPC_METADATA) as { type?: string; span?: Span } | undefined;
  if (rpc?.type === "http") return rpc.span;
  const span = trace.getSpan(context) as (Span & { kind?: SpanKind }) | undefined;
  return span?.kind === SpanKind.SERVER && span.isRecording() ? span : undefined;
}

const claimed = new WeakSet<Span>();

/** A span serves one request: one that a handler makes in process, as by Fastify's `inject`, needs its own. */
export function claimServerSpan(context: Context): Span | undefined {
  const span = activeServerSpan(context);
  if (!span || claimed.has(span)) return undefined;
  claimed.add(span);
  return span;
}

const TRACEPARENT = /^00-([0-9a-f]{32})-([0-9a-f]{16})-([0-9a-f]{2})$/;

/** The caller's context. What is active here is only what was active when the server began to listen. */
export function callerContext(active: Context, headers: Incoming["headers"]): Context {
  const base = propagation.deleteBaggage(trace.deleteSpan(active));
  const propagator = apiGlobals()?.propagation as TextMapPropagator | undefined;
  if (propagator) return propagator.extract(base, headers, defaultTextMapGetter);
  // With nothing exported the SDK is not loaded, and local lines still get the caller's trace id.
  const [, traceId = "", spanId = "", flags = ""] = TRACEPARENT.exec(String(headers.traceparent)) ?? [];
  const ids = { traceId, spanId, traceFlags: Number.parseInt(flags, 16), isRemote: true };
  return isSpanContextValid(ids) ? trace.setSpanContext(base, ids) : base;
}
