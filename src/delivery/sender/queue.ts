// The items that one channel has yet to send: batches in memory, each with a copy in the spool, and a backlog that is
// only on disk.

import type { DeliveryCounts } from "../counts.js";
import { move } from "../counts.js";
import { replaceResource, sliceRequest } from "../encode/protobuf.js";
import type { SpoolFile } from "../spool/files.js";
import { pathOf } from "../spool/files.js";
import type { Segment, SpoolFrame } from "../spool/segment.js";
import type { Spool } from "../spool/spool.js";
import type { Batch } from "./batch.js";
import { isStuck, stateOf } from "./batch.js";
import type { BufferPool } from "./buffer-pool.js";

/** The queues of one sender share the memory limit and the spool size limit. */
export interface QueueGroup {
  readonly queues: Set<BatchQueue>;
  readonly buffers: BufferPool;
}

export interface QueueEvents {
  onDrop(count: number, counts: DeliveryCounts, reason: string): void;
  warn(text: string): void;
}

const TOO_OLD = "they are older than the spool's age limit; raise SPANLOG_SPOOL_MAX_AGE to keep data longer";
const SPOOL_FULL = "the spool is full; check the receiver, or raise SPANLOG_SPOOL_MAX_SIZE";
const ALL_FULL = "memory and the spool are full; check the receiver, or raise SPANLOG_SPOOL_MAX_SIZE";

export class BatchQueue {
  readonly spool: Spool;
  /** The batches in memory, oldest first. */
  batches: Batch[] = [];
  /** The total size of `batches` in bytes. */
  memory = 0;
  readonly #group: QueueGroup;
  readonly #recovered: DeliveryCounts;
  readonly #events: QueueEvents;
  /** Claimed files whose items were already counted before this queue released them. */
  readonly #countedBefore = new WeakSet<Segment>();
  readonly #completions: [partial: Uint8Array, complete: Uint8Array][] = [];

  constructor(group: QueueGroup, spool: Spool, recovered: DeliveryCounts, events: QueueEvents) {
    this.spool = spool;
    this.#group = group;
    this.#recovered = recovered;
    this.#events = events;
  }

  get isEmpty(): boolean {
    return this.batches.length === 0 && this.spool.segments.length === 0;
  }

  /** The oldest file that has items that are only on disk, or that has not been counted yet. */
  get backlog(): Segment | undefined {
    return this.spool.segments.find((segment) => segment.diskOnly > 0 || !segment.isCounted);
  }

  get isCounted(): boolean {
    return this.spool.segments.every((segment) => segment.isCounted);
  }

  /** Whether a batch or a file comes from an earlier run. */
  isRecovered({ counts }: { counts: DeliveryCounts }): boolean {
    return counts === this.#recovered;
  }

  /** Whether any item is pending that was created by `time` or by an earlier run. Stuck batches are ignored. */
  hasPendingUpTo(time: number): boolean {
    const isIncluded = (counts: DeliveryCounts, since: number): boolean => since <= time || counts === this.#recovered;
    return (
      this.batches.some((batch) => !isStuck(batch) && isIncluded(batch.counts, batch.time)) ||
      this.spool.segments.some(
        (each) => !each.isCounted || (each.diskOnly > 0 && isIncluded(each.counts, each.diskOnlySince)),
      )
    );
  }

  push(batch: Batch): void {
    move(batch.counts, batch.count, undefined, "queued");
    this.#insert([batch]);
  }

  claim(file: SpoolFile): boolean {
    const claimed = this.spool.claim(file, this.#recovered);
    if (!claimed) return false;
    if (claimed.wasCounted) this.#countedBefore.add(claimed.segment);
    this.#group.queues.add(this);
    this.#removeIfEmpty(claimed.segment);
    return true;
  }

  /** Counts the items in about 1 MiB of claimed files. Working in steps keeps a large spool from delaying new items. */
  countSome(): void {
    let bytes = 0;
    for (const segment of this.spool.segments.filter((each) => !each.isCounted)) {
      this.#count(segment);
      bytes += Math.max(segment.size, 16 * 1024);
      if (bytes >= 2 ** 20) return;
    }
  }

  /** Loads about `maxSize` bytes of the oldest backlog from disk into memory. */
  load(maxSize: number, expiredBefore: number): void {
    for (let room = maxSize; room > 0; ) {
      const segment = this.backlog;
      if (!segment?.isCounted) return;
      const { counts } = segment;
      const { frames, expired, damaged } = segment.load(room, expiredBefore);
      this.#drop(expired, counts, "spooled", TOO_OLD);
      this.#drop(
        damaged,
        counts,
        "spooled",
        "their batch in the spool is damaged or gone; check the disk, and that nothing else changes the spool folder",
      );
      const completions = this.isRecovered(segment) ? [] : this.#completions;
      const batches = frames.map(({ payload, count, time, offset }): Batch => {
        room -= payload.length;
        return {
          bytes: completions.reduce<Uint8Array>((bytes, each) => replaceResource(bytes, ...each), payload),
          count,
          counts,
          time,
          madeAt: Number.NEGATIVE_INFINITY,
          frame: { segment, offset },
          failures: 0,
        };
      });
      this.#insert(batches);
      this.#removeIfEmpty(segment);
      if (segment.diskOnly > 0) return;
    }
  }

