// The `otel` options and the `OTEL_*` variables, resolved. Loads no SDK.
import type { LogRecordProcessor } from "@opentelemetry/sdk-logs";
import type { Sampler, SpanProcessor } from "@opentelemetry/sdk-trace";
import {
  type Layers,
  listOf,
  numeric,
  type Parse,
  type Setting,
  trueOrFalse,
  variableFaults,
  variableText,
} from "../core/layers.js";
import { type LevelFilter, type Mask, parseFilter } from "../core/levels.js";
import { badOption, checkBoolean, checkStrings, checkText, oneOf } from "../core/options.js";
import {
  DESTINATION_KEYS,
  type Destination,
  type DestinationConfig,
  parsePairs,
  resolveDestination,
  type Signal,
} from "../delivery/destination.js";
import {
  type BatchSettings,
  countVariable,
  QUEUE_KEYS,
  type QueueConfig,
  type QueueSettings,
  resolveBatch,
  resolveQueue,
} from "../delivery/settings.js";
import { isPlainObject, LIMITS } from "../format/inspect.js";
import { Redactor } from "../format/redact.js";
import { copyAttributes } from "../format/values.js";

export const EXPORTERS = ["otlp", "console", "none"] as const;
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
const DIAGNOSTIC_LEVELS = ["none", "error", "warn", "info", "debug", "verbose", "all"] as const;

/** The default limit on attributes. The SDK's 128 would drop some that the other sinks show. */
export const ROOMY_COUNT = 4 * LIMITS.width;

type Exporter = (typeof EXPORTERS)[number];

export interface SignalConfig extends DestinationConfig {
  /** Default: `["otlp"]` once export is on. */
  exporters?: readonly Exporter[] | undefined;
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
  /** These run before the exporting processors. */
  logProcessors?: readonly LogRecordProcessor[] | undefined;
  spanProcessors?: readonly SpanProcessor[] | undefined;
}

export const OTEL_KEYS = [
  ...DESTINATION_KEYS,
  ...QUEUE_KEYS,
  ...["serviceName", "resource", "disabled", "delivery", "logs", "traces", "sampler", "samplerArg", "propagators"],
  ...["baggage", "spanEvents", "logProcessors", "spanProcessors"],
];

export interface SignalSettings {
  /** `undefined` if this signal does not go out over OTLP. */
  destination: Destination | undefined;
  console: boolean;
  batch: BatchSettings;
  limits: Record<string, number | undefined>;
}

export interface OtelSettings {
  /** Whether anything asks for providers. */
  wanted: boolean;
  disabled: boolean;
  resource: Record<string, unknown>;
  delivery: (typeof DELIVERIES)[number];
  queue: QueueSettings;
  logs: SignalSettings;
  traces: SignalSettings;
  sampler: NonNullable<OtelConfig["sampler"]>;
  samplerArg: number;
  propagators: readonly (typeof PROPAGATORS)[number][];
  baggage: readonly string[];
  spanEvents: Mask;
  logProcessors: readonly LogRecordProcessor[];
  spanProcessors: readonly SpanProcessor[];
  diagnostics: (typeof DIAGNOSTIC_LEVELS)[number] | undefined;
}

/** In a variable an unknown name is passed over with a warning, and the known ones count. */
function names<T extends string>(key: string, variable: string, choices: readonly T[]): Setting<T[]> {
  return {
    keys: [key],
    variables: [variable],
    parse: (option, value) => [...new Set(checkStrings(option, value).map((name) => oneOf(option, name, choices)))],
    parseText: (name, text) => {
      const given = listOf(text.toLowerCase());
      const known = given.filter((item): item is T => choices.includes(item as T));
      const fault = badOption(name, `a list of ${choices.join(", ")}`, text);
      if (known.length === 0) throw fault;
      if (known.length < given.length) variableFaults.tell(`${fault.message}; the unknown names are ignored`);
      return known;
    },
  };
}

function processors<T>(method: string): Parse<readonly T[]> {
  return (option, value) => {
    if (Array.isArray(value) && value.every((processor) => typeof processor?.[method] === "function")) return value;
    throw badOption(option, `an array of processors, each with an ${method} method`, value);
  };
}

export function parseRatio(option: string, value: unknown): number {
  if (typeof value === "number" && value >= 0 && value <= 1) return value;
  throw badOption(option, "a number from 0 to 1", value);
}

function parseResource(option: string, value: unknown): Record<string, unknown> {
  if (!isPlainObject(value)) throw badOption(option, "an object of attributes", value);
  return copyAttributes({}, value, Redactor.none);
}

function resolveResource(layers: Layers): Record<string, unknown> {
  const attributes = {
    keys: ["otel.resource"],
    parse: parseResource,
    variables: ["OTEL_RESOURCE_ATTRIBUTES"],
    parseText: parsePairs,
  };
  const resource = layers.merge<unknown>(attributes);
  const named = layers.all({ keys: ["otel.serviceName"], parse: checkText, variables: ["OTEL_SERVICE_NAME"] });
  const inResource = layers
    .all<Record<string, unknown>>(attributes)
    .flatMap((found) =>
      found.value["service.name"] ? [{ ...found, value: String(found.value["service.name"]) }] : [],
    );
  const all = [...named, ...inResource];
  const name = all.find(({ by }) => !by.startsWith("OTEL_")) ?? all[0];
  layers.note("otel.serviceName", name?.value, name?.from);
  return name ? { ...resource, "service.name": name.value } : resource;
}

