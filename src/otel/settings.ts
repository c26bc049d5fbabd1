// What the configuration tells the providers.

import type { LogRecordProcessor } from "@opentelemetry/sdk-logs";
import type { Sampler, SpanProcessor } from "@opentelemetry/sdk-trace";
import type { Destination } from "../delivery/destination.js";
import type { BatchSettings, QueueSettings } from "../delivery/settings.js";
import type { Mask } from "../model/levels.js";
import { LIMITS } from "../util/inspect.js";

export const DELIVERIES = ["durable", "standard"] as const;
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
export interface OtelSettings {
  /** Whether anything asks for providers. */
  wanted: boolean;
  disabled: boolean;
  resource: Record<string, unknown>;
  delivery: (typeof DELIVERIES)[number];
  queue: QueueSettings;
  logs: SignalSettings;
  traces: SignalSettings;
  sampler: (typeof SAMPLERS)[number] | Sampler;
  samplerArg: number;
  propagators: readonly (typeof PROPAGATORS)[number][];
  baggage: readonly string[];
  spanEvents: Mask;
  logProcessors: readonly LogRecordProcessor[];
  spanProcessors: readonly SpanProcessor[];
  diagnostics: (typeof DIAGNOSTIC_LEVELS)[number] | undefined;
}
