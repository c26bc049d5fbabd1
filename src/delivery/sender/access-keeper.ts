// Keeps one lane's headers and network settings fresh, by asking the application thread for them.

import type { Clock } from "../../util/clock.js";
import type { Access } from "../handoff/messages.js";
import { backoff } from "./health.js";

const MAX_AGE_MS = 30_000;
/** How long a request waits for fresher headers. The thread that has them may be blocked. */
const PATIENCE_MS = 500;

export class AccessKeeper {
  current: Access | undefined;
  readonly #clock: Clock;
  readonly #ask: (answers: number) => void;
  #receivedAt = 0;
  #askedAt: number | undefined;
  #answers = 0;
  #failures = 0;
  #nextQuestionAt = 0;

  constructor(clock: Clock, ask: (answers: number) => void) {
    this.#clock = clock;
    this.#ask = ask;
  }

  /** Whether there are no headers, and the last attempt to get some has failed. */
  get isUnavailable(): boolean {
    return !this.current && this.#failures > 0;
  }

  /** For a new destination, which must never get the headers of the old one. */
  reset(access: Access | undefined): void {
    [this.current, this.#receivedAt, this.#failures, this.#askedAt] = [access, this.#clock.now(), 0, undefined];
  }

  /** Takes an answer, and returns whether anything has changed. */
  receive(access: Access | undefined): boolean {
    const now = this.#clock.now();
    this.#askedAt = undefined;
    this.#answers++;
    if (!access) {
      this.#nextQuestionAt = now + backoff(++this.#failures);
      return false;
    }
    const hasChanged = JSON.stringify(access) !== JSON.stringify(this.current);
    this.reset(access);
    return hasChanged;
  }

  refresh(): void {
    const now = this.#clock.now();
    if (this.#askedAt !== undefined || now < this.#nextQuestionAt) return;
    this.#askedAt = now;
    this.#ask(this.#answers);
  }

  /** Whether a request may go now. It asks for fresh values if they are due. */
  prepare(waitsForAnswer: boolean): boolean {
    const now = this.#clock.now();
    if (!this.current || now - this.#receivedAt > MAX_AGE_MS) this.refresh();
    return this.current !== undefined && (!waitsForAnswer || now - (this.#askedAt ?? -PATIENCE_MS) >= PATIENCE_MS);
  }
}
