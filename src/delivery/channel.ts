// One signal's way out of an application thread. An item is encoded into shared memory during its own call, and from then
// on belongs to the sender.

import type { Resource } from "@opentelemetry/resources";
import { FlushWaiters } from "../io/flush-waiters.js";
import { defer } from "../util/clock.js";
import { reasonOf } from "../util/inspect.js";
import { AccessSource } from "./access-source.js";
import type { Account, Figures } from "./accounts.js";
import { move } from "./counts.js";
import type { DeliveryRuntime } from "./delivery-runtime.js";
import type { Scope } from "./encode/items.js";
import { encodeRequest } from "./encode/items.js";
import type { ProtobufWriter } from "./encode/writer.js";
import { ChunkWriter } from "./handoff/chunk-writer.js";
import { Ledger } from "./handoff/ledger.js";
import type { LaneCommand, LaneSettings, Reply } from "./handoff/messages.js";
import { ResourceTable } from "./resource-table.js";
import type { ConnectedChannel } from "./sender-connection.js";
import { SenderConnection, SPOOL_PATIENCE_MS } from "./sender-connection.js";
import { Journal } from "./spool/journal.js";

export type ChannelSettings = Omit<LaneSettings, "asksForHeaders">;
export type Encode<Item> = (writer: ProtobufWriter, item: Item) => void;

/** Past this much shared memory, a log call waits for the sender to read some. */
const MAX_SHARED = 8 * 2 ** 20;

/** While the sender's thread starts, this many items get a write of their own. */
const MAX_JOURNALED = 1000;

/** A function cannot be sent to a thread. */
function laneSettings({ destination: { getHeaders, ...destination }, ...others }: ChannelSettings): LaneSettings {
  return { ...others, destination, asksForHeaders: getHeaders !== undefined };
}

export class Channel implements ConnectedChannel {
  accepted = 0;
  /** Hears of an answer that no retry is likely to change soon, if the channel only sends given files. */
  onRefused: ((reason: string) => void) | undefined;
  readonly #runtime: DeliveryRuntime;
  readonly #connection: SenderConnection;
  readonly #id: number;
  readonly #account: Account;
  readonly #ledger = new Ledger();
  readonly #chunks: ChunkWriter;
  readonly #resources = new ResourceTable((resource) => this.#post({ type: "resource", resource }));
  readonly #waiters: FlushWaiters;
  /** The commands of the flushes that the sender has not answered, by ticket. */
  readonly #flushes = new Map<number, LaneCommand>();
  #settings: ChannelSettings;
  #access: AccessSource;
  #journal: Journal | undefined;
  #isJournaling = false;
  #isStarted = false;
  #resource: Resource | undefined;
  #resourceId = 0;
  #progress = { count: 0, at: 0 };
  /** How many items the sender had read when a wait for room ran out. No call waits again until it reads more. */
  #stalledAt: number | undefined;
  #accessAnswers = 0;
  #untoldDrops = 0;
  #abandoned = 0;