  /**
   * Splits a batch in two, with `count` items in the first part. Each part gets its own spool frame, so neither is sent
   * twice.
   */
  split(batch: Batch, count: number): [Batch, Batch] {
    const part = (from: number, to: number): Batch => ({
      ...batch,
      bytes: sliceRequest(batch.bytes, from, to),
      count: to - from,
      frame: undefined,
    });
    const parts: [Batch, Batch] = [part(0, count), part(count, batch.count)];
    this.#replace(batch, parts);
    return parts;
  }

  /**
   * Replaces a resource once its detectors have finished. Batches in memory and their spool copies change now, and the
   * backlog changes when it is loaded.
   */
  completeResource(partial: Uint8Array, complete: Uint8Array): void {
    this.#completions.push([partial, complete]);
    for (const batch of this.batches.filter((each) => !each.isSending && !this.isRecovered(each))) {
      const bytes = replaceResource(batch.bytes, partial, complete);
      if (bytes !== batch.bytes) this.#replace(batch, [{ ...batch, bytes, frame: undefined }]);
    }
  }

  /**
   * Removes batches that got a final response. The receiver rejected `rejected` of their items and accepted the rest.
   */
  settle(
    batches: readonly Batch[],
    rejected: number,
    onRejected: (count: number, counts: DeliveryCounts) => void,
  ): void {
    let left = rejected;
    for (const batch of batches) {
      const lost = Math.min(left, batch.count);
      left -= lost;
      move(batch.counts, lost, stateOf(batch), "rejected");
      move(batch.counts, batch.count - lost, stateOf(batch), "delivered");
      if (lost > 0) onRejected(lost, batch.counts);
    }
    this.#remove(batches);
  }

