// One file that is open for appending. If the file is moved or deleted, its path is opened again.
import fs from "node:fs";
import { dirname } from "node:path";
import { sleep } from "../../util/clock.js";
import { DescriptorWriter } from "../descriptor.js";
import type { LineBatch, OpenFileState, OutputDevice, OutputHost } from "../types.js";

const { O_WRONLY, O_CREAT, O_APPEND, O_TRUNC, O_NONBLOCK } = fs.constants;

/** Returns the last `count` bytes of a file of `size` bytes, or `undefined` if they cannot be read. */
function tailOf(path: string, size: number, count: number): Buffer | undefined {
  let fd: number | undefined;
  try {
    fd = fs.openSync(path, "r");
    const tail = Buffer.alloc(count);
    return fs.readSync(fd, tail, 0, count, size - count) === count ? tail : undefined;
  } catch {
    return undefined;
  } finally {
    if (fd !== undefined) fs.closeSync(fd);
  }
}

export class LogFile implements OutputDevice {
  /** The path may be changed while the file is closed. */
  path: string;
  size = 0;
  /** The size of the header that `afterOpen` wrote. A file of this size has no records. */
  headerSize = 0;
  readonly #host: OutputHost;
  #open: { descriptor: DescriptorWriter; special: boolean; ino: number | bigint; dev: number | bigint } | undefined;

  constructor(path: string, host: OutputHost) {
    this.path = path;
    this.#host = host;
  }

  /** Whether the open file is a device or a pipe, and not a regular file. */
  get isSpecial(): boolean {
    return this.#open?.special === true;
  }

  start(truncate: boolean): void {
    this.open(truncate);
  }

  open(truncate = false): void {
    if (this.#open) return;
    this.#host.runHook("beforeOpen", this.path);
    const fd = this.#openDescriptor(truncate ? O_TRUNC : 0);
    const wasEmpty = this.size === 0;
    if (!wasEmpty && !this.isSpecial) this.#endLastLine(fd);
    this.#host.runHook("afterOpen", this.path, fd);
    this.size = fs.fstatSync(fd).size;
    this.headerSize = wasEmpty ? this.size : 0;
  }

  openState(): OpenFileState | undefined {
    return this.#open && { path: this.path, headerSize: this.headerSize };
  }

  resume({ path, headerSize }: OpenFileState): void {
    this.path = path;
    this.headerSize = headerSize;
    // The file is opened as non-blocking, because the exit would wait for a thread that is blocked on a named pipe.
    this.#openDescriptor(O_NONBLOCK);
  }

  close(skipHooks = false): void {
    const fd = this.#open?.descriptor.fd;
    if (fd === undefined) return;
    this.#open = undefined;
    if (!skipHooks) this.#host.runHook("beforeClose", this.path, fd);
    try {
      fs.closeSync(fd);
    } catch (thrown) {
      this.#host.report(`could not close ${this.path} (its last lines may be lost; check the disk)`, thrown);
    }
    if (!skipHooks) this.#host.runHook("afterClose", this.path);
  }

  /**
   * Makes sure that the open file is the one now at `path`, and updates `size`. Returns whether another writer had
   * moved the file or changed its size.
   */
  syncWithPath(): boolean {
    let changed = false;
    if (this.#open) {
      const { ino, dev } = this.#open;
      let stats: fs.Stats | fs.BigIntStats | undefined;
      try {
        stats = fs.statSync(this.path, { bigint: typeof ino === "bigint", throwIfNoEntry: false });
      } catch {
        // A process that has dropped its privileges may be unable to stat the path, but can still write to the open
        // file.
        return false;
      }
      const moved = stats?.ino !== ino || stats.dev !== dev;
      const size = Number(stats?.size);
      changed = moved || size !== this.size;
      if (moved) this.close();
      else [this.size, this.headerSize] = [size, Math.min(this.headerSize, size)];
    }
    this.open();
    return changed;
  }

  write(batch: LineBatch): void {
    this.syncWithPath();
    this.append(batch, batch.bytes.length);
  }

  /** Writes the batch up to the offset `end`. Call `syncWithPath` first. */
  append(batch: LineBatch, end: number): void {
    const descriptor = this.#open?.descriptor as DescriptorWriter;
    const from = batch.bytesWritten;
    try {
      descriptor.write(batch, end);
    } catch (thrown) {
      if (batch.bytesWritten > from && !this.isSpecial) this.#removePartialLine(descriptor.fd, batch);
      throw thrown;
    } finally {
      this.size += batch.bytesWritten - from;
    }
  }

  #openDescriptor(flags: number): number {
    if (!fs.existsSync(dirname(this.path))) makeFolder(dirname(this.path));
    const fd = fs.openSync(this.path, O_WRONLY | O_CREAT | O_APPEND | flags);
    const stats = fs.fstatSync(fd, { bigint: true });
    // `syncWithPath` runs at every write, and numbers are cheaper than BigInts, so numbers are used when they are
    // exact.
    const exact = Number.isSafeInteger(Number(stats.ino)) && Number.isSafeInteger(Number(stats.dev));
    const [ino, dev] = exact ? [Number(stats.ino), Number(stats.dev)] : [stats.ino, stats.dev];
    this.#open = { descriptor: new DescriptorWriter(fd, this.#host, stats), special: !stats.isFile(), ino, dev };
    this.size = Number(stats.size);
    return fd;
  }

  /**
   * Adds a line ending after a line that a killed process left unfinished, so that the next record starts a new line.
   */
  #endLastLine(fd: number): void {
    if ((tailOf(this.path, this.size, 1)?.[0] ?? 10) === 10) return;
    // The unfinished line may belong to a write that another process is still making.
    sleep(20);
    try {
      if (fs.fstatSync(fd).size === this.size) fs.writeSync(fd, "\n");
    } catch {
      // Writing the first record will fail with the same error, and report it.
    }
  }

  /**
   * Truncates a partly written line, so that the file has only whole lines even if writing never resumes. If truncating
   * fails, the next write completes the line.
   */
  #removePartialLine(fd: number, batch: LineBatch): void {
    const partial = batch.bytes.subarray(batch.bytes.lastIndexOf(10, batch.bytesWritten - 1) + 1, batch.bytesWritten);
    try {
      const { size } = fs.fstatSync(fd);
      if (partial.length === 0 || size < partial.length || !tailOf(this.path, size, partial.length)?.equals(partial))
        return;
      fs.ftruncateSync(fd, size - partial.length);
      batch.bytesWritten -= partial.length;
    } catch {
      // An append-only file cannot be truncated.
    }
  }
}

/** Creates a folder and its parents. Node's recursive `mkdirSync` never returns for a folder under /proc. */
function makeFolder(path: string): void {
  const parent = dirname(path);
  if (parent !== path && !fs.existsSync(parent)) makeFolder(parent);
  try {
    fs.mkdirSync(path);
  } catch (thrown) {
    if (!fs.existsSync(path)) throw thrown;
  }
}
