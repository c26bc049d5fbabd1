// OpenTelemetry's context manager, on the `AsyncLocalStorage` that holds spanlog's scopes. A second one would double
// the cost of each span.

import type { Context } from "@opentelemetry/api";
import { ROOT_CONTEXT } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import type { Scopes } from "../logger/scope.js";

/** The inherited `bind` works, because it calls `with`. */
export class ScopeContextManager extends AsyncLocalStorageContextManager {
  readonly #scopes: Scopes;

  constructor(scopes: Scopes) {
    super();
    this.#scopes = scopes;
  }

  override active(): Context {
    return this.#scopes.current()?.context ?? ROOT_CONTEXT;
  }

  override with<A extends unknown[], F extends (...args: A) => ReturnType<F>>(
    context: Context,
    fn: F,
    thisArg?: ThisParameterType<F>,
    ...args: A
  ): ReturnType<F> {
    return this.#scopes.run({ context }, () => fn.apply(thisArg, args));
  }

  override attach(context: Context): ReturnType<AsyncLocalStorageContextManager["attach"]> {
    return this.#scopes.attach(context);
  }
}
