// One signal's batches on disk.

import {
  chmodSync,
  closeSync,
  existsSync,
  ftruncateSync,
  mkdirSync,
  openSync,
  readFileSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
  writeSync,
  writevSync,
} from "node:fs";
import { attempt } from "../../util/attempt.js";
import type { Clock } from "../../util/clock.js";
import { reasonOf } from "../../util/inspect.js";
import type { Signal } from "../destination.js";
import { FREE, isLive, listFiles, newFile, ownerName, pathOf, type SpoolFile, sizeOf } from "./files.js";
import { encodeFrame, type FrameHeader, HEADER_SIZE, MARK_AT, payloadOf, SETTLED, scanFrames } from "./format.js";

/** A file that this process owns. */
export interface Segment {
  file: SpoolFile;
  size: number;
  /** Frames not settled yet. The file goes with the last of them. */
  waiting: number;
}

export interface Frame extends FrameHeader {
  segment: Segment;
}

const MAX_SEGMENT = 4 * 2 ** 20;
const RETRY_DISK_MS = 10_000;

/** What the spools of both signals know about their folders. */
export interface SpoolFolders {
  /** Bytes by folder: measured for each new file, and kept up between by this process's own writes. */
  usage: Map<string, number>;
  /** The folders whose failure was reported. */
  warned: Set<string>;
}

function makePrivate(folder: string): void {
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const { uid, mode } = statSync(folder);
  if (process.getuid && uid !== process.getuid()) throw new Error("it belongs to another user");
  if (mode & 0o077) chmodSync(folder, mode & 0o700);
}

/** Its upkeep may fail without loss: at worst a batch is sent twice, or a file waits for its lease to end. */
export class Spool {
  /** Where new frames go; `undefined` for nowhere. Frames already written stay where they are. */
  folder: string | undefined;
  maxSize = 0;
  readonly #clock: Clock;
  readonly #folders: SpoolFolders;
  readonly #signal: Signal;
  readonly #warn: (message: string) => void;
  /** Oldest first. */
  readonly #segments = new Set<Segment>();
  #writing: Segment | undefined;
  /** At most two: the file being written and the one being sent. */
  readonly #descriptors = new Map<Segment, number>();
  #brokenUntil = 0;
  #filesMade = 0;

  constructor(clock: Clock, folders: SpoolFolders, signal: Signal, warn: (message: string) => void) {
    this.#clock = clock;
    this.#folders = folders;
    this.#signal = signal;
    this.#warn = warn;
  }

  get usable(): boolean {
    return this.folder !== undefined && this.#clock.now() >= this.#brokenUntil;
  }

  get oldest(): Segment | undefined {
    return this.#segments.values().next().value;
  }