function resolveLimits(layers: Layers, signal: Signal): SignalSettings["limits"] {
  const prefix = signal === "logs" ? "OTEL_LOGRECORD_" : "OTEL_SPAN_";
  const general = (suffix: string, least: number): number | undefined =>
    countVariable(layers, [prefix + suffix, `OTEL_${suffix}`], least);
  const limits = {
    attributeCountLimit: general("ATTRIBUTE_COUNT_LIMIT", 0) ?? ROOMY_COUNT,
    attributeValueLengthLimit: general("ATTRIBUTE_VALUE_LENGTH_LIMIT", 1),
  };
  if (signal === "logs") return limits;
  return {
    ...limits,
    eventCountLimit: countVariable(layers, ["OTEL_SPAN_EVENT_COUNT_LIMIT"]),
    linkCountLimit: countVariable(layers, ["OTEL_SPAN_LINK_COUNT_LIMIT"]),
    attributePerEventCountLimit: countVariable(layers, [
      "OTEL_EVENT_ATTRIBUTE_COUNT_LIMIT",
      "OTEL_ATTRIBUTE_COUNT_LIMIT",
    ]),
    attributePerLinkCountLimit: countVariable(layers, [
      "OTEL_LINK_ATTRIBUTE_COUNT_LIMIT",
      "OTEL_ATTRIBUTE_COUNT_LIMIT",
    ]),
  };
}

/** `hasSink` says whether an `OtelSink` is configured, which asks for export even with no endpoint given. */
export function resolveOtel(layers: Layers, hasSink: boolean): OtelSettings {
  layers.check("otel", OTEL_KEYS);
  const pick = <T>(
    key: string,
    parse: Parse<T>,
    fallback: T,
    variable?: string,
    parseText?: Setting<T>["parseText"],
  ): T => layers.pick({ keys: [`otel.${key}`], parse, variables: variable ? [variable] : [], parseText }, fallback);

  const logProcessors = pick("logProcessors", processors<LogRecordProcessor>("onEmit"), []);
  const spanProcessors = pick("spanProcessors", processors<SpanProcessor>("onEnd"), []);
  const hasProcessors = logProcessors.length + spanProcessors.length > 0;
  const disabled = pick("disabled", checkBoolean, false, "OTEL_SDK_DISABLED", trueOrFalse);

  const read = (signal: Signal) => {
    layers.check(`otel.${signal}`, [...DESTINATION_KEYS, "exporters"]);
    const [listed] = layers.all(names(`otel.${signal}.exporters`, `OTEL_${signal.toUpperCase()}_EXPORTER`, EXPORTERS));
    return { signal, listed, ...resolveDestination(layers, "otel", signal) };
  };
  const both = [read("logs"), read("traces")] as const;
  // The default endpoint is used only where OTLP was asked for and no endpoint was named for either signal.
  const wantsOtlp = (hasSink && !hasProcessors) || both.some(({ listed }) => listed?.value.includes("otlp"));
  const useDefault = wantsOtlp && !both.some(({ asked }) => asked);
  const [logs, traces] = both.map(({ signal, listed, destination, asked }): SignalSettings => {
    const chosen = listed?.value ?? (asked || useDefault ? ["otlp"] : ["none"]);
    const exporters = layers.note(
      `otel.${signal}.exporters`,
      disabled || chosen.includes("none") ? ["none"] : chosen,
      listed?.from,
    );
    return {
      destination: exporters.includes("otlp") ? destination : undefined,
      console: exporters.includes("console"),
      batch: resolveBatch(layers, signal),
      limits: resolveLimits(layers, signal),
    };
  }) as [SignalSettings, SignalSettings];

  const sampler = pick<OtelSettings["sampler"]>(
    "sampler",
    (option, value) =>
      typeof (value as Sampler | null)?.shouldSample === "function"
        ? (value as Sampler)
        : oneOf(option, value, SAMPLERS),
    "parentbased_always_on",
    "OTEL_TRACES_SAMPLER",
  );
  const byRatio = typeof sampler === "string" && sampler.endsWith("ratio");
  const parseDiagnostics = (name: string, value: unknown) => oneOf(name, value, DIAGNOSTIC_LEVELS);
  return {
    wanted:
      hasSink ||
      hasProcessors ||
      both.some(({ asked, listed }) => asked || listed?.value.some((name) => name !== "none")),
    disabled,
    resource: resolveResource(layers),
    delivery: pick("delivery", (option, value) => oneOf(option, value, DELIVERIES), "durable", "SPANLOG_DELIVERY"),
    queue: resolveQueue(layers, "otel"),
    logs,
    traces,
    sampler,
    samplerArg: pick("samplerArg", parseRatio, 1, byRatio ? "OTEL_TRACES_SAMPLER_ARG" : undefined, numeric(parseRatio)),
    propagators: layers.pick(names("otel.propagators", "OTEL_PROPAGATORS", PROPAGATORS), [
      "tracecontext",
      "baggage",
    ] as const),
    baggage: pick("baggage", checkStrings, [], "SPANLOG_BAGGAGE", (_, text) => listOf(text)),
    spanEvents: pick("spanEvents", parseFilter, 0, "SPANLOG_SPAN_EVENTS"),
    logProcessors,
    spanProcessors,
    diagnostics: layers.pick(
      { label: "OTEL_LOG_LEVEL", keys: [], parse: parseDiagnostics, variables: ["OTEL_LOG_LEVEL"] },
      undefined,
    ),
  };
}

/** The message for a variable that only the official SDK can honour. */
export function configFileNotice(): string | undefined {
  const name = ["OTEL_CONFIG_FILE", "OTEL_EXPERIMENTAL_CONFIG_FILE"].find((variable) => variableText(variable));
  return (
    name &&
    `${name} is read by the official SDK, not by spanlog: call startNodeSdk() from @opentelemetry/sdk-node, ` +
      "and spanlog sends its records and spans to that SDK's providers"
  );
}
