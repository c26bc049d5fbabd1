// Builds and rate-limits one channel's error messages. An error handler that logs each message creates a record that
// hits the same error, so each kind of error is reported only at intervals, and losses are summed in between.

import { BoundedMap } from "../../util/cache.js";
import type { Clock } from "../../util/clock.js";
import type { DeliveryCounts } from "../counts.js";
import { ITEM_NOUNS } from "../counts.js";
import { displayDestination } from "../destination.js";
import type { SenderChannelSettings, SenderReport } from "../handoff/messages.js";
import type { RequestOutcome } from "../transport/outcome.js";
import { isUnauthorized } from "../transport/outcome.js";

const REPEAT_WARNING_MS = 60_000;
const REPORT_INTERVALS_MS = { dropped: 1000, rejected: 10_000 };
/**
 * A receiver may give a different reason for each rejection. Beyond this many reasons, the counts are added to the last
 * one.
 */
const MAX_REASONS = 5;

export type LossKind = keyof typeof REPORT_INTERVALS_MS;

export interface ExportErrorReportsHost {
  readonly clock: Clock;
  readonly settings: SenderChannelSettings;
  /** Whether `counts` belongs to the application's items. Lost loss notices are not reported. */
  isReported(counts: DeliveryCounts): boolean;
  onLoss(kind: LossKind, count: number): void;
}

export class ExportErrorReports {
  lastError = "";
  lastErrorAt = 0;
  readonly #host: ExportErrorReportsHost;
  readonly #warnedAt = new BoundedMap<string, number>(100);
  readonly #losses = { dropped: new Map<string, number>(), rejected: new Map<string, number>() };
  readonly #dueAt = { dropped: 0, rejected: 0 };
  #ready: SenderReport[] = [];
  /** The message of a failure that is not reported yet, because the next response may show that it was temporary. */
  #pendingFailure: string | undefined;

  constructor(host: ExportErrorReportsHost) {
    this.#host = host;
  }

  get isPending(): boolean {
    return this.#losses.dropped.size + this.#losses.rejected.size > 0;
  }

  get #noun(): string {
    return ITEM_NOUNS[this.#host.settings.destination.signal];
  }

  get #url(): string {
    return displayDestination(this.#host.settings.destination);
  }

  warn(text: string, kind: string = text, repeatAfter: number = REPEAT_WARNING_MS): void {
    const key = kind.replace(/\d{4,}/g, "");
    const now = this.#host.clock.now();
    if (now - (this.#warnedAt.get(key) ?? Number.NEGATIVE_INFINITY) < repeatAfter) return;
    this.#warnedAt.set(key, now);
    this.#ready.push({ text, isLoss: false });
  }

  /** `failures` is the number of consecutive failures, or `undefined` if the receiver accepts other requests. */
  noteFailure(outcome: RequestOutcome, failures: number | undefined): void {
    const { hasHeaderFunction, destination } = this.#host.settings;
    this.#setLastError(`cannot send ${this.#noun} to ${this.#url}: ${outcome.reason}`);
    const isUnsupported = outcome.verdict === "unsupported";
    const advice = isUnsupported
      ? `If the receiver does not store ${destination.signal}, ${this.#adviceToDisable()}`
      : 'Run "spanlog doctor" if this continues';
    this.#pendingFailure = `${this.lastError}; they are kept, and sending is retried. ${advice}`;
    // The other signal's response may still explain a 404, and a new token may fix a 401.
    const mayBeTemporary = isUnsupported || (hasHeaderFunction && isUnauthorized(outcome));
    if (!mayBeTemporary || (failures ?? 0) > 3) this.#reportPendingFailure(outcome.verdict);
  }

  noteSuccess(): void {
    this.#pendingFailure = undefined;
  }

  noteReceiverWarning(reason: string): void {
    this.warn(`${this.#url} took the ${this.#noun} with a warning: ${reason}`, reason);
  }

  noteRejected(count: number, counts: DeliveryCounts, { verdict, reason }: RequestOutcome): void {
    if (!this.#host.isReported(counts)) return;
    if (verdict === "unsupported") {
      this.#setLastError(`${this.#url} takes no ${this.#noun} (${reason})`);
      const { signal } = this.#host.settings.destination;
      const text = `${this.lastError}: if it does not store ${signal}, ${this.#adviceToDisable()}; otherwise check the endpoint`;
      this.warn(text, "lacksSignal", Number.POSITIVE_INFINITY);
      return;
    }
    this.#setLastError(this.#rejectionMessage(count, reason));
    this.#add("rejected", count, reason);
  }

  noteDropped(count: number, counts: DeliveryCounts, reason: string): void {
    if (!this.#host.isReported(counts)) return;
    this.#setLastError(reason);
    this.#add("dropped", count, reason);
  }

  /** Returns the reports that are due. A flush makes all drops due, and the end of the channel makes everything due. */
  take(occasion?: "flush" | "end"): SenderReport[] {
    const now = this.#host.clock.now();
    if (occasion === "end") this.#reportPendingFailure("end");
    for (const kind of ["dropped", "rejected"] as const) {
      const losses = this.#losses[kind];
      const isDue = now >= this.#dueAt[kind] || occasion === "end" || (occasion === "flush" && kind === "dropped");
      if (losses.size === 0 || !isDue) continue;
      this.#dueAt[kind] = now + REPORT_INTERVALS_MS[kind];
      for (const [reason, count] of losses) {
        const text =
          kind === "dropped" ? `dropped ${count} ${this.#noun}: ${reason}` : this.#rejectionMessage(count, reason);
        this.#ready.push({ text, isLoss: true });
      }
      losses.clear();
    }
    return this.#ready.splice(0);
  }

  #add(kind: LossKind, count: number, reason: string): void {
    const losses = this.#losses[kind];
    const key = losses.has(reason) || losses.size < MAX_REASONS ? reason : ([...losses.keys()].at(-1) as string);
    losses.set(key, (losses.get(key) ?? 0) + count);
    this.#host.onLoss(kind, count);
  }

  #reportPendingFailure(kind: string): void {
    if (this.#pendingFailure) this.warn(this.#pendingFailure, kind);
    this.#pendingFailure = undefined;
  }

  #rejectionMessage(count: number, reason: string): string {
    return `${this.#url} rejected ${count} ${this.#noun}: ${reason || "no reason given"}`;
  }

  #adviceToDisable(): string {
    return `set OTEL_${this.#host.settings.destination.signal.toUpperCase()}_EXPORTER=none to turn their export off`;
  }

  #setLastError(text: string): void {
    [this.lastError, this.lastErrorAt] = [text, this.#host.clock.epoch()];
  }
}
