// What export needs from the start. It loads through `load.cts`, and leaves the SDK to `sdk.ts`.

import { format } from "node:util";
import { DiagLogLevel, diag, type TextMapPropagator } from "@opentelemetry/api";
import { apiGlobals } from "../compat/otel-globals.js";
import { once } from "../util/attempt.js";
import { writeStderr } from "../util/stdio.js";
import loadSdk from "./load-sdk.cjs";
import type * as Sdk from "./sdk.js";
import type { OtelSettings } from "./settings.js";

export { ScopeContextManager } from "./context-manager.js";
export { loadWhatIsNeeded, Pipeline } from "./pipeline.js";

/** A propagator that follows the settings. */
export function propagatorSwitch(names: () => OtelSettings["propagators"]): TextMapPropagator {
  const sdk = once(() => loadSdk() as typeof Sdk);
  let seen: OtelSettings["propagators"] | undefined;
  let composite: TextMapPropagator;
  const current = (): TextMapPropagator => {
    if (seen !== names()) [composite, seen] = [sdk().createPropagator(names()), names()];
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
