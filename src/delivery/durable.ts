// Durable delivery as an SDK processor, for log records or spans. This module is loaded on demand.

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
import { spoolLocation } from "./spool/folders.js";

export { SenderConnection } from "./sender-connection.js";

export interface DurableSettings {
  destination: Destination;
  queue: QueueSettings;
  batch: BatchSettings;
  /** The resource attributes that determine the name of the spool folder. */
  identity: Record<string, unknown>;
}

/**
 * Omits the attributes that a resource detector has not resolved yet, which would make the spool folder depend on
 * timing.
 */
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
  /** Whether `identity` is incomplete until the first item supplies its resource. */
  #isProvisional: boolean;

  /** `resource` is the resource of the future items, if it is already known. */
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

  /** Flushes, and spools what is left. A later item reopens the channel. */
  async shutdown(options?: { timeoutMillis?: number }): Promise<void> {
    const { accepted } = this.#channel;
    let isFlushed = await this.#channel.flush(options?.timeoutMillis, true);
    // Items added during the flush are flushed too, unless the first flush timed out.
    if (isFlushed && this.#channel.accepted > accepted) isFlushed = await this.#channel.flush(options?.timeoutMillis);
    // If the application is still logging and the receiver works, the channel stays open, since it would reopen at
    // once.
    this.#channel.close(isFlushed ? "ifSettled" : "now");
  }

  /** Shuts down permanently, for example when the export of this signal is turned off. */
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
    const place =
      spool && hasName ? { ...spoolLocation(spool, identity), isProvisional: this.#isProvisional } : undefined;
    return { destination, batch, queue, spool: place };
  }
}
