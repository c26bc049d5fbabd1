// The door to everything that imports the SDK. Loaded through `load.cts`.

import { format } from "node:util";
import { type ContextManager, DiagLogLevel, diag, type TextMapPropagator } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import { CompositePropagator, W3CBaggagePropagator, W3CTraceContextPropagator } from "@opentelemetry/core";
import { B3InjectEncoding, B3Propagator } from "@opentelemetry/propagator-b3";
import { apiGlobals } from "../compat/otel-globals.js";
import { writeStderr } from "../util/stdio.js";
import type { OtelSettings } from "./settings.js";

export { Pipeline } from "./pipeline.js";

export function contextManager(): ContextManager {
  return new AsyncLocalStorageContextManager().enable();
}

const PROPAGATORS = {
  tracecontext: () => new W3CTraceContextPropagator(),
  baggage: () => new W3CBaggagePropagator(),
  b3: () => new B3Propagator(),
  b3multi: () => new B3Propagator({ injectEncoding: B3InjectEncoding.MULTI_HEADER }),
};

/** A propagator that follows the settings. */
export function propagatorSwitch(names: () => OtelSettings["propagators"]): TextMapPropagator {
  let seen: OtelSettings["propagators"] | undefined;
  let composite: TextMapPropagator;
  const current = (): TextMapPropagator => {
    if (seen !== names()) {
      seen = names();
      const used = seen.includes("none") ? [] : (seen as (keyof typeof PROPAGATORS)[]);
      composite = new CompositePropagator({ propagators: used.map((name) => PROPAGATORS[name]()) });
    }
    return composite;
  };
  return {
    inject: (...args) => current().inject(...args),
    extract: (...args) => current().extract(...args),
    fields: () => current().fields(),
  };
}

/** Prints the SDK's own diagnostics on stderr, unless the application has a logger for them. */
export function showDiagnostics(level: NonNullable<OtelSettings["diagnostics"]>): void {
  if (apiGlobals()?.diag) return;
  const print = (...args: unknown[]): void => writeStderr(`otel: ${format(...args)}`);
  const logLevel = DiagLogLevel[level.toUpperCase() as keyof typeof DiagLogLevel];
  diag.setLogger({ error: print, warn: print, info: print, debug: print, verbose: print }, logLevel);
}
