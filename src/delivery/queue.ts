// Encoded batches in the order they are to be sent, each in memory or in the spool, and the accounts of where they go.

import type { Account } from "./accounts.js";
import type { BufferPool } from "./buffer-pool.js";
import { sliceRequest } from "./encode/protobuf.js";
import type { Frame, Spool } from "./spool/spool.js";

export interface Batch {
  /** Rises through the queue. What was taken over from an earlier run has 0. */
  readonly order: number;
  readonly count: number;
  readonly size: number;
  /** When it was made, in milliseconds since the epoch. */
  readonly time: number;
  /** An OTLP protobuf request, until it is spooled. */
  bytes?: Uint8Array | undefined;
  /** Its place in the spool, shared by the parts of a batch that was split there; `from` is this part's first item. */
  stored?: { frame: Frame; parts: number };
  readonly from?: number;
  sending?: boolean;
  /** One item that fails again and again. It is sent alone, and only while nothing else waits. */
  suspect?: boolean;
  /** A suspect that fails while others pass. No flush waits for it. */
  stuck?: boolean;
}

export interface Request {
  batches: Batch[];
  parts: Uint8Array[];
  count: number;
  size: number;
}

const stateOf = (batch: Batch): "spooled" | "queued" => (batch.stored ? "spooled" : "queued");
const countOf = (batches: readonly Batch[]): number => batches.reduce((sum, { count }) => sum + count, 0);

export interface QueueGroup {
  /** The queues that hold something, which share the limits of memory and disk. */
  active: Set<Queue>;
  buffers: BufferPool;
}

export class Queue {
  readonly #group: QueueGroup;
  readonly spool: Spool;
  readonly #account: Account;
  #batches: Batch[] = [];
  /** Oldest first. */
  readonly #inMemory = new Set<Batch>();
  /** What `release` left in the spool. The accounts still have it, should this queue get its files back. */
  #released: Batch[] = [];
  #memory = 0;
  #order = 0;
  /** Of all that waits. */
  size = 0;
  count = 0;

  constructor(group: QueueGroup, account: Account, spool: Spool) {
    this.#group = group;
    this.#account = account;
    this.spool = spool;
  }

  get head(): Batch | undefined {
    return this.#batches[0];
  }

  /** The order of the oldest batch that is worth waiting for. */
  get awaited(): number {
    return this.#batches.find((batch) => !batch.stuck)?.order ?? Number.POSITIVE_INFINITY;
  }

  /** The order of the newest batch. */
  get order(): number {
    return this.#order;
  }

  get suspects(): number {
    return this.#batches.filter((batch) => batch.suspect).length;
  }

