// One file, open for appending, that follows its path.
import fs from "node:fs";
import { dirname } from "node:path";
import { sleep } from "../../util/clock.js";
import { DescriptorWriter } from "../descriptor.js";
import type { LineBatch, OpenFileState, OutputDevice, OutputHost } from "../types.js";

const { O_WRONLY, O_CREAT, O_APPEND, O_TRUNC, O_NONBLOCK } = fs.constants;

/** The last `count` of a file's `size` bytes, if it can be read. */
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
  /** May be changed while the file is closed. */
  path: string;
  size = 0;
  /** The size at which the file holds no record: that of a header written by `afterOpen`. */
  headerSize = 0;
  readonly #host: OutputHost;
  #open: { descriptor: DescriptorWriter; special: boolean; ino: number | bigint; dev: number | bigint } | undefined;

  constructor(path: string, host: OutputHost) {
    this.path = path;
    this.#host = host;
  }

  /** Whether what is open is a device or a pipe. */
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
    // The exit would wait for a thread that is blocked in a write to a named pipe.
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
      this.#host.report(`could not close ${this.path}`, thrown);
    }
    if (!skipHooks) this.#host.runHook("afterClose", this.path);
  }

  /** Leaves the file that now has the path open, and its size known. Tells whether someone else had changed it. */
  syncWithPath(): boolean {
    let changed = false;
    if (this.#open) {
      const { ino, dev } = this.#open;
      let stats: fs.Stats | fs.BigIntStats | undefined;
      try {
        stats = fs.statSync(this.path, { bigint: typeof ino === "bigint", throwIfNoEntry: false });
      } catch {
        // A process that has given up its privileges may still write to what it holds open.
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

  /** Writes up to `end`, after a call of `syncWithPath`. */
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
    // `syncWithPath` runs at every write, and numbers are the cheaper wherever they are exact.
    const exact = Number.isSafeInteger(Number(stats.ino)) && Number.isSafeInteger(Number(stats.dev));
    const [ino, dev] = exact ? [Number(stats.ino), Number(stats.dev)] : [stats.ino, stats.dev];
    this.#open = { descriptor: new DescriptorWriter(fd, this.#host, stats), special: !stats.isFile(), ino, dev };
    this.size = Number(stats.size);
    return fd;
  }

  /** Keeps the first record apart from a line that a killed process left unfinished. */
  #endLastLine(fd: number): void {
    if ((tailOf(this.path, this.size, 1)?.[0] ?? 10) === 10) return;
    // It may be another process's write, still under way.
    sleep(20);
    try {
      if (fs.fstatSync(fd).size === this.size) fs.writeSync(fd, "\n");
    } catch {
      // The write of the first record will meet the same fault, and report it.
    }
  }

  /** So that the file holds whole lines even if writing never resumes. Failing that, the next write ends the line. */
  #removePartialLine(fd: number, batch: LineBatch): void {
    const partial = batch.bytes.subarray(batch.bytes.lastIndexOf(10, batch.bytesWritten - 1) + 1, batch.bytesWritten);
    try {
      const { size } = fs.fstatSync(fd);
      if (partial.length === 0 || size < partial.length || !tailOf(this.path, size, partial.length)?.equals(partial))
        return;
      fs.ftruncateSync(fd, size - partial.length);
      batch.bytesWritten -= partial.length;
    } catch {
      // An append-only file.
    }
  }
}

/** Node's recursive `mkdirSync` never returns for a folder under /proc. */
function makeFolder(path: string): void {
  const parent = dirname(path);
  if (parent !== path && !fs.existsSync(parent)) makeFolder(parent);
  try {
    fs.mkdirSync(path);
  } catch (thrown) {
    if (!fs.existsSync(path)) throw thrown;
  }
}
