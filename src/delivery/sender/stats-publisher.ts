// Holds one channel's counts on the sender, and copies them to the shared memory that the application thread reads.

import { rmSync } from "node:fs";
import { attempt } from "../../util/attempt.js";
import type { Counts } from "../counts.js";
import type { Ledger } from "../handoff/ledger.js";

export class StatsPublisher {
  /** The counts of this run's items. */
  readonly own: Counts;
  /** The counts of the items that earlier runs left in the spool. */
  readonly recovered: Counts;
  /** Increases with each final response, so that a flush can tell a slow receiver from a stalled one. */
  progress: number;
  readonly #ledger: Ledger;
  readonly #journals: string[] = [];
  #secured: number;

  /** Continues from the counts of an earlier sender thread, if there was one. */
  constructor(ledger: Ledger) {
    const { own, recovered, secured, progress } = ledger.read();
    this.#ledger = ledger;
    [this.own, this.recovered, this.#secured, this.progress] = [own, recovered, secured, progress];
  }

  /** Registers a file with copies of the first items, which `noteSecured` deletes. */
  addJournal(path: string): void {
    this.#journals.push(path);
  }

  /** Records that every item read so far is spooled, delivered, rejected or dropped. */
  noteSecured(): void {
    this.#secured = this.own.accepted;
    for (const path of this.#journals.splice(0)) attempt(() => rmSync(path));
  }

  publish(lastError: string, lastErrorAt: number): void {
    const { own, recovered, progress } = this;
    this.#ledger.write({ own, recovered, secured: this.#secured, progress, lastError, lastErrorAt });
  }
}
