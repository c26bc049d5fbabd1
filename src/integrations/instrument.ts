// Sets up the official HTTP and undici instrumentations, in such a way that the application's own take their place.
import "./lend-require.js";
import { channel } from "node:diagnostics_channel";
import { createRequire, syncBuiltinESMExports } from "node:module";
import { type Span, type SpanOptions, SpanStatusCode, type Tracer, type TracerProvider } from "@opentelemetry/api";
import { HttpInstrumentation } from "@opentelemetry/instrumentation-http";
import { UndiciInstrumentation } from "@opentelemetry/instrumentation-undici";
import { hrTime, wallTime } from "../core/clock.js";
import { atExit, type Ending, exitSettings } from "../core/exit.js";
import { reasonOf } from "../format/inspect.js";
import { ownTracerProvider } from "../otel/globals.js";
import { takeRequireBack } from "./lend-require.js";
import { hideQuery, hideValues } from "./query.js";

takeRequireBack();

/** Past this many, a span is no longer ended at exit. */
const MAX_OPEN = 20_000;
const open = new Set<Span>();

/** Without its server span, the trace of the request that crashed the process would have no root. */
function endOpenSpans({ failure }: Ending): void {
  for (const span of exitSettings.enabled ? open : []) {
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
function guarded(provider: TracerProvider): TracerProvider {
  return {
    getTracer(...scope) {
      const tracer = provider.getTracer(...scope);
      const startSpan: Tracer["startSpan"] = (name, options, context) => {
        // The SDK's clock has whole milliseconds, by which a span could start before the stopwatch that it is in.
        const exact = { ...options, attributes: withoutSecrets(options?.attributes), startTime: hrTime(wallTime()) };
        const span = tracer.startSpan(name, exact, context);
        if (!span.isRecording()) return span;
        if (open.size < MAX_OPEN) open.add(span);
        const end = span.end;
        span.end = (time = hrTime(wallTime())) => {
          if (span.isRecording()) end.call(span, time);
          open.delete(span);
        };
        return span;
      };
      return { startSpan } as Tracer;
    },
  };
}

/** Instrumentations share one `require` hook, which offers each module once. Those made after ours get a new one. */
function leaveRequireHook(instrumentation: object): void {
  const { _requireInTheMiddleSingleton: hook } = instrumentation as { _requireInTheMiddleSingleton?: object };
  if (hook) Reflect.deleteProperty(hook.constructor, "_instance");
}

function instrumentHttp(provider: TracerProvider): void {
  // This `require` lets an instrumentation that the application enabled earlier patch first. One that it enables
  // later takes our patches off by itself.
  const require = createRequire(process.execPath);
  const free = ["http", "https"].filter((name) => {
    const { request, Server } = require(name);
    return !request.__wrapped && !Server.prototype.emit.__wrapped;
  });
  const instrumentation = new HttpInstrumentation({ enabled: false });
  instrumentation.setTracerProvider(provider);
  leaveRequireHook(instrumentation);
  for (const { name, patch } of instrumentation.getModuleDefinitions()) if (free.includes(name)) patch?.(require(name));
  syncBuiltinESMExports();
}

/** Two would make two spans, and two `traceparent` headers. Node has no public list of a channel's subscribers. */
function hasSecondUndiciInstrumentation(): boolean {
  const { _subscribers: subscribers = [] } = channel("undici:request:create") as { _subscribers?: { name: string }[] };
  return subscribers.filter(({ name }) => name === "bound onRequestCreated").length > 1;
}

export function instrument(): void {
  const own = ownTracerProvider();
  if (!own) return;
  const provider = guarded(own);
  instrumentHttp(provider);
  const undici = new UndiciInstrumentation({ ignoreRequestHook: hasSecondUndiciInstrumentation });
  undici.setTracerProvider(provider);
  leaveRequireHook(undici);
  atExit("records", endOpenSpans);
}
