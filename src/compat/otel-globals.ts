// The global object in which all copies of `@opentelemetry/api` keep the registered providers.
import type { ContextManager, MeterProvider, TracerProvider } from "@opentelemetry/api";

export interface ApiGlobals {
  version: string;
  context?: ContextManager;
  trace?: TracerProvider;
  logs?: unknown;
  propagation?: unknown;
  metrics?: MeterProvider;
  diag?: unknown;
}

export const API_GLOBALS: unique symbol = Symbol.for("opentelemetry.js.api.1");

/**
 * Reads the global object directly. Our copy of the API would hide the providers that an older copy registered, and
 * records would lose their trace ids.
 */
export function apiGlobals(): ApiGlobals | undefined {
  return (globalThis as { [API_GLOBALS]?: ApiGlobals })[API_GLOBALS];
}
