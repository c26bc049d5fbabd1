// Resolves the `otel` options and the `OTEL_*` environment variables into the export settings. It loads no SDK.

import type { Signal } from "../delivery/destination.js";
import type { OtelSettings, SignalSettings } from "../otel/settings.js";
import { DEFAULT_ATTRIBUTE_COUNT } from "../otel/settings.js";
import { resolveDestination } from "./destination.js";
import type { Layers } from "./layers.js";
import { resolveMetrics } from "./metrics.js";
import { OTEL_OPTIONS, SIGNAL_OPTIONS, SIMPLE_OTEL_OPTIONS } from "./otel.js";
import { DIAGNOSTICS_OPTION, HTTP_OPTIONS, INSTRUMENTATION_OPTIONS, limitOptions } from "./otel-variables.js";
import { batchOptions, resolveQueue } from "./queue.js";

function resolveResource(layers: Layers): Record<string, unknown> {
  const resource = layers.merge(OTEL_OPTIONS.resource, "otel.resource");
  const inResource = layers
    .all(OTEL_OPTIONS.resource, "otel.resource")
    .flatMap((found) =>
      found.value["service.name"] ? [{ ...found, value: String(found.value["service.name"]) }] : [],
    );
  const all = [...layers.all(OTEL_OPTIONS.serviceName, "otel.serviceName"), ...inResource];
  const name = all.find(({ sourceKey }) => !sourceKey.startsWith("OTEL_")) ?? all[0];
  layers.recordEffective("otel.serviceName", name?.value, name?.from);
  return name ? { ...resource, "service.name": name.value } : resource;
}

/** @internal `hasSink` says whether an `OtelSink` is configured, which turns export on even without an endpoint. */
export function resolveOtel(layers: Layers, hasSink: boolean): OtelSettings {
  const simple = layers.pickAll(SIMPLE_OTEL_OPTIONS, "otel");
  const hasProcessors = simple.logProcessors.length + simple.spanProcessors.length > 0;

  const read = (signal: Signal) => {
    layers.all(OTEL_OPTIONS[signal], `otel.${signal}`);
    const [listed] = layers.all(SIGNAL_OPTIONS[signal].exporters, `otel.${signal}.exporters`);
    return { signal, listed, ...resolveDestination(layers, "otel", signal) };
  };
  const signals = [read("logs"), read("traces")] as const;
  // The default endpoint is used only if the user asked for OTLP and set no endpoint for either signal.
  const wantsOtlp = (hasSink && !hasProcessors) || signals.some(({ listed }) => listed?.value.includes("otlp"));
  const useDefault = wantsOtlp && !signals.some(({ hasEndpoint }) => hasEndpoint);
  const [logs, traces] = signals.map(({ signal, listed, destination, hasEndpoint }): SignalSettings => {
    const chosen = listed?.value ?? (hasEndpoint || useDefault ? ["otlp"] : ["none"]);
    const exporters = simple.disabled || chosen.includes("none") ? ["none"] : chosen;
    layers.recordEffective(`otel.${signal}.exporters`, exporters, listed?.from);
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

  // `OTEL_TRACES_SAMPLER_ARG` means something else to the other samplers, so only the ratio samplers read it.
  const byRatio = typeof simple.sampler === "string" && simple.sampler.endsWith("ratio");
  const samplerArg = byRatio ? OTEL_OPTIONS.samplerArg : { ...OTEL_OPTIONS.samplerArg, variables: [] };
  const metrics = simple.disabled ? undefined : resolveMetrics(layers);
  return {
    ...simple,
    metrics,
    knownMethods: new Set(layers.pick(HTTP_OPTIONS.knownMethods)),
    instrumentations: layers.pickAll(INSTRUMENTATION_OPTIONS),
    wanted:
      metrics !== undefined ||
      hasSink ||
      hasProcessors ||
      signals.some(({ hasEndpoint, listed }) => hasEndpoint || listed?.value.some((name) => name !== "none")),
    resource: resolveResource(layers),
    queue: resolveQueue(layers, "otel"),
    logs,
    traces,
    samplerArg: layers.pick(samplerArg, "otel.samplerArg"),
    diagnostics: layers.pick(DIAGNOSTICS_OPTION),
  };
}
