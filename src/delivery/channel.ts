// Passes one signal's items (log records or spans) from an application thread to the sender. Each item is encoded into
// shared memory during its own log call. From then on the sender is responsible for it.

import type { Resource } from "@opentelemetry/resources";
import { FlushWaiters } from "../io/flush-waiters.js";
import { defer } from "../util/clock.js";
import { reasonOf } from "../util/inspect.js";
import { ConnectionSettingsProvider } from "./connection-settings-provider.js";
import { move } from "./counts.js";
import type { DeliveryRuntime } from "./delivery-runtime.js";
import type { EncodableScope } from "./encode/items.js";
import { encodeRequest } from "./encode/items.js";
import type { ProtobufWriter } from "./encode/writer.js";
import type { ChannelStats, ExportCounter } from "./export-counter.js";
import { ChunkWriter } from "./handoff/chunk-writer.js";
import type { ChannelCommand, SenderChannelSettings, SenderReply } from "./handoff/messages.js";
import { SharedStats } from "./handoff/shared-stats.js";
import { ResourceTable } from "./resource-table.js";
import type { ConnectedChannel } from "./sender-connection.js";
import { SENDER_TIMEOUT_MS, SenderConnection } from "./sender-connection.js";
import { SyncSpoolWriter } from "./spool/sync-writer.js";

export type ChannelSettings = Omit<SenderChannelSettings, "hasHeaderFunction">;
export type ItemEncoder<Item> = (writer: ProtobufWriter, item: Item) => void;

/** Once this much shared memory is in use, a log call waits for the sender to read some of it. */
const MAX_SHARED_BYTES = 8 * 2 ** 20;

/** While the sender thread starts, up to this many items are written to the spool during their own calls. */
const MAX_STARTUP_WRITES = 1000;

/** Replaces the header function with a flag, because a function cannot be sent to another thread. */
function toSenderSettings({
  destination: { getHeaders, ...destination },
  ...others
}: ChannelSettings): SenderChannelSettings {
  return { ...others, destination, hasHeaderFunction: getHeaders !== undefined };
}

export class Channel implements ConnectedChannel {
  /** The number of items written to shared memory. */
  accepted = 0;
  /**
   * Called on a response that a retry is unlikely to change soon. Only `spanlog drain`, with `onlyFiles`, gets this
   * call.
   */
  onRefused: ((reason: string) => void) | undefined;
  readonly #runtime: DeliveryRuntime;
  readonly #connection: SenderConnection;
  readonly #id: number;
  readonly #counter: ExportCounter;
  readonly #sharedStats = new SharedStats();
  readonly #chunks: ChunkWriter;
  readonly #resources = new ResourceTable((resource) => this.#post({ type: "resource", resource }));
  readonly #waiters: FlushWaiters;
  /** The flush commands that the sender has not replied to yet, by ticket. */
  readonly #flushes = new Map<number, ChannelCommand>();
  #settings: ChannelSettings;
  #settingsProvider: ConnectionSettingsProvider;
  #syncWriter: SyncSpoolWriter | undefined;
  #spoolsSynchronously = false;
  #isStarted = false;
  #resource: Resource | undefined;
  #resourceId = 0;
  #progress = { count: 0, at: 0 };
  /**
   * The number of items that the sender had read when a wait for free memory timed out. No log call waits again until
   * the sender has read more.
   */
  #stalledAt: number | undefined;
  #settingsRepliesSent = 0;
  #unsentDropCount = 0;
  #lostAtExit = 0;

