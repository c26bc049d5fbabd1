// The providers that we register. The loggers and tracers that instrumentations take from them follow each change.

import {
  type Context,
  createNoopLogger,
  INVALID_SPAN_CONTEXT,
  type LoggerProvider,
  type Span,
  type SpanOptions,
  type Tracer,
  type TracerProvider,
  trace,
} from "@opentelemetry/api";
import type { Scopes } from "../logger/scope.js";

/** Remembers what `create` gave for the provider that it saw last. */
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
        emit: (record) => current()?.emit(record),
        enabled: (options) => (current() ?? createNoopLogger()).enabled(options),
      };
    },
  };
}

export function tracerSwitch(scopes: Scopes, currentProvider: () => TracerProvider | undefined): TracerProvider {
  return {
    getTracer(...scope) {
      const current = following(currentProvider, (provider) => provider.getTracer(...scope));
      const startSpan = (name: string, options?: SpanOptions, context: Context = scopes.activeContext()): Span =>
        current()?.startSpan(name, options, context) ??
        trace.wrapSpanContext(trace.getSpanContext(context) ?? INVALID_SPAN_CONTEXT);
      const startActiveSpan = (name: string, ...rest: unknown[]): unknown => {
        const fn = rest.pop() as (span: Span) => unknown;
        const [options, context = scopes.activeContext()] = rest as [SpanOptions?, Context?];
        const span = startSpan(name, options, context);
        return scopes.inContext(trace.setSpan(context, span), () => fn(span));
      };
      return { startSpan, startActiveSpan } as Tracer;
    },
  };
}
