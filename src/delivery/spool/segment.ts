// One spool file that this process owns. It keeps a few numbers, and nothing for each frame that is on disk alone, so
// memory does not grow with the spool.

import { closeSync, ftruncateSync, openSync, rmSync, writeSync, writevSync } from "node:fs";
import { attempt } from "../../util/attempt.js";
import type { Counts } from "../counts.js";
import type { SpoolFile } from "./files.js";
import { pathOf } from "./files.js";
import { encodeFrame, FrameScanner, MARK_AT, SETTLED, windowOn } from "./format.js";

/** A frame whose batch is in memory too. */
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
  /** Items that were found too old, and that were found damaged or gone. */
  expired: number;
  damaged: number;
}

export const isOutOfDescriptors = (thrown: unknown): boolean =>
  /^E[MN]FILE$/.test((thrown as { code?: string })?.code ?? "");

/** The files that are open, the one used last at the end. */
export type OpenSegmentFiles = Map<Segment, number>;
const MAX_OPEN = 3;
/** How much of an adopted file is counted in one step. */
const COUNT_STEP = 2 * 2 ** 20;

export class Segment {
  readonly file: SpoolFile;
  /** The figures that its items belong to. */
  readonly counts: Counts;
  size: number;
  /** Items that wait on disk alone, and a time before which none of them was made. */
  diskOnly = 0;
  diskOnlySince = Number.POSITIVE_INFINITY;
  /** About the time of the next frame that `load` gives. */
  nextTime = 0;
  newestTime = 0;
  damagedBytes = 0;
  readonly #descriptors: OpenSegmentFiles;
  /** How far an adopted file has been counted. */
  #counted = 0;
  /** No frame before this offset is on disk alone. */
  #cursor = 0;
  #inMemory = 0;
  /** The offsets of frames that are in memory, or that are settled and could not be marked so. */
  readonly #skipped = new Set<number>();

  constructor(file: SpoolFile, counts: Counts, size: number, descriptors: OpenSegmentFiles) {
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

  /** Counts some more of an adopted file, and returns how many items that were. */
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

  /** Reads about `maxSize` bytes of what is on disk alone. Throws only for a fault that may pass. */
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

  /** Notes that the frame's batch has left memory. */
  unload({ offset }: SpoolFrame, count: number, time: number): void {
    this.#inMemory--;
    this.#skipped.delete(offset);
    this.#cursor = this.diskOnly === 0 ? offset : Math.min(this.#cursor, offset);
    this.nextTime = this.diskOnly === 0 ? time : Math.min(this.nextTime, time);
    this.diskOnly += count;
    this.diskOnlySince = Math.min(this.diskOnlySince, time);
  }

  /** Makes sure that no later run sends these frames, unless the file is about to be deleted anyway. */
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
