// The tracer provider of the instrumentations that `spanlog/register` enables. It hides the values in query strings,
// gives spans exact times, and ends open spans at exit.

import {
  type Attributes,
  type Span,
  SpanKind,
  SpanStatusCode,
  type Tracer,
  type TracerProvider,
} from "@opentelemetry/api";
import { hideQuery, hideValues } from "../../model/query.js";
import { completeTracer } from "../../otel/switches.js";
import type { SharedRuntime } from "../../runtime/installation.js";
import { hrTime } from "../../util/clock.js";
import { reasonOf } from "../../util/inspect.js";
import type { OpenList } from "../../util/open-list.js";

/**
 * Ends the spans that are open at exit. Otherwise the trace of the request that crashed the process would have no root.
 */
export function endOpenSpans(open: OpenList<Span>, failure: unknown): void {
  for (let left = open.size; left > 0 && open.newest; left--) {
    const span = open.takeNewest() as Span;
    span.setAttribute("spanlog.unfinished", true);
    if (failure !== undefined) span.setStatus({ code: SpanStatusCode.ERROR, message: reasonOf(failure) });
    span.end();
  }
}

function withoutSecrets(attributes: Attributes | undefined): Attributes {
  const { "url.full": url, "url.query": query, ...safe } = attributes ?? {};
  if (typeof url === "string") safe["url.full"] = hideQuery(url);
  if (typeof query === "string" && query !== "") safe["url.query"] = hideValues(query.replace(/^\?/, ""));
  return safe;
}

/**
 * Applies the configured list of HTTP methods, since the official client instrumentations have a fixed one. Returns the
 * name of the span.
 */
function applyKnownMethods(name: string, attributes: Attributes, known: ReadonlySet<string>): string {
  const reported = attributes["http.request.method"];
  const method = String(reported === "_OTHER" ? attributes["http.request.method_original"] : reported);
  if (reported === undefined || (name !== method && name !== "HTTP")) return name;
  const isKnown = known.has(method);
  attributes["http.request.method"] = isKnown ? method : "_OTHER";
  if (!isKnown) attributes["http.request.method_original"] = method;
  else if (reported === "_OTHER") delete attributes["http.request.method_original"];
  return isKnown ? method : "HTTP";
}

export function instrumentationProvider(
  runtime: SharedRuntime,
  provider: TracerProvider,
  open: OpenList<Span>,
): TracerProvider {
  const { clock, otel, scopes } = runtime;
  return {
    getTracer(...scope) {
      const tracer = provider.getTracer(...scope);
      const startSpan: Tracer["startSpan"] = (given, options, context) => {
        const attributes = withoutSecrets(options?.attributes);
        const name =
          options?.kind === SpanKind.CLIENT ? applyKnownMethods(given, attributes, otel.knownMethods) : given;
        // The SDK's clock has whole milliseconds, so a span could appear to start before the stopwatch around it.
        const startTime = options?.startTime ?? hrTime(clock.wallTime());
        const span = tracer.startSpan(name, { ...options, attributes, startTime }, context);
        if (!span.isRecording()) return span;
        const place = open.add(span);
        const end = span.end;
        span.end = (time = hrTime(clock.wallTime())) => {
          if (span.isRecording()) end.call(span, time);
          open.remove(place);
        };
        return span;
      };
      return completeTracer(scopes, startSpan);
    },
  };
}
