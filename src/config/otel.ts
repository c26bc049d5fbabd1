// The `otel` options and the `OTEL_*` variables, resolved. Loads no SDK.

import type { LogRecordProcessor } from "@opentelemetry/sdk-logs";
import type { Sampler, SpanProcessor } from "@opentelemetry/sdk-trace";
import type { Signal } from "../delivery/destination.js";
import type { LevelFilter } from "../model/levels.js";
import type { OptionTable, ValueType } from "../model/options.js";
import { option } from "../model/options.js";
import { Redactor } from "../model/redact.js";
import {
  choiceType,
  countType,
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
import type { OtelSettings, SignalSettings } from "../otel/settings.js";
import {
  DEFAULT_ATTRIBUTE_COUNT,
  DELIVERIES,
  DIAGNOSTIC_LEVELS,
  EXPORTERS,
  PROPAGATORS,
  SAMPLERS,
} from "../otel/settings.js";
import { badOption, checkStrings, oneOf } from "../util/checks.js";
import { isPlainObject } from "../util/inspect.js";
import type { DestinationConfig } from "./destination.js";
import { destinationOptions, parsePairs, resolveDestination } from "./destination.js";
import type { Layers } from "./layers.js";
import { resolveMetrics } from "./metrics.js";
import type { QueueConfig } from "./queue.js";
import { batchOptions, QUEUE_OPTIONS, resolveQueue } from "./queue.js";
import type { Variables } from "./variables.js";

type ExporterName = (typeof EXPORTERS)[number];

export interface SignalConfig extends DestinationConfig {
  /** Default: `["otlp"]` once export is on. */
  exporters?: readonly ExporterName[] | undefined;
}

export interface OtelConfig extends DestinationConfig, QueueConfig {
  serviceName?: string | undefined;
  /** Attributes of the service, such as `service.version`. */
  resource?: Record<string, string | number | boolean> | undefined;
  /** Starts no providers. */
  disabled?: boolean | undefined;
  /** `"standard"` is the SDK's batch processors and exporters. Default: `"durable"`. */
  delivery?: (typeof DELIVERIES)[number] | undefined;
  /** Settings for one signal, which beat those beside them. */
  logs?: SignalConfig | undefined;
  traces?: SignalConfig | undefined;
  /** Default: `"parentbased_always_on"`. */
  sampler?: (typeof SAMPLERS)[number] | Sampler | undefined;
  /** The ratio of the `traceidratio` samplers. Default: 1. */
  samplerArg?: number | undefined;
  /** Default: `["tracecontext", "baggage"]`. */
  propagators?: readonly (typeof PROPAGATORS)[number][] | undefined;
  /** Baggage keys that become attributes of records and stopwatches. */
  baggage?: readonly string[] | undefined;
  /** Records at these levels are copied onto their span as events. Default: `"off"`. */
  spanEvents?: LevelFilter | undefined;
  /** Which records are still exported from a trace that was not sampled. Default: `"all"`. */
  unsampledLevel?: LevelFilter | undefined;
  /** Requests for these paths get no span and no request line. `*` stands for any text, as in `"/static/*"`. */
  ignorePaths?: readonly string[] | undefined;
  /** These run before the exporting processors. */
  logProcessors?: readonly LogRecordProcessor[] | undefined;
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
    exporters: option(namesType(EXPORTERS), "Default: otlp, once export is on.", { variables }),
  } satisfies OptionTable<SignalConfig>;
}

const SIGNAL_OPTIONS = { logs: signalOptions("logs"), traces: signalOptions("traces") };

