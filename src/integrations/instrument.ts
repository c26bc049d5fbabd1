// Sets up the instrumentations of `spanlog/register`, in such a way that the application's own instances replace them.

import { SUPPRESS_TRACING } from "../compat/otel-context.js";
import { replaceServerEmit } from "../compat/otel-http-server.js";
import { countUndiciInstrumentations, isHttpPatched, releaseRequireHook } from "../compat/otel-instrumentations.js";
import type { SharedRuntime } from "../runtime/installation.js";
import { OpenList } from "../util/open-list.js";
import { reasonToSkip } from "./instrumentations/find.js";
import { endOpenSpans, instrumentationProvider } from "./instrumentations/tracer-provider.js";
import { tracedEmit } from "./serve.js";
import "./lend-require.js";
import { createRequire, syncBuiltinESMExports } from "node:module";
import type { Span, TracerProvider } from "@opentelemetry/api";
import { HttpInstrumentation } from "@opentelemetry/instrumentation-http";
import { UndiciInstrumentation } from "@opentelemetry/instrumentation-undici";
import { enableInstalled } from "./instrumentations/installed.js";
import { removeGlobalRequire } from "./lend-require.js";

removeGlobalRequire();

/** Past this many open spans, the oldest one is no longer ended at exit. */
const MAX_OPEN = 20_000;

function instrumentHttp(runtime: SharedRuntime, provider: TracerProvider, open: OpenList<Span>): void {
  // This `require` lets an HTTP instrumentation that the application enabled earlier patch the modules first. An
  // instrumentation that is enabled later removes our patches by itself.
  const require = createRequire(process.execPath);
  const free = ["http", "https"].filter((name) => !isHttpPatched(require(name)));
  // An exporter's requests get no span in any case, but they would be counted in the metrics.
  const ignoreOutgoingRequestHook = (): boolean => runtime.scopes.activeContext().getValue(SUPPRESS_TRACING) === true;
  const instrumentation = new HttpInstrumentation({ enabled: false, ignoreOutgoingRequestHook });
  instrumentation.setTracerProvider(provider);
  releaseRequireHook(instrumentation);
  const scope = { name: instrumentation.instrumentationName, version: instrumentation.instrumentationVersion };
  const setup = { runtime, open, scope, providerTracer: provider.getTracer(scope.name, scope.version) };
  replaceServerEmit(instrumentation, (scheme, original) => tracedEmit(setup, scheme, original));
  for (const { name, patch } of instrumentation.getModuleDefinitions()) if (free.includes(name)) patch?.(require(name));
  syncBuiltinESMExports();
}

function instrumentFetch(provider: TracerProvider): void {
  // Two enabled instances would make two spans and two `traceparent` headers, so ours does nothing beside another.
  const undici = new UndiciInstrumentation({ ignoreRequestHook: () => countUndiciInstrumentations() > 1 });
  undici.setTracerProvider(provider);
  releaseRequireHook(undici);
}

export function instrument(runtime: SharedRuntime): void {
  const { otel, exit, errors } = runtime;
  const own = otel.instrumentationProvider;
  if (!own) return;
  const open = new OpenList<Span>(MAX_OPEN);
  const provider = instrumentationProvider(runtime, own, open);
  exit.add("records", ({ failure }) => {
    if (exit.settings.enabled) endOpenSpans(open, failure);
  });
  const choice = otel.instrumentations;
  const isOn = (name: string): boolean => reasonToSkip({ name, wantedBy: "application" }, choice) === undefined;
  try {
    if (isOn("http")) instrumentHttp(runtime, provider, open);
    if (isOn("undici")) instrumentFetch(provider);
  } catch (thrown) {
    errors.report("could not instrument HTTP, so requests get no spans", thrown);
  }
  if (!otel.isDisabled) enableInstalled(runtime, provider, choice);
}
