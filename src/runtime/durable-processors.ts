// Durable delivery for a provider of the application's own.

import type { Context } from "@opentelemetry/api";
import type { LogRecordProcessor, ReadableLogRecord } from "@opentelemetry/sdk-logs";
import type { ReadableSpan, SpanProcessor } from "@opentelemetry/sdk-trace";
import type { DestinationConfig } from "../config/destination.js";
import { destinationOptions, resolveDestination } from "../config/destination.js";
import { Layers } from "../config/layers.js";
import { OTEL_OPTIONS } from "../config/otel.js";
import type { QueueConfig } from "../config/queue.js";
import { batchOptions, QUEUE_OPTIONS, resolveQueue } from "../config/queue.js";
import { Variables } from "../config/variables.js";
import type { DeliveryRuntime } from "../delivery/delivery-runtime.js";
import type { Signal } from "../delivery/destination.js";
import type * as Durable from "../delivery/durable.js";
import type { OptionTable } from "../model/options.js";
import { groupType } from "../model/value-types.js";
import type { OtelBridge } from "../otel/bridge.js";
import type { ExportRules } from "../otel/export-rules.js";
import load from "./load-durable.cjs";

/** What is left out comes from the `OTEL_EXPORTER_OTLP_*` and `SPANLOG_*` variables. */
export interface DurableOptions extends DestinationConfig, QueueConfig {
  /** Names the spool folder. Default: `OTEL_SERVICE_NAME`, else the first item's `service.name`. */
  serviceName?: string | undefined;
}

/** @internal */
type ExportingRuntime = DeliveryRuntime & { readonly otel: OtelBridge };

const OPTION_KEYS = groupType({
  ...destinationOptions("logs"),
  ...QUEUE_OPTIONS,
  serviceName: OTEL_OPTIONS.serviceName,
} satisfies OptionTable<DurableOptions>);

abstract class DurableBase {
  /** @internal `undefined` if a variable gave a bad endpoint. */
  protected readonly inner: Durable.DurableProcessor | undefined;
  /** @internal */
  protected readonly rules: ExportRules;

  /** @internal */
  protected constructor(runtime: ExportingRuntime, owner: string, signal: Signal, options: DurableOptions) {
    this.rules = runtime.otel.rules;
    const layers = new Layers([{ name: "code", values: { [owner]: options } }], new Variables(runtime.errors.warnOnce));
    OPTION_KEYS.parse(owner, options);
    const { destination } = resolveDestination(layers, owner, signal);
    const service = layers.pick(OTEL_OPTIONS.serviceName, `${owner}.serviceName`);
    const identity = { ...layers.merge(OTEL_OPTIONS.resource, `${owner}.resource`), "service.name": service };
    const settings = { queue: resolveQueue(layers, owner), batch: layers.pickAll(batchOptions(signal)), identity };
    this.inner = destination && new (load() as typeof Durable).DurableProcessor(runtime, { ...settings, destination });
  }

  /** Resolves once all that came before is delivered, or the receiver has taken nothing for 5 s. */
  async forceFlush(options?: { timeoutMillis?: number }): Promise<void> {
    await this.inner?.forceFlush(options);
  }

  /** Flushes, and spools what is left. */
  async shutdown(): Promise<void> {
    await this.inner?.shutdown();
  }
}

export class DurableLogRecordProcessor extends DurableBase implements LogRecordProcessor {
  constructor(runtime: ExportingRuntime, options: DurableOptions = {}) {
    super(runtime, "DurableLogRecordProcessor", "logs", options);
  }

  onEmit(record: ReadableLogRecord, context?: Context): void {
    this.inner?.onEmit(this.rules.cleanCopy(record, context));
  }
}

export class DurableSpanProcessor extends DurableBase implements SpanProcessor {
  constructor(runtime: ExportingRuntime, options: DurableOptions = {}) {
    super(runtime, "DurableSpanProcessor", "traces", options);
  }

  onStart(): void {}

  onEnd(span: ReadableSpan): void {
    this.inner?.onEnd(this.rules.cleanSpan(span));
  }
}
