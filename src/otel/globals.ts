// Our place in OpenTelemetry's process-wide registry: we fill what is empty, and give way to the application.
import * as esmApi from "@opentelemetry/api";
import { warnOnce } from "../core/report.js";
import { API_GLOBALS, type ApiGlobals, apiGlobals } from "../core/scope.js";
import load from "./load.cjs";

export interface Globals {
  context: esmApi.ContextManager;
  propagation: esmApi.TextMapPropagator;
  trace: esmApi.TracerProvider;
  logs: esmApi.LoggerProvider;
}

const SLOTS = ["context", "propagation", "trace", "logs"] as const;
const CURE = 'run "npm ls @opentelemetry/api" and bring every copy to one version, 1.10 or later';

/** What the API hands out before a provider is registered. */
interface StandIn {
  setDelegate?(provider: unknown): void;
  _setDelegate?(provider: unknown): void;
}

let ours: Globals | undefined;
/** Whether an older copy made the registry, which hides all of it from our copy. */
let hidden = false;

export function registerGlobals(globals: Globals): void {
  ours = globals;
  // `import` and `require` load separate copies of the API, each with stand-ins of its own.
  for (const api of [esmApi, load.commonJsApi() as typeof esmApi]) {
    if (!apiGlobals()?.trace) (api.trace.getTracerProvider() as StandIn).setDelegate?.(globals.trace);
    if (!apiGlobals()?.logs) (api.logs.getLoggerProvider() as StandIn)._setDelegate?.(globals.logs);
  }
  // The API makes the registry. We fill it ourselves: it would refuse one that another version made, and would
  // register a wrapper of the tracer provider, by which we could not tell ours from the application's.
  if (!apiGlobals()) esmApi.propagation.setGlobalPropagator(globals.propagation);
  const registry = apiGlobals() as ApiGlobals;
  for (const slot of SLOTS) Object.assign(registry, { [slot]: registry[slot] ?? globals[slot] });
  hidden = esmApi.trace.getTracerProvider() !== registry.trace;
  if (hidden) {
    warnOnce(
      `@opentelemetry/api ${registry.version} registered first: spanlog's records and spans join its traces, but ` +
        `code on a newer copy, such as the instrumentations of spanlog/register, cannot; ${CURE}`,
    );
  }
  giveWay(registry);
}

/**
 * The API refuses a second registration, which would leave an SDK that starts after us with no data. Every copy of it,
 * bundled or nested, registers in the same steps: it assigns the registry to its global, reads the slot to see that it
 * is empty, compares versions, and fills the slot. So after such an assignment, one read finds our slot empty.
 */
function giveWay(registry: ApiGlobals): void {
  if (Object.getOwnPropertyDescriptor(globalThis, API_GLOBALS)?.set) return;
  let current = registry;
  Object.defineProperty(globalThis, API_GLOBALS, {
    configurable: true,
    get: () => current,
    set: (assigned: ApiGlobals) => {
      if (assigned === registry && current === registry) interceptNextRead(registry);
      current = assigned;
    },
  });
}

function interceptNextRead(registry: ApiGlobals): void {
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
    warnOnce(
      `another version of @opentelemetry/api could not register its providers beside ${registry.version}, so its ` +
        `spans go to spanlog's exporters, if there are any, and not to its own; ${CURE}`,
    );
  };
  for (const [slot, value] of before) {
    Object.defineProperty(slots, slot, {
      configurable: true,
      enumerable: true,
      get() {
        restore();
        if (value === undefined || value !== ours?.[slot as keyof Globals]) return value;
        queueMicrotask(() => warnIfRefused(slot, value));
        return undefined;
      },
      set(next: unknown) {
        restore();
        slots[slot] = next;
      },
    });
  }
  queueMicrotask(restore);
}

/**
 * For instrumentations on our copy of the API. Unlike what the API hands out, it follows a provider that the
 * application registers later. `undefined` if they could carry no context.
 */
export function ownTracerProvider(): esmApi.TracerProvider | undefined {
  return hidden ? undefined : (ours?.trace ?? esmApi.trace.getTracerProvider());
}

export function foreignTracerProvider(): esmApi.TracerProvider | undefined {
  const provider = apiGlobals()?.trace;
  return provider === ours?.trace ? undefined : provider;
}

// Before API 1.10, logs had a package and a registry of their own: `@opentelemetry/api-logs`.
const LEGACY_LOGS = Symbol.for("io.opentelemetry.js.api.logs");
type LegacyGetter = (version: number) => esmApi.LoggerProvider;
let legacyGetter: LegacyGetter | undefined;
let legacyBridge: esmApi.LoggerProvider | undefined;

export function foreignLoggerProvider(): esmApi.LoggerProvider | undefined {
  const provider = apiGlobals()?.logs as esmApi.LoggerProvider | undefined;
  if (provider && provider !== legacyBridge) return provider;
  const legacy = legacyGetter?.(1);
  // An application may hand the global provider of one package to the other, and that may be ours.
  return legacy === legacyBridge ? undefined : legacy;
}

/** `api-logs` reads its registry in the same way to use a provider and to see whether it may register one. */
function isRegisteringLegacy(): boolean {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 3;
  const { stack } = new Error();
  Error.stackTraceLimit = stackTraceLimit;
  return String(stack).includes("setGlobalLoggerProvider");
}

/** Lets users of `api-logs` reach `provider`. `active` says whether it has anywhere to send records yet. */
export function bridgeLegacyLogs(provider: esmApi.LoggerProvider, active: () => boolean): void {
  legacyBridge = provider;
  const existing = Object.getOwnPropertyDescriptor(globalThis, LEGACY_LOGS);
  if (existing?.get) return;
  legacyGetter = existing?.value;
  Object.defineProperty(globalThis, LEGACY_LOGS, {
    configurable: true,
    get: () => legacyGetter ?? (isRegisteringLegacy() ? undefined : () => provider),
    set: (getter: LegacyGetter) => {
      legacyGetter = getter;
    },
  });
  if (active()) adoptLegacyLoggers(provider);
}

/** Loggers that `api-logs` handed out before there was a provider wait on a stand-in, which only its module knows. */
export function adoptLegacyLoggers(provider: esmApi.LoggerProvider): void {
  if (legacyGetter) return;
  // Not imported by name, or webpack would try to follow the call.
  const { cache } = process.getBuiltinModule("node:module").createRequire(process.execPath);
  for (const [path, module] of Object.entries(cache)) {
    if (!/@opentelemetry[\\/]api-logs[\\/].*index\.c?js$/.test(path)) continue;
    (module?.exports?.logs?._proxyLoggerProvider as StandIn | undefined)?._setDelegate?.(provider);
  }
}
