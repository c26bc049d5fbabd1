// Finds the span that an instrumentation has made for an incoming request, or the parent for a new span.

import {
  type Context,
  defaultTextMapGetter,
  isSpanContextValid,
  propagation,
  type Span,
  type TextMapPropagator,
  trace,
} from "@opentelemetry/api";
import { activeServerSpan, serverMetadata, unsample } from "../compat/otel-context.js";
import { apiGlobals } from "../compat/otel-globals.js";
import { claim, isClaimed } from "./claims.js";
import type { RequestView } from "./frameworks.js";

/**
 * Returns the active server span, unless it already belongs to another request. A request that a handler makes in
 * process, as with Fastify's `inject`, needs its own span.
 */
export function claimServerSpan(context: Context): Span | undefined {
  const span = activeServerSpan(context);
  if (!span || isClaimed(span)) return undefined;
  claim(span);
  return span;
}

/** Keeps the span that an instrumentation has started for an ignored request from being exported. */
export function discardServerSpan(context: Context): void {
  const span = activeServerSpan(context);
  if (!span || isClaimed(span)) return;
  unsample(span);
  const metadata = serverMetadata(context);
  if (metadata) metadata.isIgnored = true;
}

const TRACEPARENT = /^00-([0-9a-f]{32})-([0-9a-f]{16})-([0-9a-f]{2})$/;

/**
 * Returns the context that the request's headers carry. `active` is the context in which the server began to listen.
 */
export function callerContext(active: Context, headers: RequestView["headers"]): Context {
  const base = propagation.deleteBaggage(trace.deleteSpan(active));
  const propagator = apiGlobals()?.propagation as TextMapPropagator | undefined;
  if (propagator) return propagator.extract(base, headers, defaultTextMapGetter);
  // Without export the SDK is not loaded, but local lines should still get the caller's trace id.
  const [, traceId = "", spanId = "", flags = ""] = TRACEPARENT.exec(String(headers.traceparent)) ?? [];
  const ids = { traceId, spanId, traceFlags: Number.parseInt(flags, 16), isRemote: true };
  return isSpanContextValid(ids) ? trace.setSpanContext(base, ids) : base;
}