  constructor(runtime: DeliveryRuntime, settings: ChannelSettings) {
    this.#runtime = runtime;
    this.#settings = settings;
    this.#connection = SenderConnection.of(runtime);
    this.#id = this.#connection.newId();
    this.#access = this.#newAccessSource();
    this.#account = runtime.accounts[settings.destination.signal];
    this.#account.include(() => this.#figures());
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

  /** Has the sender take over what earlier runs left. `resource` goes on the notices of losses until an item brings one. */
  start(resource?: Resource): void {
    if (resource) this.#resources.idOf(resource);
    if (this.#isStarted) return;
    this.#connection.add(this.#id, this);
    this.#isStarted = true;
  }

  announce(): void {
    const setup = {
      settings: laneSettings(this.#settings),
      access: this.#access.immediate,
      ledger: this.#ledger.memory,
      chunks: this.#chunks.memories,
      resources: this.#resources.entries,
    };
    this.#accessAnswers = 0;
    this.#connection.post({ type: "open", lane: this.#id, setup });
    for (const command of this.#flushes.values()) this.#post(command);
    this.#refreshAccessSoon();
    this.#openJournal();
  }

  /** What waits goes to the new destination. */
  configure(settings: ChannelSettings): void {
    const hasSameFunction = settings.destination.getHeaders?.source === this.#settings.destination.getHeaders?.source;
    if (hasSameFunction && JSON.stringify(settings) === JSON.stringify(this.#settings)) return;
    this.#settings = settings;
    this.#access = this.#newAccessSource();
    if (!this.#isStarted) return;
    this.#post({ type: "configure", settings: laneSettings(settings), access: this.#access.immediate });
    // A later item must not be read, and sent, before the sender has the new settings.
    this.#resources.renew();
    this.#resource = undefined;
    this.#refreshAccessSoon();
    this.#openJournal();
  }

  add<Item>(resource: Resource, scope: Scope, encode: Encode<Item>, item: Item): void {
    try {
      if (resource !== this.#resource) this.#use(resource);
      if (!this.#chunks.write(this.#resourceId, scope, encode, item)) {
        this.#drop("memory is full, and the sender is not running");
        return;
      }
    } catch (thrown) {
      this.#drop(`it cannot be encoded: ${reasonOf(thrown)}`);
      return;
    }
    this.accepted++;
    if (this.#isJournaling) this.#addToJournal(scope, encode, item);
    if (this.#ledger.takeIdleMark()) this.#post({ type: "wake", isChunkFull: false });
    this.#runtime.exit.afterRecord();
  }

  /** Resolves once all that was added before is settled, or the wait is over. Says whether it is settled. */
  async flush(timeout?: number, isLast = false): Promise<boolean> {
    if (!this.#isStarted) return true;
    this.reportDrops();
    // A wait would bring `beforeExit` round again, and with it the next flush, for as long as the outage lasts.
    if (timeout === 0 || (this.#runtime.exit.isInBeforeExit && this.#waiters.gaveUp)) {
      this.#post({ type: "flush" });
      return false;
    }
    const ticket = this.#connection.expect(() => {
      this.#flushes.delete(ticket);
      this.#waiters.review();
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

  /** Leaves what waits to the spool, before it returns. Unless it is `forGood`, a later item opens the channel again. */
  close(when: "now" | "ifSettled" | "forGood"): void {
    if (!this.#isStarted) return;
    this.reportDrops();
    this.#connection.call((ticket) => ({ type: "close", lane: this.#id, ticket, when }), SPOOL_PATIENCE_MS);
    this.#journal?.trim();
    if (when === "forGood") this.#connection.remove(this.#id);
  }

  onReply(reply: Reply): void {
    if (reply.type === "refused") this.onRefused?.(reply.reason);
    else if (reply.type === "needAccess" && reply.answers >= this.#accessAnswers) this.#access.refresh();
  }

  reportDrops(): void {
    if (this.#untoldDrops > 0) this.#post({ type: "dropped", count: this.#untoldDrops });
    this.#untoldDrops = 0;
    this.#account.reportDrops();
  }

  afterExit(reason: string | undefined): void {
    if (reason === undefined) {
      this.#journal?.trim(this.accepted);
      return;
    }
    const { queued } = this.#figures().own;
    this.#abandoned += queued;
    if (queued > 0) this.#runtime.errors.reportLoss(`dropped ${queued} ${this.#account.noun}: ${reason}`);
  }

  #post(command: LaneCommand): void {
    this.#connection.post({ ...command, lane: this.#id });
  }

  #use(resource: Resource): void {
    const isFirst = this.#resource === undefined;
    this.#resourceId = this.#resources.idOf(resource);
    this.#resource = resource;
    // The application may have changed Node's TLS or DNS defaults since the channel started.
    if (isFirst && this.#isStarted && !this.#settings.destination.getHeaders) this.#access.refresh();
    this.start();
  }

  #figures(): Figures {
    const figures = this.#ledger.read();
    move(figures.own, this.accepted - figures.own.accepted, undefined, "queued");
    move(figures.own, Math.min(this.#abandoned, figures.own.queued), "queued", "dropped");
    return figures;
  }

  #makeRoom(size: number, hasRoom: () => boolean): boolean {
    if (size < MAX_SHARED) return true;
    if (!this.#connection.hasSender) return size < this.#settings.queue.maxMemory;
    const hasCaughtUp = this.#ledger.read().own.accepted !== this.#stalledAt;
    if (hasCaughtUp && this.#connection.waitUntil(hasRoom, SPOOL_PATIENCE_MS)) return true;
    this.#stalledAt = this.#ledger.read().own.accepted;
    return false;
  }

  #drop(reason: string): void {
    this.#account.accept();
    this.#account.drop(1, reason);
    if (this.#untoldDrops++ === 0) this.#runtime.clock.setImmediate(() => this.reportDrops());
  }

  #lastProgressAt(): number {
    const { progress } = this.#ledger.read();
    if (progress !== this.#progress.count) this.#progress = { count: progress, at: this.#runtime.clock.now() };
    return this.#progress.at;
  }

  #newAccessSource(): AccessSource {
    const source = new AccessSource(this.#runtime, this.#settings.destination, (access) => {
      if (source !== this.#access) return;
      this.#accessAnswers++;
      this.#post({ type: "access", access });
    });
    return source;
  }

  /** A short program may end before the sender's own question could reach it. */
  #refreshAccessSoon(): void {
    if (this.#settings.destination.getHeaders) defer(() => this.#access.refresh());
  }

  #openJournal(): void {
    const { clock } = this.#runtime;
    const isStarting = this.#connection.hasOwnThread && !this.#ledger.isInUse;
    const secured = (): number => this.#ledger.read().secured;
    this.#isJournaling = this.#settings.spool !== undefined && (this.#connection.endsWithThread || isStarting);
    if (this.#isJournaling) this.#journal ??= new Journal(clock, this.#settings.destination.signal, secured);
    this.#journal?.configure(laneSettings(this.#settings));
  }

  #addToJournal<Item>(scope: Scope, encode: Encode<Item>, item: Item): void {
    const isForStart = !this.#connection.endsWithThread;
    if (isForStart && (this.#ledger.isInUse || this.accepted > MAX_JOURNALED || !this.#runtime.exit.settings.enabled)) {
      this.#isJournaling = false;
      return;
    }
    const resource = this.#resources.entries[this.#resourceId]?.bytes as Uint8Array;
    const path = this.#journal?.add(
      encodeRequest(resource, scope, (writer) => encode(writer, item)),
      this.accepted,
    );
    if (path && isForStart) this.#post({ type: "journal", path });
  }
}
