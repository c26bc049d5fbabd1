// Counts what happened to every log record and span that one thread has accepted for export.
import type { ErrorReporter } from "../logger/error-reporter.js";
import type { Clock } from "../util/clock.js";
import type { DeliveryCounts } from "./counts.js";
import { COUNT_NAMES, move, zeroCounts } from "./counts.js";

/** The export counts of one signal, log records or spans, for the calling thread. */
export interface SignalStats extends DeliveryCounts {
  /**
   * The message of the most recent export error, or `undefined` if there has been none. A later success does not clear
   * it.
   */
  lastError: string | undefined;
  /** The counts of items recovered from the spool of an earlier run. The other counts do not include these items. */
  recovered: DeliveryCounts;
}

/**
 * The export counts of the calling thread, as `stats()`, `flush()` and `shutdown()` return them. Every count starts at 0.
 *
 * @example
 * const { logs } = await flush({ timeout: "3s" });
 * if (logs.dropped + logs.rejected > 0) console.error(`log records were lost: ${logs.lastError}`);
 */
export interface Stats {
  /** The counts of log records. */
  logs: SignalStats;
  /** The counts of spans. */
  spans: SignalStats;
}

/** @internal */
export interface ChannelStats {
  own: DeliveryCounts;
  recovered: DeliveryCounts;
  lastError: string;
  lastErrorAt: number;
}

/** @internal Counts the items handled on this thread, and adds the sender's counts for each durable channel. */
export class ExportCounter {
  readonly noun: string;
  readonly #own: DeliveryCounts = zeroCounts();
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

  /**
   * Counts dropped items. `reportDrops` calls the error handler later, because a handler that logs must not run while a
   * queue is being changed.
   */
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
