// Our place in OpenTelemetry's process-wide registry: we fill what is empty, and give way to the application.
import { createRequire } from "node:module";
import * as esmApi from "@opentelemetry/api";
import { warnOnce } from "../core/report.js";
import { type ApiGlobals, apiGlobals } from "../core/scope.js";
import load from "./load.cjs";

type Slot = "context" | "propagation" | "trace" | "logs";

export interface Globals {
  context: esmApi.ContextManager;
  propagation: esmApi.TextMapPropagator;
  trace: esmApi.TracerProvider;
  logs: esmApi.LoggerProvider;
}

const SETTERS: Record<Slot, string> = {
  context: "setGlobalContextManager",
  propagation: "setGlobalPropagator",
  trace: "setGlobalTracerProvider",
  logs: "setGlobalLoggerProvider",
};

type Setters = Record<string, (value: unknown) => boolean>;

/** What the API hands out before a provider is registered. */
interface StandIn {
  setDelegate?(provider: unknown): void;
  _setDelegate?(provider: unknown): void;
}

let ours: Globals | undefined;

export function registerGlobals(globals: Globals): void {
  ours = globals;
  // `import` and `require` load separate copies of the API, each with stand-ins of its own.
  const copies = [esmApi, load.commonJsApi() as typeof esmApi] as const;
  for (const slot of Object.keys(SETTERS) as Slot[]) {
    if (apiGlobals()?.[slot]) continue;
    const standIns = copies.map((api) =>
      slot === "trace" ? api.trace.getTracerProvider() : slot === "logs" && api.logs.getLoggerProvider(),
    );
    if (!(copies[0][slot] as unknown as Setters)[SETTERS[slot]]?.(globals[slot])) {
      warnOnce(
        `@opentelemetry/api ${apiGlobals()?.version} registered first, so code that uses spanlog's copy of it cannot join ` +
          'its traces; run "npm ls @opentelemetry/api" and bring every copy to one version, 1.10 or later',
      );
      return;
    }
    // The API registers a wrapper of the tracer provider, by which we could not tell ours from the application's.
    Object.assign(apiGlobals() as ApiGlobals, { [slot]: globals[slot] });
    for (const standIn of standIns as (StandIn | false)[]) {
      if (standIn) (standIn.setDelegate ?? standIn._setDelegate)?.call(standIn, globals[slot]);
    }
    for (const api of copies) giveWay(api[slot] as unknown as Setters, slot);
  }
}

/** The API refuses a second registration, which would leave an SDK that starts after us with no data. */
function giveWay(api: Setters, slot: Slot): void {
  const register = api[SETTERS[slot]] as Setters[string];
  api[SETTERS[slot]] = (value) => {
    const globals = apiGlobals();
    if (globals && globals[slot] === ours?.[slot]) delete globals[slot];
    return register.call(api, value);
  };
}

/** Unlike what the API hands out, this one follows a provider that the application registers later. */
export function ownTracerProvider(): esmApi.TracerProvider {
  return ours?.trace ?? esmApi.trace.getTracerProvider();
}

export function foreignTracerProvider(): esmApi.TracerProvider | undefined {
  const provider = apiGlobals()?.trace;
  return provider === ours?.trace ? undefined : provider;
}

// Before API 1.10, logs had a package and a registry of their own: `@opentelemetry/api-logs`.
const LEGACY_LOGS = Symbol.for("io.opentelemetry.js.api.logs");
type LegacyGetter = (version: number) => esmApi.LoggerProvider;
let legacyGetter: LegacyGetter | undefined;

export function foreignLoggerProvider(): esmApi.LoggerProvider | undefined {
  const provider = apiGlobals()?.logs as esmApi.LoggerProvider | undefined;
  return provider && provider !== ours?.logs ? provider : legacyGetter?.(1);
}

/** Lets users of `api-logs` reach `provider`. While `active` says no, their registry is theirs to fill. */
export function bridgeLegacyLogs(provider: esmApi.LoggerProvider, active: () => boolean): void {
  const existing = Object.getOwnPropertyDescriptor(globalThis, LEGACY_LOGS);
  if (existing?.get) return;
  legacyGetter = existing?.value;
  Object.defineProperty(globalThis, LEGACY_LOGS, {
    configurable: true,
    get: () => legacyGetter ?? (active() ? () => provider : undefined),
    set: (getter: LegacyGetter) => {
      legacyGetter = getter;
    },
  });
}

/** Loggers that `api-logs` handed out before there was a provider wait on a stand-in, which only its module knows. */
export function adoptLegacyLoggers(provider: esmApi.LoggerProvider): void {
  if (legacyGetter) return;
  for (const [path, module] of Object.entries(createRequire(process.execPath).cache)) {
    if (!/@opentelemetry[\\/]api-logs[\\/].*index\.c?js$/.test(path)) continue;
    (module?.exports?.logs?._proxyLoggerProvider as StandIn | undefined)?._setDelegate?.(provider);
  }
}
