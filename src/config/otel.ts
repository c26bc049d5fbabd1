// The `otel` options: their public types, and the tables that validate them.

import type { LogRecordProcessor } from "@opentelemetry/sdk-logs";
import type { Sampler, SpanProcessor } from "@opentelemetry/sdk-trace";
import type { Signal } from "../delivery/destination.js";
import type { LevelFilter } from "../model/levels.js";
import type { OptionTable, ValueType } from "../model/options.js";
import { option } from "../model/options.js";
import { Redactor } from "../model/redact.js";
import {
  choiceType,
  FILTER,
  FLAG,
  fromNumberText,
  groupType,
  namesType,
  splitList,
  TEXT,
  TEXT_LIST,
} from "../model/value-types.js";
import { copyAttributes } from "../model/values.js";
import type { OtelSettings } from "../otel/settings.js";
import { DELIVERIES, EXPORTERS, PROPAGATORS, SAMPLERS } from "../otel/settings.js";
import { badOption, checkStrings, oneOf } from "../util/checks.js";
import { isPlainObject } from "../util/inspect.js";
import type { DestinationConfig } from "./destination.js";
import { destinationOptions, parsePairs } from "./destination.js";
import type { QueueConfig } from "./queue.js";
import { QUEUE_OPTIONS } from "./queue.js";

/** Export options for logs alone or traces alone. */
export interface SignalConfig extends DestinationConfig {
  /**
   * Where the signal is exported. `"none"` overrides the other entries. Default: `OTEL_LOGS_EXPORTER` or
   * `OTEL_TRACES_EXPORTER`, or else `["otlp"]` once export is on.
   */
  exporters?: readonly (typeof EXPORTERS)[number][] | undefined;
}

/**
 * The OpenTelemetry export. An endpoint, an exporter, a processor or an explicit `OtelSink` turns it on.
 *
 * @example
 * configure({
 *   otel: {
 *     serviceName: "shop",
 *     endpoint: "https://otlp.example.com",
 *     headers: { authorization: `Bearer ${token}` },
 *     sampler: "parentbased_traceidratio",
 *     samplerArg: 0.1,
 *   },
 * });
 */
export interface OtelConfig extends DestinationConfig, QueueConfig {
  /** The resource's `service.name`. Default: `OTEL_SERVICE_NAME`, or else `unknown_service:` and the executable. */
  serviceName?: string | undefined;
  /** Resource attributes, such as `service.version`. They are merged with those of `OTEL_RESOURCE_ATTRIBUTES`. */
  resource?: Record<string, string | number | boolean> | undefined;
  /**
   * Turns off all export, and starts no providers. Local sinks still work. Default: `OTEL_SDK_DISABLED`, or `false`.
   */
  disabled?: boolean | undefined;
  /**
   * `"durable"` sends from a separate thread, with retries and a spool on disk. `"standard"` uses the SDK's batch
   * processors and exporters. `SPANLOG_DELIVERY` overrides this option. Default: `"durable"`.
   */
  delivery?: (typeof DELIVERIES)[number] | undefined;
  /** Options for logs alone. They override the general options, such as `otel.endpoint`. */
  logs?: SignalConfig | undefined;
  /** Options for traces alone. They override the general options, such as `otel.endpoint`. */
  traces?: SignalConfig | undefined;
  /** The trace sampler, as a name or an object. Default: `OTEL_TRACES_SAMPLER`, or `"parentbased_always_on"`. */
  sampler?: (typeof SAMPLERS)[number] | Sampler | undefined;
  /**
   * The share of traces that the `traceidratio` samplers keep, from 0 to 1. Default: `OTEL_TRACES_SAMPLER_ARG`, or 1.
   */
  samplerArg?: number | undefined;
  /** The header formats that carry trace context. Default: `OTEL_PROPAGATORS`, or `["tracecontext", "baggage"]`. */
  propagators?: readonly (typeof PROPAGATORS)[number][] | undefined;
  /**
   * Baggage keys to copy to the attributes of records and stopwatches. `SPANLOG_BAGGAGE` overrides this option.
   * Default: none.
   */
  baggage?: readonly string[] | undefined;
  /**
   * Records at these levels are also added to the active span as events. `SPANLOG_SPAN_EVENTS` overrides this option.
   * Default: `"off"`.
   */
  spanEvents?: LevelFilter | undefined;
  /**
   * The levels of the records that are still exported when their trace is not sampled. `SPANLOG_UNSAMPLED_LEVEL`
   * overrides this option. Default: `"all"`.
   */
  unsampledLevel?: LevelFilter | undefined;
  /**
   * Incoming requests for these paths get no span and no request log line. `*` matches any text, as in `"/static/*"`.
   * `SPANLOG_IGNORE_PATHS` overrides this option. Default: none.
   */
  ignorePaths?: readonly string[] | undefined;
  /** Your own log record processors. They run before the processor that exports. Default: none. */
  logProcessors?: readonly LogRecordProcessor[] | undefined;
  /** Your own span processors. They run before the processor that exports. Default: none. */
  spanProcessors?: readonly SpanProcessor[] | undefined;
}

