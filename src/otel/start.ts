// The code that every export needs. It loads through `load.cts`. The SDK loads separately, through `sdk.ts`.

import { format } from "node:util";
import { DiagLogLevel, diag, type TextMapPropagator } from "@opentelemetry/api";
import { apiGlobals } from "../compat/otel-globals.js";
import type { ErrorReporter } from "../logger/error-reporter.js";
import { attempt } from "../util/attempt.js";
import { writeStderr } from "../util/stdio.js";
import loadSdk from "./load-sdk.cjs";
import type * as Sdk from "./sdk.js";
import type { OtelSettings } from "./settings.js";

export { ScopeContextManager } from "./context-manager.js";
export { loadWhatIsNeeded, Pipeline } from "./pipeline.js";

/**
 * Loads the SDK early, so that the first request does not wait for it. An error is reported when the SDK is first
 * needed.
 */
export function preloadSdk(): void {
  attempt(loadSdk);
}

/** Returns a propagator that follows the current settings. */
export function propagatorSwitch(errors: ErrorReporter, names: () => OtelSettings["propagators"]): TextMapPropagator {
  let seen: OtelSettings["propagators"] | undefined;
  let composite: TextMapPropagator | undefined;
  const current = (): TextMapPropagator | undefined => {
    try {
      if (seen !== names()) [composite, seen] = [(loadSdk() as typeof Sdk).createPropagator(names()), names()];
    } catch (thrown) {
      errors.report("could not load the OpenTelemetry SDK, so a trace is not passed on", thrown);
    }
    return composite;
  };
  return {
    inject: (...args) => current()?.inject(...args),
    extract: (...args) => current()?.extract(...args) ?? args[0],
    fields: () => current()?.fields() ?? [],
  };
}

/** Prints the SDK's own diagnostics on stderr, unless the application has a logger for them. */
export function showDiagnostics(level: NonNullable<OtelSettings["diagnostics"]>): void {
  if (apiGlobals()?.diag) return;
  const print = (...args: unknown[]): void => writeStderr(`otel: ${format(...args)}`);
  const logLevel = DiagLogLevel[level.toUpperCase() as keyof typeof DiagLogLevel];
  diag.setLogger({ error: print, warn: print, info: print, debug: print, verbose: print }, logLevel);
}
