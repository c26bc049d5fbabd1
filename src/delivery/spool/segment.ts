// A segment is one spool file that this process owns. It keeps a few totals in memory, and nothing per frame that is
// only on disk, so memory use does not grow with the spool.

import { closeSync, ftruncateSync, openSync, rmSync, writeSync, writevSync } from "node:fs";
import { attempt } from "../../util/attempt.js";
import type { DeliveryCounts } from "../counts.js";
import type { SpoolFile } from "./files.js";
import { pathOf } from "./files.js";
import { encodeFrame, FrameScanner, MARK_AT, SETTLED, windowOn } from "./format.js";

/** The position of a frame (one batch in a spool file) whose batch is also in memory. */
export interface SpoolFrame {
  segment: Segment;
  offset: number;
}

export interface LoadedFrame extends SpoolFrame {
  payload: Buffer;
  count: number;
  time: number;
}

export interface SegmentLoadResult {
  frames: LoadedFrame[];
  /** The number of items that were too old. */
  expired: number;
  /** The number of items that were damaged or missing. */
  damaged: number;
}

export const isOutOfDescriptors = (thrown: unknown): boolean =>
  /^E[MN]FILE$/.test((thrown as { code?: string })?.code ?? "");

/** The descriptors of the open files, with the most recently used last. */
export type OpenSegmentFiles = Map<Segment, number>;
const MAX_OPEN = 3;
/** How many bytes of a claimed file are counted in one step. */
const COUNT_STEP = 2 * 2 ** 20;

export class Segment {
  readonly file: SpoolFile;
  /** The counts that include this file's items. */
  readonly counts: DeliveryCounts;
  size: number;
  /** The number of items that are only on disk. */
  diskOnly = 0;
  /** A lower bound for the creation times of those items. */
  diskOnlySince = Number.POSITIVE_INFINITY;
  /** The approximate time of the next frame that `load` returns. */
  nextTime = 0;
  newestTime = 0;
  damagedBytes = 0;
  readonly #descriptors: OpenSegmentFiles;
  /** The offset up to which a claimed file has been counted. */
  #counted = 0;
  /** Every frame before this offset is in memory or settled, so `load` starts here. */
  #cursor = 0;
  #inMemory = 0;
  /** The offsets that `load` skips: frames that are in memory, and settled frames whose mark could not be written. */
  readonly #skipped = new Set<number>();

  constructor(file: SpoolFile, counts: DeliveryCounts, size: number, descriptors: OpenSegmentFiles) {
    this.file = file;
    this.counts = counts;
    this.size = size;
    this.#descriptors = descriptors;
  }

  get isCounted(): boolean {
    return this.#counted >= this.size;
  }

  get isEmpty(): boolean {
    return this.#inMemory === 0 && this.diskOnly === 0 && this.isCounted;
  }

  create(): void {
    this.#open("wx+");
  }

  /** Throws, and leaves the file as it was, if the frame cannot be written. */
  append(payload: Uint8Array, count: number, time: number): SpoolFrame {
    const parts = encodeFrame(payload, count, time);
    const offset = this.size;
    const size = parts.reduce((sum, part) => sum + part.length, 0);
    try {
      if (writevSync(this.#open(), parts, offset) < size) throw new Error("the disk is full");
    } catch (thrown) {
      attempt(() => ftruncateSync(this.#open(), offset));
      throw thrown;
    }
    this.#counted = this.size += size;
    this.newestTime = Math.max(this.newestTime, time);
    return this.#inMemoryAt(offset);
  }

  /** Counts the next part of a claimed file, and returns the number of items in that part. */
  countSome(): number {
    const scanner = new FrameScanner(windowOn(this.#open(), this.size), this.#counted, this.size);
    let count = 0;
    while (scanner.at < this.#counted + COUNT_STEP) {
      const frame = scanner.next();
      if (!frame) break;
      count += frame.count;
      this.diskOnlySince = Math.min(this.diskOnlySince, frame.time);
      this.newestTime = Math.max(this.newestTime, frame.time);
    }
    this.#counted = scanner.at;
    this.damagedBytes += scanner.damaged;
    this.diskOnly += count;
    return count;
  }

  /** Reads about `maxSize` bytes of the frames that are only on disk. Throws only on a temporary error. */
  load(maxSize: number, expiredBefore: number): SegmentLoadResult {
    const loaded: SegmentLoadResult = { frames: [], expired: 0, damaged: 0 };
    try {
      const scanner = new FrameScanner(windowOn(this.#open(), this.size), this.#cursor, this.#counted);
      for (let size = 0; size < maxSize && this.diskOnly > 0; this.#cursor = scanner.at) {
        const frame = scanner.next();
        if (!frame) throw new Error("frames are missing");
        if (this.#skipped.has(frame.offset)) continue;
        const count = Math.min(frame.count, this.diskOnly);
        const payload = frame.time < expiredBefore ? undefined : scanner.payloadOf(frame);
        this.diskOnly -= count;
        this.nextTime = frame.time;
        size += frame.size;
        if (payload && count > 0) {
          loaded.frames.push({ ...this.#inMemoryAt(frame.offset), payload, count, time: frame.time });
          continue;
        }
        loaded[frame.time < expiredBefore ? "expired" : "damaged"] += count;
        this.#mark(frame.offset);
      }
    } catch (thrown) {
      if (isOutOfDescriptors(thrown)) throw thrown;
      loaded.damaged += this.diskOnly;
      this.diskOnly = 0;
    }
    if (this.diskOnly === 0) this.diskOnlySince = Number.POSITIVE_INFINITY;
    return loaded;
  }

  /** Records that the frame's batch is no longer in memory. */
  unload({ offset }: SpoolFrame, count: number, time: number): void {
    this.#inMemory--;
    this.#skipped.delete(offset);
    this.#cursor = this.diskOnly === 0 ? offset : Math.min(this.#cursor, offset);
    this.nextTime = this.diskOnly === 0 ? time : Math.min(this.nextTime, time);
    this.diskOnly += count;
    this.diskOnlySince = Math.min(this.diskOnlySince, time);
  }

  /** Marks the frames as settled, so that no later run sends them. A file that is about to be deleted is not marked. */
  settle(frames: readonly SpoolFrame[]): void {
    this.#inMemory -= frames.length;
    if (!this.isEmpty) for (const { offset } of frames) this.#mark(offset);
  }

  delete(): void {
    this.close();
    attempt(() => rmSync(pathOf(this.file)));
  }

  close(): void {
    const descriptor = this.#descriptors.get(this);
    this.#descriptors.delete(this);
    if (descriptor !== undefined) attempt(() => closeSync(descriptor));
  }

  #inMemoryAt(offset: number): SpoolFrame {
    this.#inMemory++;
    this.#skipped.add(offset);
    return { segment: this, offset };
  }

  #mark(offset: number): void {
    if (attempt(() => writeSync(this.#open(), Uint8Array.of(SETTLED), 0, 1, offset + MARK_AT)))
      this.#skipped.delete(offset);
    else this.#skipped.add(offset);
  }

  #open(flags = "r+"): number {
    const open = this.#descriptors;
    if (!open.has(this) && open.size >= MAX_OPEN) open.keys().next().value?.close();
    const descriptor = open.get(this) ?? openSync(pathOf(this.file), flags, 0o600);
    open.delete(this);
    open.set(this, descriptor);
    return descriptor;
  }
}
