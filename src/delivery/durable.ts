// Durable delivery as an SDK processor, for either signal. It loads on demand.

import { TraceFlags } from "@opentelemetry/api";
import type { Resource } from "@opentelemetry/resources";
import type { ReadableLogRecord } from "@opentelemetry/sdk-logs";
import type { ReadableSpan } from "@opentelemetry/sdk-trace";
import type { ChannelSettings } from "./channel.js";
import { Channel } from "./channel.js";
import type { DeliveryRuntime } from "./delivery-runtime.js";
import type { Destination } from "./destination.js";
import { writeLogRecord, writeSpan } from "./encode/items.js";
import type { BatchSettings, QueueSettings } from "./settings.js";
import { spoolPlace } from "./spool/folders.js";

export { SenderConnection } from "./sender-connection.js";

export interface DurableSettings {
  destination: Destination;
  queue: QueueSettings;
  batch: BatchSettings;
  /** The attributes that name the spool folder. */
  identity: Record<string, unknown>;
}

/** It leaves out what a detector has yet to give, which would make the folder depend on timing. */
function resolvedAttributes(resource: Resource): Record<string, unknown> {
  return Object.fromEntries(
    resource
      .getRawAttributes()
      .filter(([, value]) => typeof value === "string")
      .reverse(),
  );
}

export class DurableProcessor {
  readonly #channel: Channel;
  #settings: DurableSettings;
  /** Whether the first item's resource has yet to complete `identity`. */
  #isProvisional: boolean;

  /** `resource` is that of the items to come, if it is known. */
  constructor(runtime: DeliveryRuntime, settings: DurableSettings, resource?: Resource) {
    this.#settings = settings;
    this.#isProvisional = !resource;
    this.#channel = new Channel(runtime, this.#channelSettings());
    this.#channel.start(resource);
  }

  configure(settings: DurableSettings): void {
    this.#settings = settings;
    this.#channel.configure(this.#channelSettings());
  }

  onEmit(record: ReadableLogRecord): void {
    if (this.#isProvisional) this.#identify(record.resource);
    this.#channel.add(record.resource, record.instrumentationScope, writeLogRecord, record);
  }

  onStart(): void {}

  onEnd(span: ReadableSpan): void {
    if (!(span.spanContext().traceFlags & TraceFlags.SAMPLED)) return;
    if (this.#isProvisional) this.#identify(span.resource);
    this.#channel.add(span.resource, span.instrumentationScope, writeSpan, span);
  }

  async forceFlush(options?: { timeoutMillis?: number }): Promise<void> {
    await this.#channel.flush(options?.timeoutMillis);
  }

  /** A later item opens the channel again. */
  async shutdown(options?: { timeoutMillis?: number }): Promise<void> {
    const { accepted } = this.#channel;
    let isFlushed = await this.#channel.flush(options?.timeoutMillis, true);
    // What came in during the wait gets its chance too, unless the receiver has just let us down.
    if (isFlushed && this.#channel.accepted > accepted) isFlushed = await this.#channel.flush(options?.timeoutMillis);
    // If the application is still logging to a receiver that works, the channel would only have to open again.
    this.#channel.close(isFlushed ? "ifSettled" : "now");
  }

  /** Shuts down for good, as when the export of this signal is turned off. */
  async retire(): Promise<void> {
    await this.#channel.flush(undefined, true);
    this.#channel.close("forGood");
  }

  #identify(resource: Resource): void {
    const { identity } = this.#settings;
    const given = resolvedAttributes(resource);
    this.#isProvisional = false;
    const name = identity["service.name"] ?? given["service.name"];
    this.configure({ ...this.#settings, identity: { ...identity, ...given, "service.name": name } });
  }

  #channelSettings(): ChannelSettings {
    const { destination, batch, identity } = this.#settings;
    const { spool, ...queue } = this.#settings.queue;
    const hasName = !this.#isProvisional || identity["service.name"] !== undefined;
    const place = spool && hasName ? { ...spoolPlace(spool, identity), isProvisional: this.#isProvisional } : undefined;
    return { destination, batch, queue, spool: place };
  }
}
