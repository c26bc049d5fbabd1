// Durable delivery as an SDK processor, for either signal. Imports the official serializers, so it loads on demand.

import { SeverityNumber, TraceFlags } from "@opentelemetry/api";
import { ProtobufLogsSerializer, ProtobufTraceSerializer } from "@opentelemetry/otlp-transformer";
import { defaultResource, type Resource } from "@opentelemetry/resources";
import type { ReadableLogRecord } from "@opentelemetry/sdk-logs";
import type { ReadableSpan } from "@opentelemetry/sdk-trace";
import { hrTime } from "../util/clock.js";
import { Channel, type ChannelSettings } from "./channel.js";
import type { DeliveryRuntime } from "./delivery-runtime.js";
import { SharedDeliveryState } from "./shared-state.js";
import { serviceFolder } from "./spool/files.js";

type Item = ReadableLogRecord | ReadableSpan;

export interface DurableSettings extends Omit<ChannelSettings, "folder"> {
  /** Names the spool folder. Without it the first item's resource does. */
  service: string | undefined;
}

export class DurableProcessor {
  readonly #shared: SharedDeliveryState;
  readonly #channel: Channel<Item>;
  #settings: DurableSettings;
  #resource: Resource | undefined;
  readonly #expectedResource: Resource | undefined;
  #retired = false;

  /** `resource` is that of the items to come, if it is known. */
  constructor(runtime: DeliveryRuntime, settings: DurableSettings, resource?: Resource) {
    const { signal } = settings.destination;
    const serializer = signal === "logs" ? ProtobufLogsSerializer : ProtobufTraceSerializer;
    const shared = SharedDeliveryState.of(runtime);
    this.#shared = shared;
    this.#expectedResource = resource;
    this.#settings = settings;
    this.#channel = new Channel<Item>(shared, signal, this.#channelSettings(), {
      encode: (items) => serializer.serializeRequest(items as never) as Uint8Array,
      delivered: () => shared.reportDropsToBackend?.(),
    });
    if (signal === "logs") shared.reportDropsToBackend = this.#reportDrops;
    runtime.exit.add("output", shared.deliverAtExit);
    runtime.exit.watchSignals();
    if (settings.service !== undefined) this.#channel.start();
  }

  configure(settings: DurableSettings): void {
    this.#settings = settings;
    this.#channel.configure(this.#channelSettings());
  }

  onEmit(record: ReadableLogRecord): void {
    this.#add(record);
  }

  onStart(): void {}

  onEnd(span: ReadableSpan): void {
    if (span.spanContext().traceFlags & TraceFlags.SAMPLED) this.#add(span);
  }

  async forceFlush(options?: { timeoutMillis?: number }): Promise<void> {
    if (this.#resource?.asyncAttributesPending) await this.#resource.waitForAsyncAttributes?.();
    await this.#channel.flush(options?.timeoutMillis);
  }

  /** A later item opens the channel again. */
  async shutdown(options?: { timeoutMillis?: number }): Promise<void> {
    await this.forceFlush(options);
    const { keepingUp } = this.#channel;
    if (this.#shared.reportDropsToBackend === this.#reportDrops) this.#reportDrops();
    // What came in during the wait gets its chance too, unless the receiver has just let us down.
    if (keepingUp) await this.#channel.flush(options?.timeoutMillis);
    // If the application is still logging to a receiver that works, the channel would only have to open again.
    if (this.#channel.settled || !this.#channel.keepingUp || this.#retired) this.#channel.close();
  }

  /** Shuts down for good, as when the export of this signal is turned off. */
  async retire(): Promise<void> {
    this.#retired = true;
    if (this.#shared.reportDropsToBackend === this.#reportDrops) this.#shared.reportDropsToBackend = undefined;
    await this.shutdown();
  }

  /** Queues a warning record about the drops of both signals since the last one. */
  readonly #reportDrops = (): void => {
    const { accounts, clock } = this.#shared.runtime;
    const [logs, spans] = [accounts.logs.untold, accounts.traces.untold];
    if (logs + spans === 0 || !this.#channel.canDeliverOrSpool) return;
    accounts.logs.untold = accounts.traces.untold = 0;
    const time = hrTime(clock.wallTime());
    this.#channel.add({
      hrTime: time,
      hrTimeObserved: time,
      resource: this.#resource ?? this.#expectedResource ?? defaultResource(),
      instrumentationScope: { name: "spanlog" },
      severityNumber: SeverityNumber.WARN,
      severityText: "WARN",
      body: `spanlog dropped ${logs} log records and ${spans} spans`,
      attributes: { "spanlog.dropped.logs": logs, "spanlog.dropped.spans": spans },
      droppedAttributesCount: 0,
    });
    this.#channel.extendFlushes();
  };

  #add(item: Item): void {
    if (item.resource !== this.#resource) {
      const first = this.#resource === undefined;
      this.#resource = item.resource;
      if (first && this.#settings.service === undefined) {
        const name = item.resource.getRawAttributes().find(([key]) => key === "service.name")?.[1];
        this.configure({ ...this.#settings, service: typeof name === "string" ? name : "" });
      }
    }
    this.#channel.add(item);
  }

  #channelSettings(): ChannelSettings {
    const { service, ...settings } = this.#settings;
    return { ...settings, folder: settings.queue.spool && serviceFolder(settings.queue.spool, service) };
  }
}