  /** Returns `"full"` at the size limit, and `undefined` if there is no disk to write to. */
  append(payload: Uint8Array, count: number, time: number): Frame | "full" | undefined {
    const { folder } = this;
    if (!folder || !this.usable) return undefined;
    const size = HEADER_SIZE + payload.length;
    let segment = this.#writing;
    try {
      const fits = segment?.file.folder === folder && segment.size + size <= Math.min(MAX_SEGMENT, this.maxSize / 8);
      // A file may be deleted, or taken over while this process was suspended.
      if (!segment || !fits || !existsSync(pathOf(segment.file))) {
        segment = this.#writing = undefined;
        this.#folders.usage.set(
          folder,
          listFiles(folder).reduce((sum, file) => sum + sizeOf(file), 0),
        );
      }
      if ((this.#folders.usage.get(folder) ?? 0) + size > this.maxSize) return "full";
      segment ??= this.#create(folder);
      const written = writevSync(this.#open(segment), encodeFrame(payload, count, time), segment.size);
      if (written < size) throw new Error("the disk is full");
    } catch (thrown) {
      this.#failed(folder, segment, thrown);
      return undefined;
    }
    const frame = { segment, offset: segment.size, size: payload.length, count, time };
    segment.size += size;
    segment.waiting++;
    this.#addUsage(folder, size);
    return frame;
  }

  /** `undefined` if the frame is damaged or gone. Throws for a fault that may pass, such as too many open files. */
  read({ segment, offset, size }: Frame): Buffer | undefined {
    if (!this.#segments.has(segment) || offset + HEADER_SIZE + size > segment.size) return undefined;
    const bytes = Buffer.allocUnsafe(HEADER_SIZE + size);
    try {
      return payloadOf(bytes.subarray(0, readSync(this.#open(segment), bytes, 0, bytes.length, offset)));
    } catch (thrown) {
      if (/^E[MN]FILE$/.test((thrown as NodeJS.ErrnoException).code ?? "")) throw thrown;
      return undefined;
    }
  }

  /** Makes sure that no later run sends the frame. */
  settle({ segment, offset }: Frame): void {
    if (!this.#segments.has(segment)) return;
    if (--segment.waiting === 0) this.remove(segment);
    else attempt(() => writeSync(this.#open(segment), Uint8Array.of(SETTLED), 0, 1, offset + MARK_AT));
  }

  remove(segment: Segment): void {
    this.#forget(segment);
    this.#addUsage(segment.file.folder, -segment.size);
    attempt(() => rmSync(pathOf(segment.file)));
  }

  /** Takes over the files that no running process owns, and returns their waiting frames, oldest first. */
  adopt(): Frame[] {
    const files = this.folder ? listFiles(this.folder) : [];
    return files.filter((file) => file.signal === this.#signal && !isLive(file)).flatMap((file) => this.#claim(file));
  }

  /** Renews the lease on our files. */
  touch(): void {
    const now = this.#clock.epoch() / 1000;
    for (const { file } of this.#segments) attempt(() => utimesSync(pathOf(file), now, now));
  }

  /** Leaves our files to whoever comes next. */
  release(): void {
    for (const segment of this.#segments) {
      this.#forget(segment);
      attempt(() => renameSync(pathOf(segment.file), pathOf({ ...segment.file, owner: FREE })));
    }
  }

  #claim(found: SpoolFile): Frame[] {
    const file = { ...found, owner: ownerName() };
    let bytes: Buffer;
    try {
      // Of several processes only one can rename it.
      renameSync(pathOf(found), pathOf(file));
      utimesSync(pathOf(file), this.#clock.epoch() / 1000, this.#clock.epoch() / 1000);
      bytes = readFileSync(pathOf(file));
    } catch (thrown) {
      attempt(() => renameSync(pathOf(file), pathOf(found)));
      if ((thrown as NodeJS.ErrnoException).code !== "ENOENT") this.#warnOnce(found.folder, thrown);
      return [];
    }
    const { frames, damaged } = scanFrames(bytes);
    if (damaged > 0) this.#warn(`skipped ${damaged} damaged bytes of the spool file ${pathOf(found)}`);
    const segment = { file, size: bytes.length, waiting: frames.length };
    if (frames.length === 0) this.remove(segment);
    else this.#segments.add(segment);
    return frames.map((frame) => ({ ...frame, segment }));
  }

  #create(folder: string): Segment {
    makePrivate(folder);
    const segment = { file: newFile(folder, this.#signal, this.#filesMade++), size: 0, waiting: 0 };
    this.#open(segment, "wx+");
    this.#segments.add(segment);
    this.#writing = segment;
    return segment;
  }

  #open(segment: Segment, flags = "r+"): number {
    let descriptor = this.#descriptors.get(segment);
    if (descriptor !== undefined) return descriptor;
    for (const other of this.#descriptors.keys()) if (other !== this.#writing) this.#close(other);
    descriptor = openSync(pathOf(segment.file), flags, 0o600);
    this.#descriptors.set(segment, descriptor);
    return descriptor;
  }

  #close(segment: Segment): void {
    const descriptor = this.#descriptors.get(segment);
    this.#descriptors.delete(segment);
    if (descriptor !== undefined) attempt(() => closeSync(descriptor));
  }

  #forget(segment: Segment): void {
    this.#close(segment);
    this.#segments.delete(segment);
    if (this.#writing === segment) this.#writing = undefined;
  }

  #failed(folder: string, segment: Segment | undefined, thrown: unknown): void {
    if (segment?.waiting === 0) this.remove(segment);
    else if (segment) attempt(() => ftruncateSync(this.#open(segment), segment.size));
    this.#brokenUntil = this.#clock.now() + RETRY_DISK_MS;
    this.#warnOnce(folder, thrown);
  }

  #addUsage(folder: string, bytes: number): void {
    const { usage } = this.#folders;
    usage.set(folder, Math.max(0, (usage.get(folder) ?? 0) + bytes));
  }

  #warnOnce(folder: string, thrown: unknown): void {
    if (this.#folders.warned.has(folder)) return;
    this.#folders.warned.add(folder);
    this.#warn(
      `cannot use the spool at ${folder}, so data waits in memory alone (SPANLOG_SPOOL_DIR moves it): ${reasonOf(thrown)}`,
    );
  }
}
