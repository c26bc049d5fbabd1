// Locks between threads and processes. They are taken in the middle of a log call, so they wait synchronously, which
// the lock-file packages on npm cannot do. Each kind of lock recovers if its holder is killed.

import fs from "node:fs";
import { currentOwner, isAlive } from "../process/owner.js";
import { once } from "../util/attempt.js";
import { sleep, systemClock } from "../util/clock.js";
import { errorCodeOf } from "./types.js";

/** A lock is taken over after this long if there is no way to tell whether its holder is alive. */
const STALE_LOCK_MS = 5000;

export interface WriteLock {
  acquire(): void;
  /** Waits for `ms` milliseconds at most, and returns whether the lock was acquired. */
  tryAcquire?(ms: number): boolean;
  release(): void;
}

/** A lock between threads that share the memory of `cells`. */
export class MemoryLock implements WriteLock {
  readonly #cells: Int32Array;
  readonly #index: number;

  constructor(cells: Int32Array, index: number) {
    this.#cells = cells;
    this.#index = index;
  }

  acquire(): void {
    this.tryAcquire(Number.POSITIVE_INFINITY);
  }

  tryAcquire(ms: number): boolean {
    const { id, isThread } = currentOwner();
    const step = Math.min(ms, 50);
    for (let waited = 0; ; ) {
      const owner = Atomics.compareExchange(this.#cells, this.#index, 0, id);
      if (owner === 0) return true;
      const hasTimedOut = Atomics.wait(this.#cells, this.#index, owner, step) === "timed-out";
      waited = hasTimedOut ? waited + step : 0;
      const gone = hasTimedOut && (isThread ? !isAlive(owner) : waited >= STALE_LOCK_MS);
      if (gone && Atomics.compareExchange(this.#cells, this.#index, owner, id) === owner) return true;
      if (hasTimedOut && waited >= ms) return false;
    }
  }

  release(): void {
    Atomics.store(this.#cells, this.#index, 0);
    Atomics.notify(this.#cells, this.#index, 1);
  }
}

/** The lock files that this thread holds. */
const heldLockPaths = new Set<string>();
const hostname = once(() => process.getBuiltinModule("node:os").hostname());

/**
 * A lock that is held while its file exists. If the file cannot be created, as on a full disk, the caller continues
 * without the lock.
 */
export class FileLock implements WriteLock {
  readonly #path: string;
  readonly #staleAfterMs: number;
  #owned = false;

  constructor(path: string, staleAfterMs: number = STALE_LOCK_MS) {
    this.#path = path;
    this.#staleAfterMs = staleAfterMs;
  }

  acquire(): void {
    if (heldLockPaths.has(this.#path)) return;
    let seen = { text: "", since: systemClock.now() };
    for (let tries = 1; !this.#create(); tries++) {
      sleep(Math.min(tries / 10, 2));
      if (tries % 16 !== 0) continue;
      try {
        const text = this.#read();
        if (text !== seen.text) seen = { text, since: systemClock.now() };
        // An empty file means that the holder may have been killed before it could write its id.
        const staleAfterMs = text === "" ? STALE_LOCK_MS : this.#staleAfterMs;
        const [id, host] = text.split(" ");
        const dead =
          host === hostname() &&
          (!isAlive(Number(id)) || (currentOwner().isThread && Number(id) === currentOwner().id));
        if ((dead || systemClock.now() - seen.since > staleAfterMs) && this.#read() === text) fs.unlinkSync(this.#path);
      } catch (thrown) {
        if (errorCodeOf(thrown) !== "ENOENT") return;
      }
    }
  }

  release(): void {
    if (!this.#owned) return;
    this.#owned = false;
    heldLockPaths.delete(this.#path);
    try {
      fs.unlinkSync(this.#path);
    } catch {
      // The file was removed with its folder, or by another writer that considered the lock stale.
    }
  }

  #read(): string {
    return fs.readFileSync(this.#path, { encoding: "utf8", flag: READ_PLAIN_FILE as unknown as string });
  }

  /** Creates the lock file. Returns `false` if another writer holds the lock. */
  #create(): boolean {
    let fd: number | undefined;
    try {
      fd = fs.openSync(this.#path, "wx");
      this.#owned = true;
      heldLockPaths.add(this.#path);
      // The timestamp lets a waiting writer see that the same holder has released the lock and taken it again.
      fs.writeFileSync(fd, `${currentOwner().id} ${hostname()} ${systemClock.now()}`);
    } catch (thrown) {
      return errorCodeOf(thrown) !== "EEXIST";
    } finally {
      if (fd !== undefined) fs.closeSync(fd);
    }
    return true;
  }
}

/** These flags keep a read from following a symbolic link, or blocking on a named pipe, at the lock file's path. */
const READ_PLAIN_FILE = fs.constants.O_RDONLY | fs.constants.O_NOFOLLOW | fs.constants.O_NONBLOCK;
