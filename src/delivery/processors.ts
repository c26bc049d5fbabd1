// Durable delivery for a provider of the application's own.
import type { LogRecordProcessor, ReadableLogRecord } from "@opentelemetry/sdk-logs";
import type { ReadableSpan, SpanProcessor } from "@opentelemetry/sdk-trace";
import { Layers } from "../core/layers.js";
import { checkText } from "../core/options.js";
import { DESTINATION_KEYS, type DestinationConfig, resolveDestination, type Signal } from "./destination.js";
import type * as Durable from "./durable.js";
import load from "./load.cjs";
import { QUEUE_KEYS, type QueueConfig, resolveBatch, resolveQueue } from "./settings.js";

/** What is left out comes from the `OTEL_EXPORTER_OTLP_*` and `SPANLOG_*` variables. */
export interface DurableOptions extends DestinationConfig, QueueConfig {
  /** Names the spool folder. Default: `OTEL_SERVICE_NAME`, else the first item's `service.name`. */
  serviceName?: string | undefined;
}

abstract class DurableBase {
  /** @internal `undefined` if a variable gave a bad endpoint. */
  protected readonly inner: Durable.DurableProcessor | undefined;

  protected constructor(owner: string, signal: Signal, options: DurableOptions) {
    const layers = new Layers([{ name: "code", values: { [owner]: options } }]);
    layers.check(owner, [...DESTINATION_KEYS, ...QUEUE_KEYS, "serviceName"]);
    const { destination } = resolveDestination(layers, owner, signal);
    const service = layers.pick(
      { keys: [`${owner}.serviceName`], parse: checkText, variables: ["OTEL_SERVICE_NAME"] },
      undefined,
    );
    const settings = { queue: resolveQueue(layers, owner), batch: resolveBatch(layers, signal), service };
    this.inner = destination && new (load() as typeof Durable).DurableProcessor({ ...settings, destination });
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
  constructor(options: DurableOptions = {}) {
    super("DurableLogRecordProcessor", "logs", options);
  }

  onEmit(record: ReadableLogRecord): void {
    this.inner?.onEmit(record);
  }
}

export class DurableSpanProcessor extends DurableBase implements SpanProcessor {
  constructor(options: DurableOptions = {}) {
    super("DurableSpanProcessor", "traces", options);
  }

  onStart(): void {}

  onEnd(span: ReadableSpan): void {
    this.inner?.onEnd(span);
  }
}
