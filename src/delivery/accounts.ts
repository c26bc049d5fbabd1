// What became of every record and span that one thread has accepted for export.
import type { ErrorReporter } from "../logger/error-reporter.js";
import type { Clock } from "../util/clock.js";
import type { Counts } from "./counts.js";
import { COUNT_NAMES, move, zeroCounts } from "./counts.js";

export interface SignalStats extends Counts {
  lastError: string | undefined;
  /** What was taken over from an earlier run's spool, which the other figures leave out. */
  recovered: Counts;
}

export interface Stats {
  logs: SignalStats;
  spans: SignalStats;
}

/** @internal */
export interface ChannelStats {
  own: Counts;
  recovered: Counts;
  lastError: string;
  lastErrorAt: number;
}

/** @internal Counts what stays on this thread, and adds what the sender counts for each durable channel. */
export class Account {
  readonly noun: string;
  readonly #own: Counts = zeroCounts();
  readonly #channels: (() => ChannelStats)[] = [];
  readonly #errors: ErrorReporter;
  readonly #clock: Clock;
  #lastError = { lastError: "", lastErrorAt: 0 };
  #unreported = new Map<string, number>();

  constructor(noun: string, errors: ErrorReporter, clock: Clock) {
    this.noun = noun;
    this.#errors = errors;
    this.#clock = clock;
  }

  include(readStats: () => ChannelStats): void {
    this.#channels.push(readStats);
  }

  accept(): void {
    move(this.#own, 1, undefined, "queued");
  }

  deliver(count: number): void {
    move(this.#own, count, "queued", "delivered");
  }

  /** Counts a loss. `reportDrops` tells the handler later, since a handler that logs must not find a queue half changed. */
  drop(count: number, reason: string): void {
    move(this.#own, count, "queued", "dropped");
    this.#lastError = { lastError: reason, lastErrorAt: this.#clock.epoch() };
    this.#unreported.set(reason, (this.#unreported.get(reason) ?? 0) + count);
  }

  reportDrops(): void {
    if (this.#unreported.size === 0) return;
    const drops = this.#unreported;
    this.#unreported = new Map();
    for (const [reason, count] of drops) this.#errors.reportLoss(`dropped ${count} ${this.noun}: ${reason}`);
  }

  snapshot(): SignalStats {
    const [own, recovered] = [{ ...this.#own }, zeroCounts()];
    let latest = this.#lastError;
    for (const stats of this.#channels.map((read) => read())) {
      for (const name of COUNT_NAMES) {
        own[name] += stats.own[name];
        recovered[name] += stats.recovered[name];
      }
      if (stats.lastErrorAt > latest.lastErrorAt) latest = stats;
    }
    return { ...own, lastError: latest.lastError || undefined, recovered };
  }
}
