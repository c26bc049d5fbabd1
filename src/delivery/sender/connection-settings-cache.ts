// Keeps one lane's headers and network settings fresh, by asking the application thread for them.

import type { Clock } from "../../util/clock.js";
import type { ExportConnectionSettings } from "../handoff/messages.js";
import { backoff } from "./health.js";

const MAX_AGE_MS = 30_000;
/** How long a request waits for fresher headers. The thread that has them may be blocked. */
const REPLY_TIMEOUT_MS = 500;

export class ConnectionSettingsCache {
  current: ExportConnectionSettings | undefined;
  readonly #clock: Clock;
  readonly #request: (repliesReceived: number) => void;
  #receivedAt = 0;
  #requestedAt: number | undefined;
  #repliesReceived = 0;
  #failures = 0;
  #nextRequestAt = 0;

  constructor(clock: Clock, request: (repliesReceived: number) => void) {
    this.#clock = clock;
    this.#request = request;
  }

  /** Whether there are no headers, and the last attempt to get some has failed. */
  get isUnavailable(): boolean {
    return !this.current && this.#failures > 0;
  }

  /** For a new destination, which must never get the headers of the old one. */
  reset(connectionSettings: ExportConnectionSettings | undefined): void {
    [this.current, this.#receivedAt, this.#failures, this.#requestedAt] = [
      connectionSettings,
      this.#clock.now(),
      0,
      undefined,
    ];
  }

  /** Takes an answer, and returns whether anything has changed. */
  receive(connectionSettings: ExportConnectionSettings | undefined): boolean {
    const now = this.#clock.now();
    this.#requestedAt = undefined;
    this.#repliesReceived++;
    if (!connectionSettings) {
      this.#nextRequestAt = now + backoff(++this.#failures);
      return false;
    }
    const hasChanged = JSON.stringify(connectionSettings) !== JSON.stringify(this.current);
    this.reset(connectionSettings);
    return hasChanged;
  }

  refresh(): void {
    const now = this.#clock.now();
    if (this.#requestedAt !== undefined || now < this.#nextRequestAt) return;
    this.#requestedAt = now;
    this.#request(this.#repliesReceived);
  }

  /** Whether a request may go now. It asks for fresh values if they are due. */
  prepare(waitsForReply: boolean): boolean {
    const now = this.#clock.now();
    if (!this.current || now - this.#receivedAt > MAX_AGE_MS) this.refresh();
    return (
      this.current !== undefined &&
      (!waitsForReply || now - (this.#requestedAt ?? -REPLY_TIMEOUT_MS) >= REPLY_TIMEOUT_MS)
    );
  }
}
