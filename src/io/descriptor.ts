// Writes every byte to a descriptor, however slow its reader, without mixing lines with those of other writers.

import fs from "node:fs";
import { join } from "node:path";
import { currentOwner } from "../process/owner.js";
import { sharedMemory } from "../process/shared-memory.js";
import { sleep } from "../util/clock.js";
import { FileLock, MemoryLock, type WriteLock } from "./locks.js";
import { errorCodeOf, type LineBatch, type OutputDevice, type OutputHost } from "./types.js";

/** POSIX's PIPE_BUF. A write of up to this size to a pipe is atomic, even among processes. */
const ATOMIC_BYTES = process.platform === "linux" ? 4096 : 512;
/** Linux queues up to this much as one packet on a Unix socket, which is what Node gives a child process as a pipe. */
const ATOMIC_SOCKET_BYTES = process.platform === "linux" ? 32 * 1024 : ATOMIC_BYTES;

/** A write that makes no progress for this long counts as blocked. */
export const BLOCKED_MS = 100;
const PARTIAL_LINE_WAIT_MS = 500;

function lockFor(inode: bigint): WriteLock {
  const cells = sharedMemory("spanlog.descriptorLocks");
  if (cells) return new MemoryLock(cells, Number(inode % BigInt(cells.length)));
  // Threads have no shared memory if the main thread never imported spanlog, so they use a lock file.
  const path = join(process.getBuiltinModule("node:os").tmpdir(), `.spanlog-${process.pid}-${inode}.lock`);
  return new FileLock(path, currentOwner().isThread ? 60_000 : undefined);
}

export function statOf(fd: number): fs.BigIntStats | undefined {
  try {
    return fs.fstatSync(fd, { bigint: true });
  } catch {
    // The first write to the descriptor will report the error.
    return undefined;
  }
}

export class DescriptorWriter implements OutputDevice {
  readonly fd: number;
  readonly #host: OutputHost;
  readonly #atomicBytes: number;
  /** A regular file needs no lock, because the kernel does not interleave writes to it. */
  readonly #lock: WriteLock | undefined;

  constructor(fd: number, host: OutputHost, stats: fs.BigIntStats | undefined = statOf(fd)) {
    this.fd = fd;
    this.#host = host;
    this.#atomicBytes = stats?.isFIFO()
      ? ATOMIC_BYTES
      : stats?.isSocket()
        ? ATOMIC_SOCKET_BYTES
        : Number.POSITIVE_INFINITY;
    this.#lock = stats && !stats.isFile() ? lockFor(stats.ino) : undefined;
  }

  write(batch: LineBatch, end: number = batch.bytes.length): void {
    if (this.#lock?.tryAcquire?.(BLOCKED_MS) !== true) {
      if (this.#lock?.tryAcquire) this.#host.setBlocked?.(true);
      this.#lock?.acquire();
    }
    try {
      if (this.#writeWithin(batch, end, BLOCKED_MS)) return;
      this.#host.setBlocked?.(true);
      this.#writeWithin(batch, end, Number.POSITIVE_INFINITY);
    } finally {
      this.#lock?.release();
      this.#host.setBlocked?.(false);
    }
  }

  tryWrite(batch: LineBatch, timeoutMs: number): boolean {
    if (!this.#lock?.tryAcquire) this.#lock?.acquire();
    else if (!this.#lock.tryAcquire(timeoutMs)) return false;
    try {
      return this.#writeWithin(batch, batch.bytes.length, timeoutMs);
    } finally {
      this.#lock?.release();
    }
  }

  /** Returns `false` once the reader has accepted no data for `timeoutMs` milliseconds. */
  #writeWithin(batch: LineBatch, end: number, timeoutMs: number): boolean {
    const from = batch.bytesWritten;
    for (let pause = 0, waited = 0; batch.bytesWritten < end; ) {
      const written = this.#writeSome(batch, end);
      batch.bytesWritten += written;
      if (written > 0) {
        pause = waited = 0;
        this.#host.noteProgress?.();
        continue;
      }
      // A partly written line gets a longer timeout, because another writer's output could land in the middle of it.
      const hasBegunLine = batch.bytesWritten > from && batch.bytes[batch.bytesWritten - 1] !== 10;
      if (waited >= Math.max(timeoutMs, hasBegunLine ? PARTIAL_LINE_WAIT_MS : 0)) return false;
      pause = Math.min(pause * 2 || 0.05, 10);
      waited += pause;
      sleep(pause);
    }
    return true;
  }

  #writeSome({ bytes, bytesWritten }: LineBatch, end: number): number {
    let stop = end;
    if (end - bytesWritten > this.#atomicBytes) {
      stop = bytes.lastIndexOf(10, bytesWritten + this.#atomicBytes - 1) + 1;
      if (stop <= bytesWritten) stop = bytes.indexOf(10, bytesWritten) + 1 || end;
    }
    try {
      return fs.writeSync(this.fd, bytes, bytesWritten, stop - bytesWritten);
    } catch (thrown) {
      if (errorCodeOf(thrown) === "EAGAIN" || errorCodeOf(thrown) === "EINTR") return 0;
      throw thrown;
    }
  }
}
