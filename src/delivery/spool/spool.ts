// One channel's spool files. The spool creates files, claims those that other processes left, and releases them at the
// end.

import { accessSync, constants, existsSync, renameSync, utimesSync } from "node:fs";
import { dirname } from "node:path";
import { attempt } from "../../util/attempt.js";
import type { Clock } from "../../util/clock.js";
import { reasonOf } from "../../util/inspect.js";
import type { DeliveryCounts } from "../counts.js";
import type { Signal } from "../destination.js";
import type { SpoolFile } from "./files.js";
import { isLive, isUnreadable, listFiles, newFileId, pathOf, releaseFile, sizeOf } from "./files.js";
import type { SpoolLocation } from "./folders.js";
import { isOwnFolder, makePrivate } from "./folders.js";
import { HEADER_SIZE } from "./format.js";
import type { OpenSegmentFiles, SpoolFrame } from "./segment.js";
import { isOutOfDescriptors, Segment } from "./segment.js";
import { tagOf } from "./tags.js";

const MAX_SEGMENT = 4 * 2 ** 20;
const RETRY_DISK_MS = 10_000;
const RETRY_DESCRIPTORS_MS = 200;

/** The state that all spools of one sender share. */
export interface SpoolGroup {
  readonly clock: Clock;
  readonly owner: string;
  readonly spools: Set<Spool>;
  /** The total size of other processes' files, by folder, measured when the last file was created. */
  readonly otherProcessBytes: Map<string, number>;
  /** Reports a problem with a folder, once for each distinct text. */
  warnOnce(text: string): void;
}

/**
 * Errors in marking, renaming or deleting files lose no data. At worst a batch is sent twice, or a file waits for its
 * lease to expire.
 */
export class Spool {
  /** The tag at the end of each new file's id. See `tags.ts`. */
  tag = "";
  /** The error message of the last write, or `undefined` if that write succeeded. */
  lastWriteError: string | undefined;
  /** The files that this spool owns, oldest first. */
  segments: Segment[] = [];
  readonly #group: SpoolGroup;
  readonly #signal: Signal;
  readonly #descriptors: OpenSegmentFiles = new Map();
  /** The file that new frames are appended to. This run's items and recovered items have separate files. */
  readonly #writing = new Map<DeliveryCounts, Segment>();
  /** For each released file, the counts that still include its items, in case this spool claims the file again. */
  readonly #released = new Map<string, { counts: DeliveryCounts; wasCounted: boolean }>();
  #place: SpoolLocation | undefined;
  #usesFallback = false;
  #unusableUntil = 0;
  #filesMade = 0;

  constructor(group: SpoolGroup, signal: Signal) {
    this.#group = group;
    this.#signal = signal;
  }

  get place(): SpoolLocation | undefined {
    return this.#place;
  }

