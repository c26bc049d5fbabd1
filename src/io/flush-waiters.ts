// Lets flushes wait for a position in a queue, for as long as the destination makes progress.
import type { Clock } from "../util/clock.js";
import type { Timer } from "../util/real-timers.js";

/** A flush without a timeout gives up when the destination has accepted no data for this long. */
export const STALL_MS = 5000;
/** How often progress is sampled while a flush waits. */
const POLL_MS = 250;

export interface FlushProgress {
  isDone(position: number): boolean;
  /** Returns the monotonic time at which the destination last accepted data. */
  lastProgressAt(): number;
  onGiveUp?(position: number): void;
}

interface FlushWaiter {
  position: number;
  since: number;
  timeout: number | undefined;
  resolve(): void;
}

/** The flushes that are waiting for one queue. A timer keeps the process alive while any of them waits. */
export class FlushWaiters {
  /** Whether the last flush that waited timed out before its data was written. */
  gaveUp = false;
  readonly #clock: Clock;
  readonly #progress: FlushProgress;
  readonly #waiters = new Set<FlushWaiter>();
  #timer: Timer | undefined;

  constructor(clock: Clock, progress: FlushProgress) {
    this.#clock = clock;
    this.#progress = progress;
  }

  get isWaiting(): boolean {
    return this.#waiters.size > 0;
  }

  wait(position: number, timeout?: number): Promise<void> {
    return new Promise((resolve) => {
      this.#waiters.add({ position, since: this.#clock.now(), timeout, resolve });
      this.#timer?.cancel();
      this.#timer = undefined;
      this.resolveFinished();
    });
  }

  /** Makes all flushes wait for a later position. */
  extend(position: number): void {
    for (const waiter of this.#waiters) waiter.position = position;
  }

  /** Resolves every waiting flush. Call this when the destination is known to be unreachable. */
  releaseAll(): void {
    for (const waiter of this.#waiters) waiter.resolve();
    this.#waiters.clear();
    this.resolveFinished();
  }

  /** Resolves the flushes that are done or have timed out. The queue calls this whenever it makes progress. */
  resolveFinished(): void {
    let delay = POLL_MS;
    for (const waiter of this.#waiters) {
      const { position, since, timeout } = waiter;
      const isDone = this.#progress.isDone(position);
      const deadline =
        timeout === undefined ? Math.max(since, this.#progress.lastProgressAt()) + STALL_MS : since + timeout;
      const left = deadline - this.#clock.now();
      if (!isDone && left > 0) {
        delay = Math.min(delay, Math.ceil(left));
        continue;
      }
      this.#waiters.delete(waiter);
      if (timeout !== 0) this.gaveUp = !isDone;
      waiter.resolve();
      if (!isDone) this.#progress.onGiveUp?.(position);
    }
    if (this.isWaiting) this.#timer ??= this.#clock.setTimeout(this.#onTimer, delay, true);
    else {
      this.#timer?.cancel();
      this.#timer = undefined;
    }
  }

  readonly #onTimer = (): void => {
    this.#timer = undefined;
    this.resolveFinished();
  };
}