  constructor(runtime: DeliveryRuntime, settings: ChannelSettings) {
    this.#runtime = runtime;
    this.#settings = settings;
    this.#connection = SenderConnection.of(runtime);
    this.#id = this.#connection.newId();
    this.#settingsProvider = this.#newSettingsProvider();
    this.#counter = runtime.exportCounters[settings.destination.signal];
    this.#counter.include(() => this.#readStats());
    this.#chunks = new ChunkWriter({
      onNewChunk: (memory) => this.#post({ type: "chunk", memory }),
      onChunkFull: () => this.#post({ type: "wake", isChunkFull: true }),
      makeRoom: (size, hasRoom) => this.#makeRoom(size, hasRoom),
    });
    this.#waiters = new FlushWaiters(runtime.clock, {
      isDone: (ticket) => !this.#flushes.has(ticket),
      lastProgressAt: () => this.#lastProgressAt(),
    });
  }

  /**
   * Opens the channel on the sender, which then recovers what earlier runs left in the spool. Loss notices use
   * `resource` until the first item supplies one.
   */
  start(resource?: Resource): void {
    if (resource) this.#resources.idOf(resource);
    if (this.#isStarted) return;
    this.#connection.add(this.#id, this);
    this.#isStarted = true;
  }

  registerWithSender(): void {
    const setup = {
      settings: toSenderSettings(this.#settings),
      connectionSettings: this.#settingsProvider.immediate,
      sharedStats: this.#sharedStats.memory,
      chunks: this.#chunks.memories,
      resources: this.#resources.entries,
    };
    this.#settingsRepliesSent = 0;
    this.#connection.post({ type: "open", channelId: this.#id, setup });
    for (const command of this.#flushes.values()) this.#post(command);
    this.#refreshHeadersSoon();
    this.#configureSyncWriter();
  }

  /** Applies new settings. Items that are already queued go to the new destination. */
  configure(settings: ChannelSettings): void {
    const hasSameFunction = settings.destination.getHeaders?.source === this.#settings.destination.getHeaders?.source;
    if (hasSameFunction && JSON.stringify(settings) === JSON.stringify(this.#settings)) return;
    this.#settings = settings;
    this.#settingsProvider = this.#newSettingsProvider();
    if (!this.#isStarted) return;
    this.#post({
      type: "configure",
      settings: toSenderSettings(settings),
      connectionSettings: this.#settingsProvider.immediate,
    });
    // New resource ids keep the sender from reading and sending a later item before it has the new settings.
    this.#resources.renew();
    this.#resource = undefined;
    this.#refreshHeadersSoon();
    this.#configureSyncWriter();
  }

  add<Item>(resource: Resource, scope: EncodableScope, encode: ItemEncoder<Item>, item: Item): void {
    try {
      if (resource !== this.#resource) this.#use(resource);
      if (!this.#chunks.write(this.#resourceId, scope, encode, item)) {
        this.#drop(
          "memory is full, and the sender is not running; check that the process has CPU time and free file descriptors",
        );
        return;
      }
    } catch (thrown) {
      this.#drop(`it cannot be encoded: ${reasonOf(thrown)}; check the types of its fields`);
      return;
    }
    this.accepted++;
    if (this.#spoolsSynchronously) this.#spoolSynchronously(scope, encode, item);
    if (this.#sharedStats.takeIdleFlag()) this.#post({ type: "wake", isChunkFull: false });
    this.#runtime.exit.afterRecord();
  }

  /**
   * Resolves to `true` once every item added before the call is delivered, rejected or dropped, or to `false` when the
   * wait times out.
   */
  async flush(timeout?: number, isLast = false): Promise<boolean> {
    if (!this.#isStarted) return true;
    this.reportDrops();
    // Waiting here would trigger `beforeExit` again, and with it another flush, for as long as the outage lasts.
    if (timeout === 0 || (this.#runtime.exit.isInBeforeExit && this.#waiters.gaveUp)) {
      this.#post({ type: "flush" });
      return false;
    }
    const ticket = this.#connection.expect(() => {
      this.#flushes.delete(ticket);
      this.#waiters.resolveFinished();
    });
    const command = { type: "flush", ticket, isLast } as const;
    this.#flushes.set(ticket, command);
    this.#post(command);
    await this.#waiters.wait(ticket, timeout);
    if (!this.#flushes.delete(ticket)) return true;
    this.#connection.forget(ticket);
    this.#post({ type: "forget", ticket });
    return false;
  }

  /** Blocks until the pending items are in the spool. A later item reopens the channel, unless `when` is "forGood". */
  close(when: "now" | "ifSettled" | "forGood"): void {
    if (!this.#isStarted) return;
    this.reportDrops();
    this.#connection.call((ticket) => ({ type: "close", channelId: this.#id, ticket, when }), SENDER_TIMEOUT_MS);
    this.#syncWriter?.deletePersistedFiles();
    if (when === "forGood") this.#connection.remove(this.#id);
  }

  onReply(reply: SenderReply): void {
    if (reply.type === "refused") this.onRefused?.(reply.reason);
    else if (reply.type === "needConnectionSettings" && reply.repliesReceived >= this.#settingsRepliesSent)
      this.#settingsProvider.refresh();
  }

  reportDrops(): void {
    if (this.#unsentDropCount > 0) this.#post({ type: "dropped", count: this.#unsentDropCount });
    this.#unsentDropCount = 0;
    this.#counter.reportDrops();
  }

  afterExit(reason: string | undefined): void {
    if (reason === undefined) {
      this.#syncWriter?.deletePersistedFiles(this.accepted);
      return;
    }
    const { queued } = this.#readStats().own;
    this.#lostAtExit += queued;
    if (queued > 0) this.#runtime.errors.reportLoss(`dropped ${queued} ${this.#counter.noun}: ${reason}`);
  }

  #post(command: ChannelCommand): void {
    this.#connection.post({ ...command, channelId: this.#id });
  }

  #use(resource: Resource): void {
    const isFirst = this.#resource === undefined;
    this.#resourceId = this.#resources.idOf(resource);
    this.#resource = resource;
    // The application may have changed Node's TLS or DNS defaults since the channel started.
    if (isFirst && this.#isStarted && !this.#settings.destination.getHeaders) this.#settingsProvider.refresh();
    this.start();
  }

  #readStats(): ChannelStats {
    const stats = this.#sharedStats.read();
    move(stats.own, this.accepted - stats.own.accepted, undefined, "queued");
    move(stats.own, Math.min(this.#lostAtExit, stats.own.queued), "queued", "dropped");
    return stats;
  }

  #makeRoom(size: number, hasRoom: () => boolean): boolean {
    if (size < MAX_SHARED_BYTES) return true;
    if (!this.#connection.hasSender) return size < this.#settings.queue.maxMemory;
    const hasCaughtUp = this.#sharedStats.read().own.accepted !== this.#stalledAt;
    if (hasCaughtUp && this.#connection.waitUntil(hasRoom, SENDER_TIMEOUT_MS)) return true;
    this.#stalledAt = this.#sharedStats.read().own.accepted;
    return false;
  }

  #drop(reason: string): void {
    this.#counter.accept();
    this.#counter.drop(1, reason);
    if (this.#unsentDropCount++ === 0) this.#runtime.clock.setImmediate(() => this.reportDrops());
  }

  #lastProgressAt(): number {
    const { progress } = this.#sharedStats.read();
    if (progress !== this.#progress.count) this.#progress = { count: progress, at: this.#runtime.clock.now() };
    return this.#progress.at;
  }

  #newSettingsProvider(): ConnectionSettingsProvider {
    const source = new ConnectionSettingsProvider(this.#runtime, this.#settings.destination, (connectionSettings) => {
      if (source !== this.#settingsProvider) return;
      this.#settingsRepliesSent++;
      this.#post({ type: "connectionSettings", connectionSettings });
    });
    return source;
  }

  /** Sends the headers unasked, because a short program may exit before the sender's request for them arrives. */
  #refreshHeadersSoon(): void {
    if (this.#settings.destination.getHeaders) defer(() => this.#settingsProvider.refresh());
  }

  #configureSyncWriter(): void {
    const { clock } = this.#runtime;
    const isStarting = this.#connection.hasOwnThread && !this.#sharedStats.isInUse;
    const persistedCount = (): number => this.#sharedStats.read().persistedCount;
    this.#spoolsSynchronously = this.#settings.spool !== undefined && (this.#connection.endsWithThread || isStarting);
    if (this.#spoolsSynchronously)
      this.#syncWriter ??= new SyncSpoolWriter(clock, this.#settings.destination.signal, persistedCount);
    this.#syncWriter?.configure(toSenderSettings(this.#settings));
  }

  #spoolSynchronously<Item>(scope: EncodableScope, encode: ItemEncoder<Item>, item: Item): void {
    const isForStartup = !this.#connection.endsWithThread;
    if (
      isForStartup &&
      (this.#sharedStats.isInUse || this.accepted > MAX_STARTUP_WRITES || !this.#runtime.exit.settings.enabled)
    ) {
      this.#spoolsSynchronously = false;
      return;
    }
    const resource = this.#resources.entries[this.#resourceId]?.bytes as Uint8Array;
    const path = this.#syncWriter?.add(
      encodeRequest(resource, scope, (writer) => encode(writer, item)),
      this.accepted,
    );
    if (path && isForStartup) this.#post({ type: "startupFile", path });
  }
}
