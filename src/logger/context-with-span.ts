import type { Context, Span } from "@opentelemetry/api";
import { SPAN_KEY } from "../compat/otel-context.js";

/** A cheap context for a span. OpenTelemetry's own contexts copy a `Map` and create three closures for each value. */
class ContextWithSpan implements Context {
  readonly base: Context;
  readonly #span: unknown;

  constructor(base: Context, span: unknown) {
    this.base = base;
    this.#span = span;
  }

  getValue(key: symbol): unknown {
    return key === SPAN_KEY ? this.#span : this.base.getValue(key);
  }

  setValue(key: symbol, value: unknown): Context {
    if (key === SPAN_KEY) return new ContextWithSpan(this.base, value);
    return new ContextWithSpan(this.base.setValue(key, value), this.#span);
  }

  deleteValue(key: symbol): Context {
    if (key === SPAN_KEY) return new ContextWithSpan(this.base, undefined);
    return new ContextWithSpan(this.base.deleteValue(key), this.#span);
  }
}

/** A faster equivalent of `trace.setSpan`. */
export function withSpan(context: Context, span: Span): Context {
  return new ContextWithSpan(context instanceof ContextWithSpan ? context.base : context, span);
}
