// One signal's way out: items are encoded in batches, queued, spooled when they linger, and sent.

import { FlushWaiters } from "../io/flush-waiters.js";
import type { Clock } from "../util/clock.js";
import { repeat } from "../util/clock.js";
import { reasonOf } from "../util/inspect.js";
import type { Timer } from "../util/real-timers.js";
import type { Account } from "./accounts.js";
import { Courier, type CourierEvents } from "./courier.js";
import type { Destination, Signal } from "./destination.js";
import { Queue } from "./queue.js";
import type { BatchSettings, QueueSettings } from "./settings.js";
import type { SharedDeliveryState } from "./shared-state.js";
import { Spool } from "./spool/spool.js";

export interface ChannelSettings {
  destination: Destination;
  queue: QueueSettings;
  batch: BatchSettings;
  /** The service's spool folder. */
  folder: string | undefined;
}

/** Small enough that items are encoded while they are young, and the collector never has to move them. */
const BATCH_ITEMS = 256;
/** What a batch of large items aims at, and what is worth a request before its time is up. */
const BATCH_BYTES = 256 * 1024;
const TICK_MS = 200;
/** What has not been delivered by then is spooled. With one tick's delay, `kill -9` costs less than a second. */
const LINGER_MS = 500;
/** How often leases are renewed, and the spool is searched for what other processes left. */
const UPKEEP_MS = 5000;

export interface ChannelHooks<Item> {
  encode(items: Item[]): Uint8Array;
  /** After the receiver took a request. */
  delivered?(): void;
  keepsRefused?: CourierEvents["keepsRefused"];
}

export class Channel<Item> {
  readonly #shared: SharedDeliveryState;
  readonly #clock: Clock;
  readonly #hooks: ChannelHooks<Item>;
  readonly #account: Account;
  readonly #queue: Queue;
  #settings: ChannelSettings;
  #courier: Courier | undefined;
  #items: Item[] = [];
  #itemsSince = 0;
  /** Starts low and follows the size of the items. */
  #batchItems: number;
  readonly #flushes: FlushWaiters;
  /** Held back until the queue is at rest, since the error handler may log. */
  #warnings: string[] = [];
  #timer: Timer | undefined;
  #upkeep: Timer | undefined;
  #pumping = false;
  /** Couriers of earlier settings, whose last request is still under way. */
  #retired: Courier[] = [];
  #toldAtExit = false;
  /** Batches up to this sequence number skip the batching delay. */
  #urgent = 0;

