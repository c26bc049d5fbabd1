// The settings that the configuration passes to the providers.

import type { LogRecordProcessor } from "@opentelemetry/sdk-logs";
import type { Sampler, SpanProcessor } from "@opentelemetry/sdk-trace";
import type { Destination } from "../delivery/destination.js";
import type { BatchSettings, QueueSettings } from "../delivery/settings.js";
import type { LevelMask } from "../model/levels.js";
import { LIMITS } from "../util/inspect.js";

export const DELIVERIES = ["durable", "standard"] as const;
export const EXPORTERS = ["otlp", "console", "none"] as const;
export const TEMPORALITIES = ["cumulative", "delta", "lowmemory"] as const;
export const HISTOGRAMS = ["explicit_bucket_histogram", "base2_exponential_bucket_histogram"] as const;
export const PROPAGATORS = ["tracecontext", "baggage", "b3", "b3multi", "none"] as const;
export const SAMPLERS = [
  "always_on",
  "always_off",
  "traceidratio",
  "parentbased_always_on",
  "parentbased_always_off",
  "parentbased_traceidratio",
] as const;
export const DIAGNOSTIC_LEVELS = ["none", "error", "warn", "info", "debug", "verbose", "all"] as const;

/** The default limit on attributes. The SDK's 128 would drop some that the other sinks show. */
export const DEFAULT_ATTRIBUTE_COUNT = 4 * LIMITS.width;

/** @internal */
export interface SignalSettings {
  /** It is `undefined` if this signal does not go out over OTLP. */
  destination: Destination | undefined;
  console: boolean;
  batch: BatchSettings;
  limits: Record<string, number | undefined>;
}

/** @internal */
export interface MetricsSettings {
  /** It is `undefined` if metrics do not go out over OTLP. */
  destination: Destination<"metrics"> | undefined;
  console: boolean;
  interval: number;
  timeout: number;
  temporality: (typeof TEMPORALITIES)[number];
  histograms: (typeof HISTOGRAMS)[number];
}

/** @internal Instrumentations by their short names, such as `pg`. */
export interface InstrumentationChoice {
  /** If this list is set, no other instrumentations are enabled. */
  enabled: readonly string[] | undefined;
  disabled: readonly string[];
}

/** @internal */
export interface OtelSettings {
  /** Whether any setting needs the providers. */
  wanted: boolean;
  disabled: boolean;
  resource: Record<string, unknown>;
  delivery: (typeof DELIVERIES)[number];
  queue: QueueSettings;
  logs: SignalSettings;
  traces: SignalSettings;
  metrics: MetricsSettings | undefined;
  instrumentations: InstrumentationChoice;
  ignorePaths: readonly string[];
  knownMethods: ReadonlySet<string>;
  unsampledLevel: LevelMask;
  sampler: (typeof SAMPLERS)[number] | Sampler;
  samplerArg: number;
  propagators: readonly (typeof PROPAGATORS)[number][];
  baggage: readonly string[];
  spanEvents: LevelMask;
  logProcessors: readonly LogRecordProcessor[];
  spanProcessors: readonly SpanProcessor[];
  diagnostics: (typeof DIAGNOSTIC_LEVELS)[number] | undefined;
}