function processorsType<T>(method: string): ValueType<readonly T[]> {
  return {
    parse(option, value) {
      if (Array.isArray(value) && value.every((processor) => typeof processor?.[method] === "function")) return value;
      throw badOption(option, `an array of processors, each with an ${method} method`, value);
    },
  };
}

/** @internal */
export function parseRatio(option: string, value: unknown): number {
  if (typeof value === "number" && value >= 0 && value <= 1) return value;
  throw badOption(option, "a number from 0 to 1", value);
}

const RATIO: ValueType<number> = { parse: parseRatio, parseText: fromNumberText(parseRatio), file: { kind: "ratio" } };

const RESOURCE: ValueType<Record<string, unknown>> = {
  parse(option, value) {
    if (!isPlainObject(value)) throw badOption(option, "an object of attributes", value);
    return copyAttributes({}, value, Redactor.none);
  },
  parseText: parsePairs,
  file: { kind: "resource" },
};

const SAMPLER: ValueType<OtelSettings["sampler"]> = {
  parse: (option, value) =>
    typeof (value as Sampler | null)?.shouldSample === "function" ? (value as Sampler) : oneOf(option, value, SAMPLERS),
  file: { kind: "choice", words: SAMPLERS },
};

function parsePaths(option: string, value: unknown): readonly string[] {
  const paths = checkStrings(option, value).map((path) => path.trim());
  const bad = paths.find((path) => !/^[/*][^?#\s]*$/.test(path));
  if (bad !== undefined) throw badOption(option, "paths with no query, such as /health or /static/*", bad);
  return paths;
}

const PATHS: ValueType<readonly string[]> = {
  ...TEXT_LIST,
  parse: parsePaths,
  parseText: (name, text) => parsePaths(name, splitList(text)),
};

function signalOptions(signal: Signal) {
  const variables = [`OTEL_${signal.toUpperCase()}_EXPORTER`];
  return {
    ...destinationOptions(signal),
    exporters: option(
      namesType(EXPORTERS),
      "Where the signal is exported: otlp, console or none. Default: otlp, once export is on.",
      { variables },
    ),
  } satisfies OptionTable<SignalConfig>;
}

/** @internal */
export const SIGNAL_OPTIONS = { logs: signalOptions("logs"), traces: signalOptions("traces") };

/** @internal The options that are resolved by taking the value with the highest priority, with no further rule. */
export const SIMPLE_OTEL_OPTIONS = {
  disabled: option(FLAG, "Turns off all export. Local sinks still work.", {
    default: false,
    variables: ["OTEL_SDK_DISABLED"],
  }),
  delivery: option(
    choiceType(DELIVERIES),
    "durable sends from a separate thread, with retries and a spool on disk. standard uses the SDK's batch processors.",
    {
      default: "durable",
      variables: ["SPANLOG_DELIVERY"],
    },
  ),
  sampler: option(SAMPLER, "The sampler that decides which traces are kept.", {
    default: "parentbased_always_on",
    variables: ["OTEL_TRACES_SAMPLER"],
  }),
  propagators: option(namesType(PROPAGATORS), "The header formats that carry trace context between services.", {
    default: ["tracecontext", "baggage"],
    variables: ["OTEL_PROPAGATORS"],
  }),
  baggage: option(TEXT_LIST, "Baggage keys to copy to the attributes of records and stopwatches.", {
    default: [],
    variables: ["SPANLOG_BAGGAGE"],
  }),
  spanEvents: option(FILTER, "Records at these levels are also added to the active span as events.", {
    default: "off",
    variables: ["SPANLOG_SPAN_EVENTS"],
  }),
  unsampledLevel: option(FILTER, "The levels of the records that are still exported when their trace is not sampled.", {
    default: "all",
    variables: ["SPANLOG_UNSAMPLED_LEVEL"],
  }),
  ignorePaths: option(
    PATHS,
    "Incoming requests for these paths get no span and no request log line. * matches any text.",
    {
      default: [],
      variables: ["SPANLOG_IGNORE_PATHS"],
    },
  ),
  logProcessors: option(
    processorsType<LogRecordProcessor>("onEmit"),
    "Log record processors that run before the export.",
    { default: [] },
  ),
  spanProcessors: option(processorsType<SpanProcessor>("onEnd"), "Span processors that run before the export.", {
    default: [],
  }),
};

/** @internal */
export const OTEL_OPTIONS = {
  ...destinationOptions("logs"),
  logs: option(
    groupType(SIGNAL_OPTIONS.logs, { name: "signal" }),
    "Options for logs alone, which override the general ones.",
  ),
  traces: option(
    groupType(SIGNAL_OPTIONS.traces, { name: "signal" }),
    "Options for traces alone, which override the general ones.",
  ),
  serviceName: option(TEXT, "The resource's service.name.", { variables: ["OTEL_SERVICE_NAME"] }),
  resource: option(RESOURCE, "Resource attributes, such as service.version.", {
    variables: ["OTEL_RESOURCE_ATTRIBUTES"],
  }),
  ...SIMPLE_OTEL_OPTIONS,
  samplerArg: option(RATIO, "The share of traces that the traceidratio samplers keep, from 0 to 1.", {
    default: 1,
    variables: ["OTEL_TRACES_SAMPLER_ARG"],
  }),
  ...QUEUE_OPTIONS,
} satisfies OptionTable<OtelConfig>;
