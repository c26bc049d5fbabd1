// Caches one channel's headers and network settings on the sender, and requests new ones from the application thread.

import type { Clock } from "../../util/clock.js";
import type { ExportConnectionSettings } from "../handoff/messages.js";
import { backoff } from "./health.js";

const MAX_AGE_MS = 30_000;
/** How long an export request waits for newer headers. The application thread that provides them may be blocked. */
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

  /** Replaces the settings for a new destination, which must never get the headers of the old one. */
  reset(connectionSettings: ExportConnectionSettings | undefined): void {
    [this.current, this.#receivedAt, this.#failures, this.#requestedAt] = [
      connectionSettings,
      this.#clock.now(),
      0,
      undefined,
    ];
  }

  /** Stores a reply from the application thread, and returns whether the settings have changed. */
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

  /** Returns whether an export request may start now. Requests new settings if the cached ones are missing or old. */
  prepare(waitsForReply: boolean): boolean {
    const now = this.#clock.now();
    if (!this.current || now - this.#receivedAt > MAX_AGE_MS) this.refresh();
    return (
      this.current !== undefined &&
      (!waitsForReply || now - (this.#requestedAt ?? -REPLY_TIMEOUT_MS) >= REPLY_TIMEOUT_MS)
    );
  }
}