/** These need nothing but their strongest value. */
const PLAIN_OPTIONS = {
  disabled: option(FLAG, "Starts no providers.", { default: false, variables: ["OTEL_SDK_DISABLED"] }),
  delivery: option(choiceType(DELIVERIES), "How data is sent.", {
    default: "durable",
    variables: ["SPANLOG_DELIVERY"],
  }),
  sampler: option(SAMPLER, "Which traces are kept.", {
    default: "parentbased_always_on",
    variables: ["OTEL_TRACES_SAMPLER"],
  }),
  propagators: option(namesType(PROPAGATORS), "The headers that carry a trace.", {
    default: ["tracecontext", "baggage"],
    variables: ["OTEL_PROPAGATORS"],
  }),
  baggage: option(TEXT_LIST, "Baggage keys that become attributes.", { default: [], variables: ["SPANLOG_BAGGAGE"] }),
  spanEvents: option(FILTER, "Records at these levels are copied onto their span.", {
    default: "off",
    variables: ["SPANLOG_SPAN_EVENTS"],
  }),
  unsampledLevel: option(FILTER, "Which records are still exported from a trace that was not sampled.", {
    default: "all",
    variables: ["SPANLOG_UNSAMPLED_LEVEL"],
  }),
  ignorePaths: option(PATHS, "Request paths, with *, that get no span and no request line.", {
    default: [],
    variables: ["SPANLOG_IGNORE_PATHS"],
  }),
  logProcessors: option(processorsType<LogRecordProcessor>("onEmit"), "Run before the export.", { default: [] }),
  spanProcessors: option(processorsType<SpanProcessor>("onEnd"), "Run before the export.", { default: [] }),
};

/** @internal */
export const OTEL_OPTIONS = {
  ...destinationOptions("logs"),
  logs: option(groupType(SIGNAL_OPTIONS.logs, { name: "signal" }), "Settings for logs alone."),
  traces: option(groupType(SIGNAL_OPTIONS.traces, { name: "signal" }), "Settings for spans alone."),
  serviceName: option(TEXT, "The resource's service.name.", { variables: ["OTEL_SERVICE_NAME"] }),
  resource: option(RESOURCE, "Attributes of the service.", { variables: ["OTEL_RESOURCE_ATTRIBUTES"] }),
  ...PLAIN_OPTIONS,
  samplerArg: option(RATIO, "The sampler's ratio.", { default: 1, variables: ["OTEL_TRACES_SAMPLER_ARG"] }),
  ...QUEUE_OPTIONS,
} satisfies OptionTable<OtelConfig>;

/** @internal The SDK's limits, which only variables set. */
export function limitOptions(signal: Signal): OptionTable<Record<string, unknown>> {
  const limit = (least: number, ...names: string[]) =>
    option(countType(least), "A limit of the SDK.", { variables: names.map((name) => `OTEL_${name}_LIMIT`) });
  const prefix = signal === "logs" ? "LOGRECORD" : "SPAN";
  return {
    attributeCountLimit: limit(0, `${prefix}_ATTRIBUTE_COUNT`, "ATTRIBUTE_COUNT"),
    attributeValueLengthLimit: limit(1, `${prefix}_ATTRIBUTE_VALUE_LENGTH`, "ATTRIBUTE_VALUE_LENGTH"),
    ...(signal === "traces" && {
      eventCountLimit: limit(0, "SPAN_EVENT_COUNT"),
      linkCountLimit: limit(0, "SPAN_LINK_COUNT"),
      attributePerEventCountLimit: limit(0, "EVENT_ATTRIBUTE_COUNT", "ATTRIBUTE_COUNT"),
      attributePerLinkCountLimit: limit(0, "LINK_ATTRIBUTE_COUNT", "ATTRIBUTE_COUNT"),
    }),
  };
}

/** @internal */
export const DIAGNOSTICS_OPTION = option(choiceType(DIAGNOSTIC_LEVELS), "Prints the SDK's own messages.", {
  variables: ["OTEL_LOG_LEVEL"],
});

/** @internal */
export const HTTP_OPTIONS = {
  knownMethods: option(TEXT_LIST, "The request methods that are not reported as _OTHER.", {
    default: "CONNECT DELETE GET HEAD OPTIONS PATCH POST PUT QUERY TRACE".split(" "),
    variables: ["OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS"],
  }),
};

const INSTRUMENTATION_NAMES: ValueType<readonly string[]> = {
  ...TEXT_LIST,
  parseText: (_, text) =>
    splitList(text.toLowerCase()).map((name) => name.replace(/^(@opentelemetry\/)?instrumentation-/, "")),
};

/** @internal */
export const INSTRUMENTATION_OPTIONS = {
  enabled: option(INSTRUMENTATION_NAMES, "The only instrumentations to enable.", {
    variables: ["OTEL_NODE_ENABLED_INSTRUMENTATIONS"],
  }),
  disabled: option(INSTRUMENTATION_NAMES, "Instrumentations to leave off.", {
    default: [],
    variables: ["OTEL_NODE_DISABLED_INSTRUMENTATIONS"],
  }),
};

