// Everything that imports the SDK. It loads through `load-sdk.cts`.

import type { TextMapPropagator } from "@opentelemetry/api";
import { CompositePropagator, W3CBaggagePropagator, W3CTraceContextPropagator } from "@opentelemetry/core";
import { B3InjectEncoding, B3Propagator } from "@opentelemetry/propagator-b3";
import type { Resource } from "@opentelemetry/resources";
import type { LogRecordProcessor } from "@opentelemetry/sdk-logs";
import { ConsoleLogRecordExporter, LoggerProvider, SimpleLogRecordProcessor } from "@opentelemetry/sdk-logs";
import type { Sampler, SpanProcessor } from "@opentelemetry/sdk-trace";
import {
  AlwaysOffSampler,
  AlwaysOnSampler,
  ConsoleSpanExporter,
  ParentBasedSampler,
  SimpleSpanProcessor,
  TraceIdRatioBasedSampler,
  TracerProvider,
} from "@opentelemetry/sdk-trace";
import type { OtelSettings } from "./settings.js";

export { resourceFromAttributes } from "@opentelemetry/resources";
export { StandardProcessor } from "./standard.js";

const PROPAGATORS = {
  tracecontext: () => new W3CTraceContextPropagator(),
  baggage: () => new W3CBaggagePropagator(),
  b3: () => new B3Propagator(),
  b3multi: () => new B3Propagator({ injectEncoding: B3InjectEncoding.MULTI_HEADER }),
};

export function createPropagator(names: OtelSettings["propagators"]): TextMapPropagator {
  const used = names.includes("none") ? [] : (names as (keyof typeof PROPAGATORS)[]);
  return new CompositePropagator({ propagators: used.map((name) => PROPAGATORS[name]()) });
}

export function samplerOf({ sampler, samplerArg }: OtelSettings): Sampler {
  if (typeof sampler !== "string") return sampler;
  const root = sampler.endsWith("ratio")
    ? new TraceIdRatioBasedSampler(samplerArg)
    : sampler.endsWith("on")
      ? new AlwaysOnSampler()
      : new AlwaysOffSampler();
  return sampler.startsWith("parentbased") ? new ParentBasedSampler({ root }) : root;
}

/** `ExportRules` limits the length of values, so the SDK must not. */
const NO_VALUE_LIMIT = { attributeValueLengthLimit: Number.POSITIVE_INFINITY };

export interface Providers {
  logs: LoggerProvider;
  traces: TracerProvider;
}

export function createProviders(
  settings: OtelSettings,
  resource: Resource,
  logs: LogRecordProcessor,
  spans: SpanProcessor,
): Providers {
  return {
    logs: new LoggerProvider({
      resource,
      processors: [logs],
      logRecordLimits: { ...settings.logs.limits, ...NO_VALUE_LIMIT },
    }),
    traces: new TracerProvider({
      resource,
      spanProcessors: [spans],
      sampler: samplerOf(settings),
      spanLimits: { ...settings.traces.limits, ...NO_VALUE_LIMIT },
    }),
  };
}

export const consoleLogProcessor = (): LogRecordProcessor =>
  new SimpleLogRecordProcessor({ exporter: new ConsoleLogRecordExporter() });
export const consoleSpanProcessor = (): SpanProcessor =>
  new SimpleSpanProcessor({ exporter: new ConsoleSpanExporter() });
