// Tracks the recent failures of one destination, which decide whether sending is paused and for how long.

import type { Clock } from "../../util/clock.js";
import type { RequestOutcome } from "../transport/outcome.js";

const FIRST_BACKOFF_MS = 100;
/** Including jitter, this is low enough to resume within 5 s of the receiver's recovery. */
const MAX_BACKOFF_MS = 3000;
const MAX_RETRY_AFTER_MS = 3_600_000;

export function backoff(failures: number, most: number = MAX_BACKOFF_MS): number {
  return Math.min(most, FIRST_BACKOFF_MS * 2 ** (failures - 1)) * (0.8 + 0.4 * Math.random());
}

export const mayBeCausedByData = ({ reached, retryAfter, verdict }: RequestOutcome): boolean =>
  reached && !retryAfter && verdict !== "unsupported";

/**
 * The monotonic time at which the wait requested by `Retry-After` ends. All channels with the same destination share
 * it.
 */
export interface RetryAfterDeadline {
  until: number;
}

export class DestinationHealth {
  /** The number of consecutive failures. Requests that were in flight together count as one. */
  failures = 0;
  /** How many of those failures the request's data may have caused. */
  possibleDataFailures = 0;
  lastFailure: RequestOutcome | undefined;
  /** This time and the next two are monotonic. */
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

  /** Shortens the exponential backoff. A wait requested by `Retry-After` is not shortened. */
  shortenBackoff(): void {
    this.#backoffUntil = Math.min(this.#backoffUntil, this.#clock.now() + FIRST_BACKOFF_MS);
  }

  /** Returns `false` if the request was already in flight at the last failure, and so does not count as another one. */
  noteFailure(outcome: RequestOutcome, startedAt: number): boolean {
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

  /** Records a response that is final or that asks for a smaller request. */
  noteResponse({ verdict }: RequestOutcome, startedAt: number): void {
    if (verdict === "delivered") {
      this.deliveredAt = this.#clock.now();
      this.firstDeliveredAt = Math.min(this.firstDeliveredAt, this.deliveredAt);
    }
    if (startedAt < this.failedAt) return;
    this.failures = this.possibleDataFailures = this.#backoffUntil = 0;
    this.lastFailure = undefined;
  }
}
