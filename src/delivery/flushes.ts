// The flushes that wait on one channel.
import { monotonic } from "../core/clock.js";

/** A flush without a timeout gives up when the receiver has taken nothing for this long. */
const PATIENCE_MS = 5000;

interface Waiter {
  /** Of the newest batch that it waits for. */
  order: number;
  since: number;
  timeout: number | undefined;
  resolve(): void;
}

export class Flushes {
  /** Whether the last flush ended with something left. */
  gaveUp = false;
  #waiters: Waiter[] = [];

  get waiting(): boolean {
    return this.#waiters.length > 0;
  }

  add(order: number, timeout: number | undefined): Promise<void> {
    return new Promise((resolve) => this.#waiters.push({ order, since: monotonic(), timeout, resolve }));
  }

  /** Makes them all wait for the batches up to `order`. */
  extend(order: number): void {
    for (const waiter of this.#waiters) waiter.order = order;
  }

  /**
   * Resolves those that are done or out of time, and returns the first deadline of the others. `oldest` is the order of
   * the queue's head, and `progressAt` when the receiver last took something.
   */
  review(oldest: number, progressAt: number): number {
    let first = Number.POSITIVE_INFINITY;
    this.#waiters = this.#waiters.filter(({ order, since, timeout, resolve }) => {
      const deadline = timeout === undefined ? Math.max(since, progressAt) + PATIENCE_MS : since + timeout;
      const waits = oldest <= order && monotonic() < deadline;
      if (waits) {
        first = Math.min(first, deadline);
        return true;
      }
      if (timeout !== 0) this.gaveUp = oldest <= order;
      resolve();
      return false;
    });
    return first;
  }
}
