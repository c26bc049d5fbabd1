// What the answers so far say about one destination: whether it is paused, and for how long.

import type { Clock } from "../../util/clock.js";
import type { Outcome } from "../transport/outcome.js";

const FIRST_BACKOFF_MS = 100;
/** With its jitter, low enough to resume within 5 s of the receiver's return. */
const MAX_BACKOFF_MS = 3000;
const MAX_RETRY_AFTER_MS = 3_600_000;

export function backoff(failures: number, most: number = MAX_BACKOFF_MS): number {
  return Math.min(most, FIRST_BACKOFF_MS * 2 ** (failures - 1)) * (0.8 + 0.4 * Math.random());
}

export const mayBeCausedByData = ({ reached, retryAfter, verdict }: Outcome): boolean =>
  reached && !retryAfter && verdict !== "unsupported";

/** What `Retry-After` has asked for. It holds for every lane that has the same destination. */
export interface RetryAfterDeadline {
  until: number;
}

export class DestinationHealth {
  /** Failures in a row. Requests that were under way together count as one. */
  failures = 0;
  /** Those of them that the data may have caused. */
  possibleDataFailures = 0;
  lastFailure: Outcome | undefined;
  /** Monotonic times. */
  failedAt = Number.NEGATIVE_INFINITY;
  firstDeliveredAt = Number.POSITIVE_INFINITY;
  deliveredAt = Number.NEGATIVE_INFINITY;
  readonly #clock: Clock;
  #backoffUntil = 0;
  readonly #retryAfterDeadline: RetryAfterDeadline;

  constructor(clock: Clock, retryAfterDeadline: RetryAfterDeadline) {
    this.#retryAfterDeadline = retryAfterDeadline;
    this.#clock = clock;
  }

  get isPaused(): boolean {
    return this.failures > 0;
  }

  /** The monotonic time before which nothing is sent. */
  get pausedUntil(): number {
    return Math.max(this.#backoffUntil, this.#retryAfterDeadline.until);
  }

  /** Cuts our own back-off short. A wait that the receiver asked for stands. */
  shortenBackoff(): void {
    this.#backoffUntil = Math.min(this.#backoffUntil, this.#clock.now() + FIRST_BACKOFF_MS);
  }

  /** Returns `false` if the request was under way at the last failure, and so says nothing new. */
  noteFailure(outcome: Outcome, startedAt: number): boolean {
    const now = this.#clock.now();
    if (outcome.retryAfter)
      this.#retryAfterDeadline.until =
        now + Math.max(FIRST_BACKOFF_MS, Math.min(outcome.retryAfter, MAX_RETRY_AFTER_MS));
    if (startedAt < this.failedAt) return false;
    this.failures++;
    if (mayBeCausedByData(outcome)) this.possibleDataFailures++;
    this.failedAt = now;
    this.lastFailure = outcome;
    if (!outcome.retryAfter) this.#backoffUntil = now + backoff(this.failures);
    return true;
  }

  /** Notes an answer that settles a request or asks for a smaller one. */
  noteResponse({ verdict }: Outcome, startedAt: number): void {
    if (verdict === "delivered") {
      this.deliveredAt = this.#clock.now();
      this.firstDeliveredAt = Math.min(this.firstDeliveredAt, this.deliveredAt);
    }
    if (startedAt < this.failedAt) return;
    this.failures = this.possibleDataFailures = this.#backoffUntil = 0;
    this.lastFailure = undefined;
  }
}