  /**
   * Drops the items created before `time`. In a file that also has newer items, the old ones are dropped when it is
   * loaded.
   */
  expire(time: number): void {
    if ((this.batches[0]?.time ?? time) < time)
      this.#dropBatches(
        this.batches.filter((batch) => batch.time < time && !batch.isSending),
        TOO_OLD,
      );
    for (const segment of this.spool.segments)
      if (segment.isCounted && segment.newestTime < time) this.#evict(segment, TOO_OLD);
  }

  /** Writes each batch to the spool where possible. Returns whether every batch is now spooled. */
  persist(): boolean {
    for (const batch of this.batches) this.#store(batch, SPOOL_FULL);
    return this.batches.every((batch) => batch.frame);
  }

  /** Frees the memory of the spooled batches that match `test`. They remain on disk. */
  unload(test: (batch: Batch, index: number) => boolean): void {
    const leaving = this.batches.filter((batch, index) => batch.frame && !batch.isSending && test(batch, index));
    for (const { frame, count, time } of leaving) frame?.segment.unload(frame, count, time);
    this.#forget(leaving);
  }

  /**
   * Drops the batches whose copies were evicted from a full spool. During an outage they would only fill the memory.
   */
  dropEvicted(): void {
    this.#dropBatches(
      this.batches.filter((batch) => batch.wasEvicted && !batch.isSending),
      SPOOL_FULL,
    );
  }

  /**
   * Brings the total memory of all queues within `limit`, by moving the oldest batches to the spool or else dropping
   * them.
   */
  enforceMemoryLimit(limit: number): void {
    const queues = [...this.#group.queues];
    let excess = queues.reduce((sum, queue) => sum + queue.memory, 0) - limit;
    if (excess <= 0) return;
    for (const queue of queues.sort((a, b) => b.memory - a.memory)) {
      const leaving = new Set<Batch>();
      for (const batch of queue.batches) {
        if (excess <= 0) break;
        if (batch.isSending) continue;
        queue.#store(batch, ALL_FULL);
        leaving.add(batch);
        excess -= batch.bytes.length;
      }
      const reason = queue.spool.isUsable ? ALL_FULL : `memory is full and ${queue.#spoolFailureReason()}`;
      queue.#dropBatches(
        [...leaving].filter((batch) => !batch.frame),
        reason,
      );
      queue.unload((batch) => leaving.has(batch));
    }
  }

  /** Spools as much as possible, drops the rest, and releases the files. No request may be in flight. */
  release(): void {
    this.persist();
    this.unload(() => true);
    this.#dropBatches(this.batches, `they were not delivered in time and ${this.#spoolFailureReason()}`);
    this.spool.release();
    this.#group.queues.delete(this);
  }

  #spoolFailureReason(): string {
    if (this.spool.isUsable) return SPOOL_FULL;
    return this.spool.place
      ? "the spool cannot be written; set SPANLOG_SPOOL_DIR to a writable folder"
      : "the spool is off; check the receiver, or set SPANLOG_SPOOL_DIR to keep such data on disk";
  }

  #count(segment: Segment): void {
    const count = segment.countSome();
    if (!this.#countedBefore.has(segment)) move(segment.counts, count, undefined, "spooled");
    if (!segment.isCounted) return;
    if (segment.damagedBytes > 0)
      this.#events.warn(
        `skipped ${segment.damagedBytes} damaged bytes of the spool file ${pathOf(segment.file)}; its intact batches are still sent`,
      );
    this.#removeIfEmpty(segment);
  }

  /** Writes a batch to the spool. If the spool is full, its oldest files are deleted and reported with `reason`. */
  #store(batch: Batch, reason: string): void {
    const { spool } = this;
    if (batch.frame || batch.wasEvicted || !spool.isUsable) return;
    if (batch.bytes.length >= (spool.place?.maxSize ?? 0)) return;
    while (!spool.hasRoomFor(batch.bytes.length)) if (!this.#evictOldest(reason)) return;
    this.#append(batch);
  }

  #append(batch: Batch): void {
    batch.frame = this.spool.append(batch.bytes, batch.count, batch.time, batch.counts);
    if (batch.frame) move(batch.counts, batch.count, "queued", "spooled");
  }

  #evictOldest(reason: string): boolean {
    let oldest: { queue: BatchQueue; segment: Segment } | undefined;
    for (const queue of this.#group.queues) {
      const segment = queue.spool.segments.find(({ file }) => file.folder === this.spool.folder);
      if (segment && (!oldest || segment.file.id < oldest.segment.file.id)) oldest = { queue, segment };
    }
    if (oldest) oldest.queue.#evict(oldest.segment, reason);
    return oldest !== undefined;
  }

  /** Deletes a spool file. Its batches that are also in memory stay queued. */
  #evict(segment: Segment, reason: string): void {
    while (!segment.isCounted) this.#count(segment);
    this.#drop(segment.diskOnly, segment.counts, "spooled", reason);
    for (const batch of this.batches) {
      if (batch.frame?.segment !== segment) continue;
      move(batch.counts, batch.count, "spooled", "queued");
      [batch.frame, batch.wasEvicted] = [undefined, true];
    }
    this.spool.remove(segment);
  }

  /** The parts take about as much spool space as the batch did, so nothing is evicted for them. */
  #replace(batch: Batch, parts: Batch[]): void {
    move(batch.counts, batch.count, stateOf(batch), "queued");
    this.batches.splice(this.batches.indexOf(batch), 0, ...parts);
    for (const part of parts) {
      this.memory += part.bytes.length;
      if (batch.frame) this.#append(part);
    }
    this.#remove([batch]);
  }

  #insert(batches: readonly Batch[]): void {
    const isInOrder = (batches[0]?.time ?? Number.POSITIVE_INFINITY) >= (this.batches.at(-1)?.time ?? 0);
    for (const batch of batches) {
      this.batches.push(batch);
      this.memory += batch.bytes.length;
    }
    if (!isInOrder) this.batches.sort((a, b) => a.time - b.time);
    this.#group.queues.add(this);
  }

  #dropBatches(batches: readonly Batch[], reason: string): void {
    for (const batch of batches) this.#drop(batch.count, batch.counts, stateOf(batch), reason);
    this.#remove(batches);
  }

  #drop(count: number, counts: DeliveryCounts, from: ReturnType<typeof stateOf>, reason: string): void {
    if (count === 0) return;
    move(counts, count, from, "dropped");
    this.#events.onDrop(count, counts, reason);
  }

  #remove(batches: readonly Batch[]): void {
    const frames = new Map<Segment, SpoolFrame[]>();
    for (const { frame } of batches)
      if (frame && !frames.get(frame.segment)?.push(frame)) frames.set(frame.segment, [frame]);
    for (const [segment, settled] of frames) {
      segment.settle(settled);
      this.#removeIfEmpty(segment);
    }
    this.#forget(batches);
  }

  #forget(batches: readonly Batch[]): void {
    if (batches.length === 0) return;
    for (const { bytes } of batches) {
      this.memory -= bytes.length;
      this.#group.buffers.recycle(bytes);
    }
    const gone = new Set(batches);
    this.batches = this.batches.filter((batch) => !gone.has(batch));
  }

  #removeIfEmpty(segment: Segment): void {
    if (segment.isEmpty) this.spool.remove(segment);
  }
}
