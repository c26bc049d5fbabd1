// Processors that add durable delivery to a `LoggerProvider` or `TracerProvider` that the application creates.

import type { Context } from "@opentelemetry/api";
import type { LogRecordProcessor, ReadableLogRecord } from "@opentelemetry/sdk-logs";
import type { ReadableSpan, SpanProcessor } from "@opentelemetry/sdk-trace";
import type { DestinationConfig } from "../config/destination.js";
import { destinationOptions, resolveDestination } from "../config/destination.js";
import { Layers } from "../config/layers.js";
import { OTEL_OPTIONS } from "../config/otel.js";
import type { QueueConfig } from "../config/queue.js";
import { batchOptions, QUEUE_OPTIONS, resolveQueue } from "../config/queue.js";
import { EnvironmentVariables } from "../config/variables.js";
import type { DeliveryRuntime } from "../delivery/delivery-runtime.js";
import type { Signal } from "../delivery/destination.js";
import type * as Durable from "../delivery/durable.js";
import type { OptionTable } from "../model/options.js";
import { groupType } from "../model/value-types.js";
import type { OtelBridge } from "../otel/bridge.js";
import type { ExportRules } from "../otel/export-rules.js";
import load from "./load-durable.cjs";

/**
 * The options of `DurableLogRecordProcessor` and `DurableSpanProcessor`. The `OTEL_EXPORTER_OTLP_*` environment
 * variables supply the options that are left out, and the `SPANLOG_*` ones override the options.
 */
export interface DurableOptions extends DestinationConfig, QueueConfig {
  /** The name of the service's spool folder. Default: `OTEL_SERVICE_NAME`, or else the first item's `service.name`. */
  serviceName?: string | undefined;
}

/** @internal */
type ExportingRuntime = DeliveryRuntime & { readonly otel: OtelBridge };

const OPTION_KEYS = groupType({
  ...destinationOptions("logs"),
  ...QUEUE_OPTIONS,
  serviceName: OTEL_OPTIONS.serviceName,
} satisfies OptionTable<DurableOptions>);

abstract class DurableProcessorBase {
  /** @internal `undefined` if an environment variable holds an invalid endpoint. */
  protected readonly inner: Durable.DurableProcessor | undefined;
  /** @internal */
  protected readonly rules: ExportRules;

  /** @internal */
  protected constructor(runtime: ExportingRuntime, owner: string, signal: Signal, options: DurableOptions) {
    this.rules = runtime.otel.rules;
    const layers = new Layers(
      [{ name: "code", values: { [owner]: options } }],
      new EnvironmentVariables(runtime.errors.warnOnce),
    );
    OPTION_KEYS.parse(owner, options);
    const { destination } = resolveDestination(layers, owner, signal);
    const service = layers.pick(OTEL_OPTIONS.serviceName, `${owner}.serviceName`);
    const identity = { ...layers.merge(OTEL_OPTIONS.resource, `${owner}.resource`), "service.name": service };
    const settings = { queue: resolveQueue(layers, owner), batch: layers.pickAll(batchOptions(signal)), identity };
    this.inner = destination && new (load() as typeof Durable).DurableProcessor(runtime, { ...settings, destination });
  }

  /**
   * Resolves once all earlier items are delivered, or the collector has accepted nothing for 5 s. `timeoutMillis` sets
   * the longest wait.
   */
  async forceFlush(options?: { timeoutMillis?: number }): Promise<void> {
    await this.inner?.forceFlush(options);
  }

  /** Flushes, and leaves any undelivered data in the spool. */
  async shutdown(): Promise<void> {
    await this.inner?.shutdown();
  }
}

/**
 * A log record processor for your own `LoggerProvider`, in place of a batch processor and an OTLP exporter. It sends
 * from a separate thread, retries, and keeps undelivered records in a spool on disk.
 *
 * @example
 * const provider = new LoggerProvider({
 *   processors: [new DurableLogRecordProcessor({ endpoint: "http://localhost:4318" })],
 * });
 */
export class DurableLogRecordProcessor extends DurableProcessorBase implements LogRecordProcessor {
  /** Throws if an option is invalid. */
  constructor(runtime: ExportingRuntime, options: DurableOptions = {}) {
    super(runtime, "DurableLogRecordProcessor", "logs", options);
  }

  /** Queues a redacted copy of the record for export. The SDK calls this method. */
  onEmit(record: ReadableLogRecord, context?: Context): void {
    this.inner?.onEmit(this.rules.cleanCopy(record, context));
  }
}

/**
 * A span processor for your own `TracerProvider`, in place of a batch processor and an OTLP exporter. It sends from a
 * separate thread, retries, and keeps undelivered spans in a spool on disk.
 *
 * @example
 * const provider = new TracerProvider({
 *   spanProcessors: [new DurableSpanProcessor({ endpoint: "http://localhost:4318" })],
 * });
 */
export class DurableSpanProcessor extends DurableProcessorBase implements SpanProcessor {
  /** Throws if an option is invalid. */
  constructor(runtime: ExportingRuntime, options: DurableOptions = {}) {
    super(runtime, "DurableSpanProcessor", "traces", options);
  }

  /** Does nothing, since a span is exported when it ends. */
  onStart(): void {}

  /** Redacts the span and queues it for export. The SDK calls this method. */
  onEnd(span: ReadableSpan): void {
    this.inner?.onEnd(this.rules.cleanSpan(span));
  }
}
