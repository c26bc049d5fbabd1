import type { Context, Span } from "@opentelemetry/api";
import { SPAN_KEY } from "../compat/otel-context.js";

/** The API's own contexts copy a `Map` and make three closures for each value that is set. */
class ContextWithSpan implements Context {
  readonly others: Context;
  readonly #span: unknown;

  constructor(others: Context, span: unknown) {
    this.others = others;
    this.#span = span;
  }

  getValue(key: symbol): unknown {
    return key === SPAN_KEY ? this.#span : this.others.getValue(key);
  }

  setValue(key: symbol, value: unknown): Context {
    if (key === SPAN_KEY) return new ContextWithSpan(this.others, value);
    return new ContextWithSpan(this.others.setValue(key, value), this.#span);
  }

  deleteValue(key: symbol): Context {
    if (key === SPAN_KEY) return new ContextWithSpan(this.others, undefined);
    return new ContextWithSpan(this.others.deleteValue(key), this.#span);
  }
}

/** Does what `trace.setSpan` does. */
export function withSpan(context: Context, span: Span): Context {
  return new ContextWithSpan(context instanceof ContextWithSpan ? context.others : context, span);
}
