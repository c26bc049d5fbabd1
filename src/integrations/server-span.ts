// The span of an incoming request: an instrumentation's, or else our own.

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
import type { Incoming } from "./frameworks.js";

/** A span serves one request: one that a handler makes in process, as by Fastify's `inject`, needs its own. */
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