  /** Takes items that the account has as queued. */
  push(bytes: Uint8Array, count: number, time: number): void {
    const batch = { order: ++this.#order, count, size: bytes.length, time, bytes: this.#group.buffers.copy(bytes) };
    this.#batches.push(batch);
    this.#enter(batch);
  }

  /** Puts what earlier runs left in the spool at the front. */
  recover(): void {
    const placeOf = ({ segment, offset }: Frame): string => `${segment.file.id} ${offset}`;
    const frames = new Map(this.spool.adopt().map((frame) => [placeOf(frame), frame]));
    const back = this.#released.splice(0).filter(({ stored }) => stored && frames.has(placeOf(stored.frame)));
    for (const stored of new Set(back.flatMap((batch) => batch.stored ?? []))) {
      const place = placeOf(stored.frame);
      stored.frame = frames.get(place) as Frame;
      frames.delete(place);
    }
    const found = [...frames.values()].map((frame): Batch => {
      return { order: 0, count: frame.count, size: frame.size, time: frame.time, stored: { frame, parts: 1 } };
    });
    this.#account.recover(countOf(found));
    const batches = found.concat(back);
    for (const batch of batches) this.#enter(batch);
    if (batches.length > 0) this.#batches = batches.concat(this.#batches);
  }

  /** The next request, within both limits unless one item alone is larger. Its batches stay in the queue. */
  take(maxSize: number, maxCount: number): Request | undefined {
    const request: Request = { batches: [], parts: [], count: 0, size: 0 };
    const damaged: Batch[] = [];
    const suspects = this.#batches.every((batch) => batch.suspect || batch.sending);
    for (let index = 0; index < this.#batches.length && request.count < (suspects ? 1 : maxCount); index++) {
      const batch = this.#batches[index] as Batch;
      if (batch.sending || (batch.suspect && !suspects)) continue;
      const oversize = request.size + batch.size > maxSize;
      if (oversize && request.count > 0) break;
      const bytes = this.#load(batch);
      const room = Math.min(maxCount - request.count, oversize ? Math.ceil(batch.count / 2) : batch.count);
      if (!bytes) damaged.push(batch);
      else if (room < batch.count) this.#split(index--, bytes, room);
      else {
        request.batches.push(batch);
        request.parts.push(bytes);
        request.count += batch.count;
        request.size += bytes.length;
      }
    }
    this.drop(damaged, "their batch in the spool is damaged or gone");
    for (const batch of request.batches) batch.sending = true;
    return request.count > 0 ? request : damaged.length > 0 ? this.take(maxSize, maxCount) : undefined;
  }

  /** Removes batches that the receiver answered for good. It rejected `rejected` of their items, and took the rest. */
  settle(batches: readonly Batch[], rejected: number): void {
    let left = rejected;
    for (const batch of batches) {
      const lost = Math.min(left, batch.count);
      left -= lost;
      this.#account.move(lost, stateOf(batch), "rejected", batch.order === 0);
      this.#account.move(batch.count - lost, stateOf(batch), "delivered", batch.order === 0);
    }
    this.#remove(batches);
  }

  drop(batches: readonly Batch[], reason: string): void {
    for (const batch of batches) this.#account.drop(batch.count, stateOf(batch), reason, batch.order === 0);
    this.#remove(batches);
  }

  /** Drops what was made before `time`. */
  expire(time: number): void {
    if (!this.head || this.head.time >= time) return;
    this.drop(
      this.#batches.filter((batch) => batch.time < time && !batch.sending),
      "they are older than the spool's age limit",
    );
  }

  /** Moves what was made by `time` to the spool, as far as there is room. */
  persist(time: number): void {
    for (const batch of this.#inMemory) if (batch.time > time || !this.#store(batch, false)) return;
  }

  /** Brings the memory of all queues within `limit`: by spooling, and where that fails by dropping the oldest. */
  relieve(limit: number): void {
    for (;;) {
      const queues = [...this.#group.active];
      if (queues.reduce((sum, queue) => sum + queue.#memory, 0) <= limit) return;
      const queue = queues.reduce((largest, other) => (other.#memory > largest.#memory ? other : largest));
      const [oldest] = queue.#inMemory;
      if (oldest && queue.#store(oldest, true)) continue;
      // A tenth at a time, since each drop rewrites the queue.
      let excess = limit / 10;
      const victims = [...queue.#inMemory].filter((batch) => {
        if (batch.sending || excess < 0) return false;
        excess -= batch.size;
        return true;
      });
      if (victims.length === 0) return;
      queue.drop(victims, `memory is full and ${queue.#whyNotSpooled()}`);
    }
  }

  /** Spools all that it can, drops the rest, and lets go of the files. Returns how many items they hold. */
  release(): number {
    for (const batch of this.#batches) batch.sending = false;
    for (const batch of this.#inMemory) this.#store(batch, true);
    this.drop([...this.#inMemory], `they were not delivered in time and ${this.#whyNotSpooled()}`);
    const { count } = this;
    this.#released = this.#batches;
    this.spool.release();
    this.#batches = [];
    this.count = this.size = 0;
    this.#group.active.delete(this);
    return count;
  }

  #whyNotSpooled(): string {
    return this.spool.usable
      ? "the spool is full"
      : this.spool.folder
        ? "the spool cannot be written"
        : "the spool is off";
  }

  /** With `evict`, a full spool gives up its oldest files. */
  #store(batch: Batch, evict: boolean): boolean {
    const append = (): Frame | "full" | undefined =>
      this.spool.append(batch.bytes as Uint8Array, batch.count, batch.time);
    let frame = append();
    while (frame === "full" && evict && batch.size < this.spool.maxSize && this.#evict()) frame = append();
    if (typeof frame !== "object") return false;
    this.#leaveMemory(batch);
    batch.stored = { frame, parts: 1 };
    this.#account.move(batch.count, "queued", "spooled");
    return true;
  }

  #evict(): boolean {
    const [oldest] = [...this.#group.active]
      .flatMap((queue) =>
        queue.spool.oldest && queue.spool.folder === this.spool.folder ? [{ queue, segment: queue.spool.oldest }] : [],
      )
      .sort((a, b) => (a.segment.file.id < b.segment.file.id ? -1 : 1));
    if (!oldest) return false;
    const { queue, segment } = oldest;
    queue.spool.remove(segment);
    queue.drop(
      queue.#batches.filter((batch) => batch.stored?.frame.segment === segment && !batch.sending),
      "memory and the spool are full",
    );
    return true;
  }

  #load({ bytes, stored, from, count }: Batch): Uint8Array | undefined {
    const whole = stored ? this.spool.read(stored.frame) : bytes;
    return whole && stored && from !== undefined ? sliceRequest(whole, from, from + count) : whole;
  }

  #split(index: number, bytes: Uint8Array, at: number): void {
    const batch = this.#batches[index] as Batch;
    const { order, time, stored } = batch;
    const part = (from: number, to: number): Batch => {
      const slice = sliceRequest(bytes, from, to);
      const place = stored ? { stored, from: (batch.from ?? 0) + from } : { bytes: slice };
      return { order, time, count: to - from, size: slice.length, ...place };
    };
    const parts = [part(0, at), part(at, batch.count)];
    if (stored) stored.parts++;
    this.#batches.splice(index, 1, ...parts);
    this.#leave(batch);
    for (const each of parts) this.#enter(each);
  }

  #enter(batch: Batch): void {
    this.#group.active.add(this);
    this.size += batch.size;
    this.count += batch.count;
    if (batch.stored) return;
    this.#inMemory.add(batch);
    this.#memory += batch.size;
  }

  #leave(batch: Batch): void {
    this.size -= batch.size;
    this.count -= batch.count;
    this.#leaveMemory(batch);
  }

  #leaveMemory(batch: Batch): void {
    if (this.#inMemory.delete(batch)) this.#memory -= batch.size;
    if (batch.bytes) this.#group.buffers.recycle(batch.bytes);
    batch.bytes = undefined;
  }

  #remove(batches: readonly Batch[]): void {
    if (batches.length === 0) return;
    for (const batch of batches) {
      this.#leave(batch);
      if (batch.stored && --batch.stored.parts === 0) this.spool.settle(batch.stored.frame);
    }
    const gone = new Set(batches);
    this.#batches = this.#batches.filter((batch) => !gone.has(batch));
    if (this.#batches.length === 0) this.#group.active.delete(this);
  }
}
