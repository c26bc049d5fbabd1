// What became of every record and span that was accepted for export.
import type { ErrorReporter } from "../logger/error-reporter.js";

/** `accepted` always equals the sum of the others. */
export interface Counts {
  accepted: number;
  /** Acknowledged by the receiver. */
  delivered: number;
  /** Waiting, in memory only. */
  queued: number;
  /** Waiting on disk. */
  spooled: number;
  /** Refused for good by the receiver. */
  rejected: number;
  /** Given up on: no room, too old, or damaged. */
  dropped: number;
}

export interface SignalStats extends Counts {
  lastError: string | undefined;
  /** What was taken over from an earlier run's spool, which the other figures leave out. */
  recovered: Counts;
}

export interface Stats {
  logs: SignalStats;
  spans: SignalStats;
}

export type State = Exclude<keyof Counts, "accepted">;

const zero = (): Counts => ({ accepted: 0, delivered: 0, queued: 0, spooled: 0, rejected: 0, dropped: 0 });

/** @internal Figures only ever move from one state to another, so they add up by construction. */
export class Account {
  readonly noun: string;
  readonly own: Counts = zero();
  readonly recovered: Counts = zero();
  lastError: string | undefined;
  /** Drops that the backend has not been told of. */
  untold = 0;
  #unreported = new Map<string, number>();
  readonly #errors: ErrorReporter;

  constructor(noun: string, errors: ErrorReporter) {
    this.#errors = errors;
    this.noun = noun;
  }

  accept(): void {
    this.own.accepted++;
    this.own.queued++;
  }

  recover(count: number): void {
    this.recovered.accepted += count;
    this.recovered.spooled += count;
  }

  move(count: number, from: State, to: State, recovered = false): void {
    const counts = recovered ? this.recovered : this.own;
    counts[from] -= count;
    counts[to] += count;
  }

  /** Counts a loss. `reportDrops` tells the handler later, since a handler that logs must not find a queue half changed. */
  drop(count: number, from: State, reason: string, recovered = false): void {
    this.move(count, from, "dropped", recovered);
    this.untold += count;
    this.lastError = reason;
    this.#unreported.set(reason, (this.#unreported.get(reason) ?? 0) + count);
  }

  reportDrops(): void {
    if (this.#unreported.size === 0) return;
    const drops = this.#unreported;
    this.#unreported = new Map();
    for (const [reason, count] of drops) this.#errors.report(`dropped ${count} ${this.noun}: ${reason}`);
  }

  snapshot(): SignalStats {
    return { ...this.own, lastError: this.lastError, recovered: { ...this.recovered } };
  }
}
