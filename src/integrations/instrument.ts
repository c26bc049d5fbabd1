// Sets up the official HTTP and undici instrumentations, in such a way that the application's own take their place.

import { chooseServerEmit } from "../compat/otel-http-server.js";
import { countUndiciInstrumentations, isHttpPatched, leaveRequireHook } from "../compat/otel-instrumentations.js";
import type { SharedRuntime } from "../runtime/installation.js";
import { OpenList } from "../util/open-list.js";
import { serveDirectly } from "./serve-directly.js";
import "./lend-require.js";
import { createRequire, syncBuiltinESMExports } from "node:module";
import { type Span, type SpanOptions, SpanStatusCode, type Tracer, type TracerProvider } from "@opentelemetry/api";
import { HttpInstrumentation } from "@opentelemetry/instrumentation-http";
import { UndiciInstrumentation } from "@opentelemetry/instrumentation-undici";
import { hideQuery, hideValues } from "../model/query.js";
import { hrTime } from "../util/clock.js";
import { reasonOf } from "../util/inspect.js";
import { takeRequireBack } from "./lend-require.js";

takeRequireBack();

/** Past this many, the oldest span is no longer ended at exit. */
const MAX_OPEN = 20_000;

/** Without its server span, the trace of the request that crashed the process would have no root. */
function endOpenSpans(open: OpenList<Span>, failure: unknown): void {
  for (let left = open.size; left > 0 && open.newest; left--) {
    const span = open.takeNewest() as Span;
    span.setAttribute("spanlog.unfinished", true);
    if (failure !== undefined) span.setStatus({ code: SpanStatusCode.ERROR, message: reasonOf(failure) });
    span.end();
  }
}

function withoutSecrets(attributes: SpanOptions["attributes"]): SpanOptions["attributes"] {
  const { "url.full": url, "url.query": query, ...safe } = attributes ?? {};
  if (typeof url === "string") safe["url.full"] = hideQuery(url);
  if (typeof query === "string" && query !== "") safe["url.query"] = hideValues(query.replace(/^\?/, ""));
  return safe;
}

/** The instrumentations call nothing of a tracer but `startSpan`. */
function guarded(provider: TracerProvider, clock: SharedRuntime["clock"], open: OpenList<Span>): TracerProvider {
  return {
    getTracer(...scope) {
      const tracer = provider.getTracer(...scope);
      const startSpan: Tracer["startSpan"] = (name, options, context) => {
        // The SDK's clock has whole milliseconds, by which a span could start before the stopwatch that it is in.
        const exact = {
          ...options,
          attributes: withoutSecrets(options?.attributes),
          startTime: hrTime(clock.wallTime()),
        };
        const span = tracer.startSpan(name, exact, context);
        if (!span.isRecording()) return span;
        const place = open.add(span);
        const end = span.end;
        span.end = (time = hrTime(clock.wallTime())) => {
          if (span.isRecording()) end.call(span, time);
          open.remove(place);
        };
        return span;
      };
      return { startSpan } as Tracer;
    },
  };
}

function instrumentHttp(runtime: SharedRuntime, provider: TracerProvider, open: OpenList<Span>): void {
  // This `require` lets an instrumentation that the application enabled earlier patch first. One that it enables
  // later takes our patches off by itself.
  const require = createRequire(process.execPath);
  const free = ["http", "https"].filter((name) => !isHttpPatched(require(name)));
  const instrumentation = new HttpInstrumentation({ enabled: false });
  instrumentation.setTracerProvider(provider);
  leaveRequireHook(instrumentation);
  const scope = { name: instrumentation.instrumentationName, version: instrumentation.instrumentationVersion };
  chooseServerEmit(instrumentation, (...emits) => serveDirectly({ runtime, open, scope }, ...emits));
  for (const { name, patch } of instrumentation.getModuleDefinitions()) if (free.includes(name)) patch?.(require(name));
  syncBuiltinESMExports();
}

export function instrument(runtime: SharedRuntime): void {
  const { otel, clock, exit } = runtime;
  const own = otel.instrumentationProvider;
  if (!own) return;
  const open = new OpenList<Span>(MAX_OPEN);
  const provider = guarded(own, clock, open);
  instrumentHttp(runtime, provider, open);
  // Two would make two spans, and two `traceparent` headers.
  const undici = new UndiciInstrumentation({ ignoreRequestHook: () => countUndiciInstrumentations() > 1 });
  undici.setTracerProvider(provider);
  leaveRequireHook(undici);
  exit.add("records", ({ failure }) => {
    if (exit.settings.enabled) endOpenSpans(open, failure);
  });
}