  /** Changes where new frames go. Frames that are already written are not moved. */
  set place(place: SpoolLocation | undefined) {
    if (place?.folder !== this.#place?.folder) [this.#usesFallback, this.#unusableUntil] = [false, 0];
    this.#place = place;
    this.#writing.clear();
  }

  /** The folder that new frames are written to. */
  get folder(): string | undefined {
    return this.#usesFallback ? this.#place?.fallback : this.#place?.folder;
  }

  get isUsable(): boolean {
    return this.#place !== undefined && this.#group.clock.now() >= this.#unusableUntil;
  }

  /**
   * Whether a payload fits within the size limit. This process may always have one file, however much space other
   * processes use.
   */
  hasRoomFor(size: number): boolean {
    const { folder } = this;
    let own = HEADER_SIZE + size;
    for (const spool of this.#group.spools)
      for (const segment of spool.segments) if (segment.file.folder === folder) own += segment.size;
    const foreign = this.#group.otherProcessBytes.get(folder ?? "") ?? 0;
    return own + foreign <= (this.#place?.maxSize ?? 0) || own <= this.#segmentSize;
  }

  /** Returns `undefined` if the spool is off or cannot be written. The caller must enforce the size limit. */
  append(payload: Uint8Array, count: number, time: number, counts: DeliveryCounts): SpoolFrame | undefined {
    if (!this.isUsable) return undefined;
    let segment = this.#writing.get(counts);
    try {
      const fits = segment && segment.size + HEADER_SIZE + payload.length <= this.#segmentSize;
      // The file may have been deleted, or claimed by another process while this one was suspended.
      if (!segment || !fits || !existsSync(pathOf(segment.file))) segment = this.#create(counts);
      const frame = segment.append(payload, count, time);
      this.lastWriteError = undefined;
      return frame;
    } catch (thrown) {
      if (segment?.isEmpty) this.remove(segment);
      if (this.#place?.fallback && !this.#usesFallback && !isOutOfDescriptors(thrown)) {
        this.#usesFallback = true;
        this.#writing.clear();
        return this.append(payload, count, time, counts);
      }
      this.#usesFallback &&= isOutOfDescriptors(thrown);
      this.#unusableUntil =
        this.#group.clock.now() + (isOutOfDescriptors(thrown) ? RETRY_DESCRIPTORS_MS : RETRY_DISK_MS);
      const reason = isOutOfDescriptors(thrown)
        ? "no file descriptor is free"
        : reasonOf(thrown).replace(/, \w+ '.*\.spool'$/, "");
      this.lastWriteError = `cannot use the spool at ${this.folder}, so data waits in memory only (set SPANLOG_SPOOL_DIR to a writable folder): ${reason}`;
      return undefined;
    }
  }

  startNewFile(): void {
    this.#writing.clear();
  }

  remove(segment: Segment): void {
    segment.delete();
    this.segments = this.segments.filter((other) => other !== segment);
    if (this.#writing.get(segment.counts) === segment) this.#writing.delete(segment.counts);
    if (this.segments.length === 0) this.#group.spools.delete(this);
  }

  /** The files of this signal that no running process owns. */
  listUnownedFiles(): SpoolFile[] {
    if (!this.#place) return [];
    const { folder, fallback, untaggedFolder, onlyFiles } = this.#place;
    for (const each of [folder, untaggedFolder]) if (each && isUnreadable(each)) this.#warnUnreadable(each);
    const files = [
      ...(untaggedFolder ? listFiles(untaggedFolder).filter(({ id }) => !tagOf(id)) : []),
      ...listFiles(folder),
      ...(fallback && isOwnFolder(dirname(fallback)) ? listFiles(fallback) : []),
    ];
    return files.filter(
      (file) => file.signal === this.#signal && (onlyFiles?.includes(file.id) ?? true) && !isLive(file),
    );
  }

  /** Whether this spool released the file earlier. The spool then claims it again regardless of its tag. */
  hasReleased({ id }: SpoolFile): boolean {
    return this.#released.has(id);
  }

  /** Takes ownership of a file. `wasCounted` says whether the segment's counts already include the file's items. */
  claim(found: SpoolFile, recovered: DeliveryCounts): { segment: Segment; wasCounted: boolean } | undefined {
    const file = { ...found, owner: this.#group.owner };
    try {
      accessSync(pathOf(found), constants.R_OK | constants.W_OK);
      // If several processes try to claim the file, the rename succeeds for only one.
      renameSync(pathOf(found), pathOf(file));
    } catch (thrown) {
      if ((thrown as NodeJS.ErrnoException).code !== "ENOENT") this.#warnUnreadable(found.folder);
      return undefined;
    }
    const { counts = recovered, wasCounted = false } = this.#released.get(file.id) ?? {};
    this.#released.delete(file.id);
    const segment = new Segment(file, counts, sizeOf(file), this.#descriptors);
    this.#touch(segment);
    const later = this.segments.findIndex((other) => other.file.id > file.id);
    this.segments.splice(later < 0 ? this.segments.length : later, 0, segment);
    this.#group.spools.add(this);
    return { segment, wasCounted };
  }

  renewLeases(): void {
    for (const segment of this.segments) this.#touch(segment);
  }

  /** Gives up ownership of all files, so that any process can claim them. */
  release(): void {
    for (const segment of this.segments.splice(0)) {
      segment.close();
      releaseFile(segment.file);
      this.#released.set(segment.file.id, { counts: segment.counts, wasCounted: segment.diskOnly > 0 });
    }
    this.#writing.clear();
    this.#group.spools.delete(this);
  }

  get #segmentSize(): number {
    return Math.min(MAX_SEGMENT, (this.#place?.maxSize ?? 0) / 8);
  }

  #create(counts: DeliveryCounts): Segment {
    const folder = this.folder as string;
    const { owner, otherProcessBytes, spools } = this.#group;
    makePrivate(folder, this.#usesFallback);
    const foreign = listFiles(folder).filter((file) => file.owner !== owner);
    otherProcessBytes.set(
      folder,
      foreign.reduce((sum, file) => sum + sizeOf(file), 0),
    );
    const file = { folder, signal: this.#signal, id: newFileId(this.#filesMade++, this.tag), owner };
    const segment = new Segment(file, counts, 0, this.#descriptors);
    segment.create();
    this.segments.push(segment);
    this.#writing.set(counts, segment);
    spools.add(this);
    return segment;
  }

  #touch({ file }: Segment): void {
    const now = this.#group.clock.epoch() / 1000;
    attempt(() => utimesSync(pathOf(file), now, now));
  }

  #warnUnreadable(folder: string): void {
    this.#group.warnOnce(
      `this user cannot read or change the spool at ${folder}, so the data in it is not sent: run "spanlog drain" as its owner`,
    );
  }
}