/** @internal Only the official SDK can honour these. */
export const SDK_CONFIG_VARIABLES = ["OTEL_CONFIG_FILE", "OTEL_EXPERIMENTAL_CONFIG_FILE"];

function resolveResource(layers: Layers): Record<string, unknown> {
  const resource = layers.merge(OTEL_OPTIONS.resource, "otel.resource");
  const inResource = layers
    .all(OTEL_OPTIONS.resource, "otel.resource")
    .flatMap((found) =>
      found.value["service.name"] ? [{ ...found, value: String(found.value["service.name"]) }] : [],
    );
  const all = [...layers.all(OTEL_OPTIONS.serviceName, "otel.serviceName"), ...inResource];
  const name = all.find(({ by }) => !by.startsWith("OTEL_")) ?? all[0];
  layers.note("otel.serviceName", name?.value, name?.from);
  return name ? { ...resource, "service.name": name.value } : resource;
}

/** @internal `hasSink` says whether an `OtelSink` is configured, which asks for export even with no endpoint given. */
export function resolveOtel(layers: Layers, hasSink: boolean): OtelSettings {
  const plain = layers.pickAll(PLAIN_OPTIONS, "otel");
  const hasProcessors = plain.logProcessors.length + plain.spanProcessors.length > 0;

  const read = (signal: Signal) => {
    layers.all(OTEL_OPTIONS[signal], `otel.${signal}`);
    const [listed] = layers.all(SIGNAL_OPTIONS[signal].exporters, `otel.${signal}.exporters`);
    return { signal, listed, ...resolveDestination(layers, "otel", signal) };
  };
  const both = [read("logs"), read("traces")] as const;
  // The default endpoint is used only where OTLP was asked for and no endpoint was named for either signal.
  const wantsOtlp = (hasSink && !hasProcessors) || both.some(({ listed }) => listed?.value.includes("otlp"));
  const useDefault = wantsOtlp && !both.some(({ asked }) => asked);
  const [logs, traces] = both.map(({ signal, listed, destination, asked }): SignalSettings => {
    const chosen = listed?.value ?? (asked || useDefault ? ["otlp"] : ["none"]);
    const exporters = plain.disabled || chosen.includes("none") ? ["none"] : chosen;
    layers.note(`otel.${signal}.exporters`, exporters, listed?.from);
    const batch = layers.pickAll(batchOptions(signal));
    const limits = layers.pickAll(limitOptions(signal)) as SignalSettings["limits"];
    limits.attributeCountLimit ??= DEFAULT_ATTRIBUTE_COUNT;
    return {
      destination: exporters.includes("otlp") ? destination : undefined,
      console: exporters.includes("console"),
      batch,
      limits,
    };
  }) as [SignalSettings, SignalSettings];

  // Other samplers give the variable another meaning.
  const byRatio = typeof plain.sampler === "string" && plain.sampler.endsWith("ratio");
  const samplerArg = byRatio ? OTEL_OPTIONS.samplerArg : { ...OTEL_OPTIONS.samplerArg, variables: [] };
  const metrics = plain.disabled ? undefined : resolveMetrics(layers);
  return {
    ...plain,
    metrics,
    knownMethods: new Set(layers.pick(HTTP_OPTIONS.knownMethods)),
    instrumentations: layers.pickAll(INSTRUMENTATION_OPTIONS),
    wanted:
      metrics !== undefined ||
      hasSink ||
      hasProcessors ||
      both.some(({ asked, listed }) => asked || listed?.value.some((name) => name !== "none")),
    resource: resolveResource(layers),
    queue: resolveQueue(layers, "otel"),
    logs,
    traces,
    samplerArg: layers.pick(samplerArg, "otel.samplerArg"),
    diagnostics: layers.pick(DIAGNOSTICS_OPTION),
  };
}

/** @internal The message for a variable that only the official SDK can honour. */
export function configFileNotice(variables: Variables): string | undefined {
  const name = SDK_CONFIG_VARIABLES.find((variable) => variables.text(variable));
  return (
    name &&
    `${name} is read by the official SDK, not by spanlog: call startNodeSdk() from @opentelemetry/sdk-node, ` +
      "and spanlog sends its records and spans to that SDK's providers"
  );
}
