// The providers that spanlog registers globally. Their loggers and tracers pass each call to the current provider, so
// that instrumentations follow a change of settings.

import {
  type Context,
  createNoopLogger,
  INVALID_SPAN_CONTEXT,
  type LoggerProvider,
  type Span,
  SpanKind,
  type SpanOptions,
  TraceFlags,
  type Tracer,
  type TracerProvider,
  trace,
} from "@opentelemetry/api";
import type { Scopes } from "../logger/scope.js";
import { withPlainAttributes } from "./foreign-records.js";

/**
 * Returns a function that gives `create`'s result for the current provider, and caches it until the provider changes.
 */
function following<Provider, Item>(
  currentProvider: () => Provider | undefined,
  create: (provider: Provider) => Item,
): () => Item | undefined {
  let seen: Provider | undefined;
  let item: Item | undefined;
  return () => {
    const provider = currentProvider();
    if (provider !== seen) [seen, item] = [provider, provider && create(provider)];
    return item;
  };
}

export function loggerSwitch(currentProvider: () => LoggerProvider | undefined): LoggerProvider {
  return {
    getLogger(...scope) {
      const current = following(currentProvider, (provider) => provider.getLogger(...scope));
      return {
        emit: (record) => current()?.emit(withPlainAttributes(record)),
        enabled: (options) => (current() ?? createNoopLogger()).enabled(options),
      };
    },
  };
}

/** Builds a whole tracer from its `startSpan`. */
export function completeTracer(
  scopes: Pick<Scopes, "activeContext" | "inContext">,
  startSpan: Tracer["startSpan"],
): Tracer {
  const startActiveSpan = (name: string, ...rest: unknown[]): unknown => {
    const fn = rest.pop() as (span: Span) => unknown;
    const [options, context = scopes.activeContext()] = rest as [SpanOptions?, Context?];
    const span = startSpan(name, options, context);
    return scopes.inContext(trace.setSpan(context, span), () => fn(span));
  };
  return { startSpan, startActiveSpan } as Tracer;
}

/**
 * `ignoresPath` applies to server spans from the application's own instrumentations, and from frameworks such as
 * Next.js.
 */
export function tracerSwitch(
  scopes: Scopes,
  currentProvider: () => TracerProvider | undefined,
  ignoresPath: (target: string) => boolean,
): TracerProvider {
  return {
    getTracer(...scope) {
      const current = following(currentProvider, (provider) => provider.getTracer(...scope));
      return completeTracer(scopes, (name, options, context = scopes.activeContext()) => {
        const tracer = current();
        const path =
          options?.kind === SpanKind.SERVER &&
          (options.attributes?.["url.path"] ?? options.attributes?.["http.target"]);
        // The spans under one that is not sampled are not sampled either.
        if (typeof path === "string" && ignoresPath(path))
          return trace.wrapSpanContext({
            traceId: scopes.ids.hex(16),
            spanId: scopes.ids.hex(8),
            traceFlags: TraceFlags.NONE,
          });
        return (
          tracer?.startSpan(name, options, context) ??
          trace.wrapSpanContext(trace.getSpanContext(context) ?? INVALID_SPAN_CONTEXT)
        );
      });
    },
  };
}
