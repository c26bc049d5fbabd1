// Registers spanlog's providers in the empty slots of OpenTelemetry's global object, and lets the application replace
// them later.

import * as importedApi from "@opentelemetry/api";
import { defer } from "../util/clock.js";
import loadApi from "./load-api.cjs";
import type { ApiGlobals } from "./otel-globals.js";
import { API_GLOBALS, apiGlobals } from "./otel-globals.js";

export interface GlobalProviders {
  context: importedApi.ContextManager;
  propagation: importedApi.TextMapPropagator;
  trace: importedApi.TracerProvider;
  logs: importedApi.LoggerProvider;
  metrics?: importedApi.MeterProvider;
}

const SLOTS = ["context", "propagation", "trace", "logs"] as const;
const ADVICE = 'run "npm ls @opentelemetry/api" and bring every copy to one version, 1.10 or later';

/** The proxy that the API hands out before a provider is registered. */
interface ProxyProvider {
  setDelegate?(provider: unknown): void;
  _setDelegate?(provider: unknown): void;
  getDelegate?(): unknown;
}

/** Returns the provider inside the proxy that the API registers in its place. */
export function unwrapProvider(provider: object | undefined): unknown {
  return (provider as ProxyProvider | undefined)?.getDelegate?.() ?? provider;
}

/** Returns whether our copy of the API can see the providers. It cannot if an older copy created the global object. */
export function registerProviders(ours: GlobalProviders, warn: (text: string) => void): boolean {
  // `import` and `require` load separate copies of the API, each with proxies of its own.
  for (const api of [importedApi, loadApi() as typeof importedApi]) {
    if (!apiGlobals()?.trace) (api.trace.getTracerProvider() as ProxyProvider).setDelegate?.(ours.trace);
    if (!apiGlobals()?.logs) (api.logs.getLoggerProvider() as ProxyProvider)._setDelegate?.(ours.logs);
  }
  // The API creates the global object, but we fill its slots directly. The API would refuse an object that another
  // version created. It would also wrap the tracer provider, and we could not tell the wrapper from the application's
  // provider.
  if (!apiGlobals()) importedApi.propagation.setGlobalPropagator(ours.propagation);
  const registry = apiGlobals() as ApiGlobals;
  for (const slot of SLOTS) Object.assign(registry, { [slot]: registry[slot] ?? ours[slot] });
  const visible = importedApi.trace.getTracerProvider() === registry.trace;
  if (!visible) {
    warn(
      `@opentelemetry/api ${registry.version} registered first: spanlog's records and spans join its traces, but ` +
        `code on a newer copy, such as the instrumentations of spanlog/register, cannot; ${ADVICE}`,
    );
  }
  onEachRegistration(registry, () => hideFromNextRead(registry, ours, warn));
  return visible;
}

/** `ours` is what `registerProviders` was given. An SDK that the application starts later replaces this provider too. */
export function registerMeterProvider(ours: GlobalProviders, provider: importedApi.MeterProvider): void {
  ours.metrics = provider;
  (apiGlobals() as ApiGlobals).metrics = provider;
}

/**
 * The API refuses a second registration, which would leave an SDK that starts after us with no data. Every copy of it,
 * bundled or nested, registers in the same steps: it assigns the object to its global, reads the slot to see that it is
 * empty, compares versions, and fills the slot. So after such an assignment, one read has to find our slot empty.
 */
function onEachRegistration(registry: ApiGlobals, listener: () => void): void {
  if (Object.getOwnPropertyDescriptor(globalThis, API_GLOBALS)?.set) return;
  let current = registry;
  Object.defineProperty(globalThis, API_GLOBALS, {
    configurable: true,
    get: () => current,
    set: (assigned: ApiGlobals) => {
      if (assigned === registry && current === registry) listener();
      current = assigned;
    },
  });
}

function hideFromNextRead(registry: ApiGlobals, ours: GlobalProviders, warn: (text: string) => void): void {
  const slots = registry as unknown as Record<string, unknown>;
  const before = [...SLOTS, "metrics", "diag"].map((slot) => [slot, slots[slot]] as const);
  let restored = false;
  const restore = (): void => {
    if (restored) return;
    restored = true;
    for (const [slot, value] of before) Object.defineProperty(slots, slot, { value, writable: true });
  };
  const warnIfRefused = (slot: string, value: unknown): void => {
    if (slots[slot] !== value) return;
    warn(
      `another version of @opentelemetry/api could not register its providers beside ${registry.version}, so its ` +
        `spans go to spanlog's exporters, if there are any, and not to its own; ${ADVICE}`,
    );
  };
  for (const [slot, value] of before) {
    Object.defineProperty(slots, slot, {
      configurable: true,
      enumerable: true,
      get() {
        restore();
        if (value === undefined || value !== ours[slot as keyof GlobalProviders]) return value;
        defer(() => warnIfRefused(slot, value));
        return undefined;
      },
      set(next: unknown) {
        restore();
        slots[slot] = next;
      },
    });
  }
  defer(restore);
}
