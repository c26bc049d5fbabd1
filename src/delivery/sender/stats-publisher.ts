// Holds one channel's counts on the sender, and copies them to the shared memory that the application thread reads.

import { rmSync } from "node:fs";
import { attempt } from "../../util/attempt.js";
import type { DeliveryCounts } from "../counts.js";
import type { SharedStats } from "../handoff/shared-stats.js";

export class StatsPublisher {
  /** The counts of this run's items. */
  readonly own: DeliveryCounts;
  /** The counts of the items that earlier runs left in the spool. */
  readonly recovered: DeliveryCounts;
  /** Increases with each final response, so that a flush can tell a slow receiver from a stalled one. */
  progress: number;
  readonly #sharedStats: SharedStats;
  readonly #startupFiles: string[] = [];
  #persistedCount: number;

  /** Continues from the counts of an earlier sender thread, if there was one. */
  constructor(sharedStats: SharedStats) {
    const { own, recovered, persistedCount, progress } = sharedStats.read();
    this.#sharedStats = sharedStats;
    [this.own, this.recovered, this.#persistedCount, this.progress] = [own, recovered, persistedCount, progress];
  }

  /** Registers a file with copies of the first items, which `markAllPersisted` deletes. */
  addStartupFile(path: string): void {
    this.#startupFiles.push(path);
  }

  /** Records that every item read so far is spooled, delivered, rejected or dropped. */
  markAllPersisted(): void {
    this.#persistedCount = this.own.accepted;
    for (const path of this.#startupFiles.splice(0)) attempt(() => rmSync(path));
  }

  publish(lastError: string, lastErrorAt: number): void {
    const { own, recovered, progress } = this;
    this.#sharedStats.write({ own, recovered, persistedCount: this.#persistedCount, progress, lastError, lastErrorAt });
  }
}
