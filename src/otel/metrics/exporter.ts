// Passes collected metrics to the exporter that the current settings ask for, and reports its errors.

import { type ExportResult, ExportResultCode } from "@opentelemetry/core";
import {
  CumulativeTemporalitySelector,
  DeltaTemporalitySelector,
  OTLPMetricExporter as JsonExporter,
  LowMemoryTemporalitySelector,
} from "@opentelemetry/exporter-metrics-otlp-http";
import { OTLPMetricExporter as ProtobufExporter } from "@opentelemetry/exporter-metrics-otlp-proto";
import type { Resource } from "@opentelemetry/resources";
import type { AggregationOption, PushMetricExporter, ResourceMetrics } from "@opentelemetry/sdk-metrics";
import { AggregationType, ConsoleMetricExporter, InstrumentType } from "@opentelemetry/sdk-metrics";
import type { DeliveryRuntime } from "../../delivery/delivery-runtime.js";
import { type Destination, displayDestination } from "../../delivery/destination.js";
import { secretsOf, withoutSecrets } from "../../delivery/transport/secrets.js";
import { describeFailure, type StandardExporter } from "../exporter.js";
import { GrpcExporter } from "../grpc-exporter.js";
import { HeaderCache } from "../header-cache.js";
import { createHttpExporter } from "../http-options.js";
import type { MetricsSettings } from "../settings.js";

/** The current destination of metrics, which `configure` or a config file may change. */
export interface MetricsTarget {
  destination: Destination<"metrics"> | undefined;
  console: boolean;
  resource: Resource;
}

interface ActiveMetricExporter {
  key: string;
  headerSource: unknown;
  headers: HeaderCache;
  exporter: StandardExporter<ResourceMetrics>;
}

const TEMPORALITIES = {
  cumulative: CumulativeTemporalitySelector,
  delta: DeltaTemporalitySelector,
  lowmemory: LowMemoryTemporalitySelector,
};

export class MetricExporter implements PushMetricExporter {
  readonly selectAggregationTemporality: (typeof TEMPORALITIES)["delta"];
  /** The timeout of the flush that is in progress. It is `undefined` for a periodic export. */
  flushTimeout: number | undefined;
  readonly #runtime: DeliveryRuntime;
  readonly #settings: MetricsSettings;
  readonly #target: () => MetricsTarget | undefined;
  #running = 0;
  #connection: ActiveMetricExporter | undefined;

  constructor(runtime: DeliveryRuntime, settings: MetricsSettings, target: () => MetricsTarget | undefined) {
    this.#runtime = runtime;
    this.#settings = settings;
    this.#target = target;
    this.selectAggregationTemporality = TEMPORALITIES[settings.temporality];
  }

  selectAggregation(type: InstrumentType): AggregationOption {
    const isExponential = type === InstrumentType.HISTOGRAM && this.#settings.histograms.startsWith("base2");
    return { type: isExponential ? AggregationType.EXPONENTIAL_HISTOGRAM : AggregationType.DEFAULT };
  }

  export(collected: ResourceMetrics, done: (result: ExportResult) => void): void {
    const { destination, console, resource = collected.resource } = this.#target() ?? {};
    const metrics = { ...collected, resource };
    // Errors are reported below. The reader is always told of success, or it would log the error a second time.
    const succeed = (): void => done({ code: ExportResultCode.SUCCESS });
    if (console) new ConsoleMetricExporter().export(metrics, () => {});
    if (!destination) {
      succeed();
      return;
    }
    const finish = ({ code, error }: ExportResult): void => {
      this.#running--;
      if (code !== ExportResultCode.SUCCESS) {
        this.#connection?.headers.clear();
        const reason = withoutSecrets(describeFailure(error), secretsOf(destination));
        this.#runtime.errors.report(`could not export metrics to ${displayDestination(destination)}: ${reason}`);
      }
      succeed();
    };
    this.#running++;
    try {
      // Each request keeps the process alive, so periodic exports that overlap during an outage would never let it end.
      if (this.#running > 1 && this.flushTimeout === undefined) throw new Error("the previous export has not finished");
      const timeout = Math.min(
        destination.timeout || Number.POSITIVE_INFINITY,
        this.flushTimeout ?? Number.POSITIVE_INFINITY,
      );
      this.#connect({ ...destination, timeout }).export(metrics, finish);
    } catch (thrown) {
      finish({ code: ExportResultCode.FAILED, error: thrown as Error });
    }
  }

  async forceFlush(): Promise<void> {
    await this.#connection?.exporter.forceFlush?.();
  }

  async shutdown(): Promise<void> {
    await this.#connection?.exporter.shutdown();
  }

  #connect(destination: Destination<"metrics">): StandardExporter<ResourceMetrics> {
    const [key, headerSource] = [JSON.stringify(destination), destination.getHeaders?.source];
    const current = this.#connection;
    if (current?.key === key && current.headerSource === headerSource) return current.exporter;
    current?.exporter.shutdown().catch(() => {});
    const { clock } = this.#runtime;
    const headers = new HeaderCache(destination, clock);
    const exporter =
      destination.protocol === "grpc"
        ? new GrpcExporter<ResourceMetrics>(destination, clock, headers)
        : createHttpExporter<StandardExporter<ResourceMetrics>>(
            destination.protocol === "http/json" ? JsonExporter : ProtobufExporter,
            destination,
            headers,
          );
    this.#connection = { key, headerSource, headers, exporter };
    return exporter;
  }
}
