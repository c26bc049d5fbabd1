// The environment variables for exporting metrics. The endpoint, headers and TLS are resolved as for logs and traces.

import { option } from "../model/options.js";
import { choiceType, countType, namesType } from "../model/value-types.js";
import type { MetricsSettings } from "../otel/settings.js";
import { EXPORTERS, HISTOGRAMS, TEMPORALITIES } from "../otel/settings.js";
import { resolveDestination } from "./destination.js";
import type { Layers } from "./layers.js";

/** @internal */
export const METRICS_EXPORTER_OPTION = option(namesType(EXPORTERS), "The exporters for metrics.", {
  default: ["none"],
  variables: ["OTEL_METRICS_EXPORTER"],
});

/** @internal */
export const METRICS_OPTIONS = {
  interval: option(countType(1), "Milliseconds between exports.", {
    default: 60_000,
    variables: ["OTEL_METRIC_EXPORT_INTERVAL"],
  }),
  timeout: option(countType(0), "The timeout of one export, in milliseconds.", {
    default: 30_000,
    variables: ["OTEL_METRIC_EXPORT_TIMEOUT"],
  }),
  temporality: option(choiceType(TEMPORALITIES), "Whether sums restart with each export.", {
    default: "cumulative",
    variables: ["OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE"],
  }),
  histograms: option(choiceType(HISTOGRAMS), "How histograms choose their buckets.", {
    default: "explicit_bucket_histogram",
    variables: ["OTEL_EXPORTER_OTLP_METRICS_DEFAULT_HISTOGRAM_AGGREGATION"],
  }),
};

/** @internal Returns `undefined` while metrics are off. */
export function resolveMetrics(layers: Layers): MetricsSettings | undefined {
  const exporters = layers.pick(METRICS_EXPORTER_OPTION);
  if (exporters.includes("none")) return undefined;
  return {
    destination: exporters.includes("otlp") ? resolveDestination(layers, "otel", "metrics").destination : undefined,
    console: exporters.includes("console"),
    ...layers.pickAll(METRICS_OPTIONS),
  };
}
