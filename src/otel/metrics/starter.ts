// Starts the export of metrics the first time that the settings ask for it. Until then, nothing of it is loaded.

import type { Resource } from "@opentelemetry/resources";
import { apiGlobals } from "../../compat/otel-globals.js";
import { type GlobalProviders, registerMeterProvider } from "../../compat/otel-registry.js";
import type { DeliveryRuntime } from "../../delivery/delivery-runtime.js";
import type { ExportRules } from "../export-rules.js";
import loadMetrics from "../load-metrics.cjs";
import type { MetricsSettings } from "../settings.js";
import type { MetricsTarget } from "./exporter.js";
import type * as Metrics from "./provider.js";

export class MetricsStarter {
  readonly #runtime: DeliveryRuntime;
  readonly #rules: ExportRules;
  readonly #resource: () => Resource | undefined;
  #settings: MetricsSettings | undefined;
  #isStarted = false;
  #export: Metrics.MetricsExport | undefined;

  constructor(runtime: DeliveryRuntime, rules: ExportRules, resource: () => Resource | undefined) {
    this.#runtime = runtime;
    this.#rules = rules;
    this.#resource = resource;
  }

  apply(settings: MetricsSettings | undefined, registered: GlobalProviders): void {
    this.#settings = settings;
    if (!settings || this.#isStarted) return;
    try {
      const { MetricsExport, publishStats } = loadMetrics() as typeof Metrics;
      this.#isStarted = true;
      const foreign = apiGlobals()?.metrics;
      if (foreign) {
        publishStats(foreign, this.#runtime);
        return;
      }
      this.#export = new MetricsExport(this.#runtime, this.#rules, settings, () => this.#target());
      registerMeterProvider(registered, this.#export.provider);
    } catch (thrown) {
      this.#runtime.errors.report("could not start the export of metrics, so none are sent", thrown);
    }
  }

  flush(timeout: number | undefined): Promise<void> | undefined {
    return this.#export?.flush(timeout);
  }

  #target(): MetricsTarget | undefined {
    const resource = this.#resource();
    return resource && this.#settings && { ...this.#settings, resource };
  }
}
