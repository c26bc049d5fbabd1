// The official meter provider, which `OTEL_METRICS_EXPORTER` starts. It loads through `load-metrics.cts`.

import type { MeterProvider as ApiMeterProvider, Attributes } from "@opentelemetry/api";
import { MeterProvider, PeriodicExportingMetricReader } from "@opentelemetry/sdk-metrics";
import type { DeliveryRuntime } from "../../delivery/delivery-runtime.js";
import { timerDelay } from "../../util/clock.js";
import type { ExportRules } from "../export-rules.js";
import type { MetricsSettings } from "../settings.js";
import { MetricExporter, type MetricsTarget } from "./exporter.js";
import { publishStats } from "./stats.js";

export { publishStats };

/** A flush of records and spans gives up after the same time without progress. */
const DEFAULT_FLUSH_TIMEOUT_MS = 5000;

export class MetricsExport {
  readonly provider: ApiMeterProvider;
  readonly #exporter: MetricExporter;
  readonly #reader: PeriodicExportingMetricReader;
  #flushes = 0;

  /** The application keeps its meters, so the provider is never replaced. `target` is called at each export instead. */
  constructor(
    runtime: DeliveryRuntime,
    rules: ExportRules,
    settings: MetricsSettings,
    target: () => MetricsTarget | undefined,
  ) {
    const interval = timerDelay(settings.interval);
    this.#exporter = new MetricExporter(runtime, settings, target);
    this.#reader = new PeriodicExportingMetricReader({
      exporter: this.#exporter,
      exportIntervalMillis: interval,
      exportTimeoutMillis: Math.min(settings.timeout || interval, interval),
    });
    const redacting = { process: (attributes: Attributes) => rules.cleanMetricAttributes(attributes) };
    this.provider = new MeterProvider({
      readers: [this.#reader],
      views: [{ instrumentName: "*", attributesProcessors: [redacting] }],
    });
    publishStats(this.provider, runtime);
    runtime.exit.addAsync((timeout) => this.flush(timeout));
  }

  /** Never rejects. The exporter reports a failure. */
  async flush(timeout: number = DEFAULT_FLUSH_TIMEOUT_MS): Promise<void> {
    this.#exporter.flushTimeout = Math.max(1, timeout);
    this.#flushes++;
    await this.#reader.forceFlush().catch(() => {});
    if (--this.#flushes === 0) this.#exporter.flushTimeout = undefined;
  }
}