  constructor(shared: SharedDeliveryState, signal: Signal, settings: ChannelSettings, hooks: ChannelHooks<Item>) {
    const { clock, accounts } = shared.runtime;
    this.#shared = shared;
    this.#clock = clock;
    this.#flushes = new FlushWaiters(clock, {
      isDone: (order) => this.#queue.awaited > order,
      lastProgressAt: () => this.#courier?.progressAt ?? 0,
    });
    this.#hooks = hooks;
    this.#account = accounts[signal];
    this.#queue = new Queue(
      shared.queues,
      this.#account,
      new Spool(clock, shared.folders, signal, (message) => this.#warnings.push(message)),
    );
    this.#settings = settings;
    this.#batchItems = Math.min(16, settings.batch.maxExportBatchSize ?? 16);
  }

  /** Whether nothing is left that is worth waiting for. */
  get settled(): boolean {
    return this.#items.length === 0 && this.#queue.awaited === Number.POSITIVE_INFINITY;
  }

  /** Whether what is added now can expect to be delivered or spooled. */
  get canDeliverOrSpool(): boolean {
    return !this.#courier?.failures || this.#queue.spool.usable;
  }

  /** Whether all that a flush has asked for is settled. */
  get keepingUp(): boolean {
    return this.#queue.awaited > this.#urgent;
  }

  /** The monotonic time before which nothing is sent. */
  get pausedUntil(): number {
    return this.#courier?.pausedUntil ?? 0;
  }

  /** Starts the channel, or starts it again after `close`, and takes over what earlier runs left. */
  start(): void {
    if (this.#courier) return;
    this.#shared.channels.add(this);
    this.#upkeep = repeat(
      this.#clock,
      () => {
        this.#queue.spool.touch();
        this.#queue.recover();
        this.pump();
      },
      UPKEEP_MS,
    );
    this.#connect();
  }

  /** What waits goes to the new destination. A request under way finishes at the old one, so that nothing is doubled. */
  configure(settings: ChannelSettings): void {
    if (JSON.stringify(settings) === JSON.stringify(this.#settings)) return;
    this.#settings = settings;
    if (this.#courier) this.#connect();
    this.pump();
  }

  add(item: Item): void {
    this.#account.accept();
    if (this.#isBatchDue()) {
      this.#seal();
      this.pump();
    }
    if (this.#items.push(item) > 1) return;
    this.#itemsSince = this.#clock.now();
    this.start();
    this.#schedule();
  }

  /** Makes all that was added so far go out as soon as it can, within the flushes that are under way. */
  hurry(): void {
    this.#seal();
    this.#urgent = this.#queue.order;
    this.#courier?.hurry();
  }

  /** Lets the flushes under way wait for what was just added, too. */
  extendFlushes(): void {
    this.hurry();
    this.#flushes.extend(this.#urgent);
  }

  /** Resolves once all that was added before is settled, or the wait is over. */
  flush(timeout?: number): Promise<void> {
    if (timeout === 0) {
      this.#seal();
      this.#urgent = this.#queue.order;
    } else this.hurry();
    // A wait would bring `beforeExit` round again, and with it the next flush, for as long as the outage lasts.
    const flushed = this.#flushes.wait(
      this.#urgent,
      this.#shared.runtime.exit.isInBeforeExit && this.#flushes.gaveUp ? 0 : timeout,
    );
    this.pump();
    return flushed;
  }

  /** Stops, and leaves what waits to the spool. */
  close(): void {
    if (!this.#courier) return;
    this.#seal();
    for (const courier of [this.#courier, ...this.#retired.splice(0)]) courier.close();
    this.#courier = undefined;
    this.#upkeep?.cancel();
    this.#shared.channels.delete(this);
    const left = this.#queue.release();
    const where = this.#queue.spool.folder ?? "the spool";
    if (left > 0 && !this.#toldAtExit)
      this.#warnings.push(`${left} ${this.#account.noun} wait in ${where} for the next start, or for "spanlog drain"`);
    this.#toldAtExit = this.#shared.runtime.exit.isExiting;
    this.pump();
  }

  /** Counts what is in memory as lost, for an exit that must not wait. */
  abandon(): void {
    this.#queue.spool.folder = undefined;
    this.close();
  }

  /** Does whatever is due. Needs no event loop. */
  pump(): void {
    if (this.#pumping) return;
    this.#pumping = true;
    try {
      this.#shared.sender.collectAnswers();
      if (this.#courier) this.#work();
    } catch (thrown) {
      this.#warnings.push(`the export of ${this.#account.noun} is held up: ${reasonOf(thrown)}`);
    } finally {
      this.#pumping = false;
    }
    this.#timer?.cancel();
    this.#timer = undefined;
    this.#schedule();
    const { errors, accounts } = this.#shared.runtime;
    for (const warning of this.#warnings.splice(0)) errors.report(warning);
    for (const account of Object.values(accounts)) account.reportDrops();
  }

  #connect(): void {
    const { destination, queue, batch, folder } = this.#settings;
    const timeout = Math.min(
      destination.timeout || Number.POSITIVE_INFINITY,
      batch.exportTimeoutMillis || Number.POSITIVE_INFINITY,
    );
    this.#courier?.retire();
    this.#retired = [...this.#retired, this.#courier].filter((courier): courier is Courier => courier?.busy === true);
    this.#courier = new Courier(
      { clock: this.#clock, sender: this.#shared.sender },
      { ...destination, timeout: Number.isFinite(timeout) ? timeout : 0 },
      // A request under way cannot be dropped, so it must leave room in memory for what comes after it.
      {
        maxRequestSize: Math.min(queue.maxRequestSize, queue.maxMemory / 4),
        maxCount: batch.maxExportBatchSize ?? Number.POSITIVE_INFINITY,
      },
      this.#queue,
      this.#account,
      {
        warn: (message) => this.#warnings.push(message),
        keepsRefused: this.#hooks.keepsRefused,
        answered: ({ verdict }) => {
          if (verdict === "delivered") this.#hooks.delivered?.();
          this.pump();
        },
      },
    );
    Object.assign(this.#queue.spool, { folder, maxSize: queue.spool?.maxSize ?? 0 });
    // At exit it would only take back what it has just released.
    if (!this.#shared.runtime.exit.isExiting) this.#queue.recover();
    this.#schedule();
  }

  #work(): void {
    const courier = this.#courier as Courier;
    const { queue: limits, batch } = this.#settings;
    const queue = this.#queue;
    const delay = batch.scheduledDelayMillis ?? TICK_MS;
    if (this.#items.length > 0 && this.#clock.now() - this.#itemsSince >= Math.min(delay, TICK_MS) - 1) this.#seal();
    const now = this.#clock.epoch();
    if (limits.spool) queue.expire(now - limits.spool.maxAge);
    const { head } = queue;
    if (!head) return;
    const full = queue.size >= BATCH_BYTES || queue.count >= (batch.maxExportBatchSize ?? Number.POSITIVE_INFINITY);
    // A time ahead of the clock means that the clock was set back.
    const age = head.time > now ? Number.POSITIVE_INFINITY : now - head.time;
    if (full || head.order <= this.#urgent || age >= delay - 2) courier.send();
    queue.persist(
      courier.failures > 0 || age === Number.POSITIVE_INFINITY ? Number.POSITIVE_INFINITY : now - LINGER_MS,
    );
    queue.relieve(limits.maxMemory);
  }

  /** A busy thread runs no timer, so the age is tested with each item; in a burst with every eighth, to spare the clock. */
  #isBatchDue(): boolean {
    const count = this.#items.length;
    if (count >= this.#batchItems) return true;
    return count > 0 && (count < 16 || count % 8 === 0) && this.#clock.now() - this.#itemsSince >= TICK_MS;
  }

  #seal(): void {
    const items = this.#items;
    if (items.length === 0) return;
    this.#items = [];
    const size = this.#encode(items, Math.floor(this.#clock.epoch() - (this.#clock.now() - this.#itemsSince)));
    const most = Math.min(BATCH_ITEMS, 2 * this.#batchItems, this.#settings.batch.maxExportBatchSize ?? BATCH_ITEMS);
    this.#batchItems = Math.max(1, Math.min(most, Math.floor((BATCH_BYTES * items.length) / size)));
  }

  /** Returns the bytes queued. An item that cannot be encoded is lost alone. */
  #encode(items: Item[], time: number): number {
    let bytes: Uint8Array;
    try {
      bytes = this.#hooks.encode(items);
    } catch (thrown) {
      if (items.length > 1) return items.reduce((sum, item) => sum + this.#encode([item], time), 0);
      this.#account.drop(1, "queued", `it cannot be encoded: ${reasonOf(thrown)}`);
      return 0;
    }
    this.#queue.push(bytes, items.length, time);
    return bytes.length;
  }

  /** Ends the flushes that are over, and sets the timer. */
  #schedule(): void {
    const { head } = this.#queue;
    this.#flushes.review();
    if (this.#timer || (!head && this.#items.length === 0)) return;
    const now = this.#clock.now();
    const delay = this.#settings.batch.scheduledDelayMillis ?? TICK_MS;
    const times = [this.pausedUntil, head ? now + head.time + delay - this.#clock.epoch() : 0].filter(
      (time) => time > now,
    );
    if (this.#items.length > 0) times.push(this.#itemsSince + Math.min(delay, TICK_MS));
    const next = Math.min(now + TICK_MS, ...times);
    this.#timer = this.#clock.setTimeout(() => this.pump(), Math.max(1, Math.ceil(next - now)));
  }
}
