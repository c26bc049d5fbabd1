// Writes each item to a spool file during its own call, for the times when the sender cannot make it safe: while its thread
// starts, and in a worker thread whose sender would end with it. A file is deleted once the sender has its items.

import { threadId } from "node:worker_threads";
import type { Clock } from "../../util/clock.js";
import type { Timer } from "../../util/real-timers.js";
import { zeroCounts } from "../counts.js";
import type { Signal } from "../destination.js";
import type { SenderChannelSettings } from "../handoff/messages.js";
import { ownerName, pathOf } from "./files.js";
import type { Segment } from "./segment.js";
import { Spool } from "./spool.js";
import { destinationTag, tagText } from "./tags.js";

const CLEANUP_MS = 30;

export class SyncSpoolWriter {
  readonly #clock: Clock;
  readonly #spool: Spool;
  readonly #persistedCount: () => number;
  readonly #counts = zeroCounts();
  /** Each file, with the number of its last item. */
  readonly #lastItems = new Map<Segment, number>();
  #timer: Timer | undefined;

  /** `persistedCount` gives the number of the last item that the sender has made safe. */
  constructor(clock: Clock, signal: Signal, persistedCount: () => number) {
    const group = {
      clock,
      owner: ownerName(threadId),
      spools: new Set<Spool>(),
      otherProcessBytes: new Map(),
      warnOnce() {},
    };
    this.#clock = clock;
    this.#persistedCount = persistedCount;
    this.#spool = new Spool(group, signal);
  }

  configure({ spool, destination }: SenderChannelSettings): void {
    this.#spool.place = spool;
    this.#spool.tag = tagText({ ...destinationTag(destination), index: 0, total: 1 });
  }

  /** Returns the path of the file, if it is a new one. */
  add(request: Uint8Array, itemNumber: number): string | undefined {
    const frame = this.#spool.hasRoomFor(request.length)
      ? this.#spool.append(request, 1, this.#clock.epoch(), this.#counts)
      : undefined;
    const isNew = frame && !this.#lastItems.has(frame.segment);
    if (frame) this.#lastItems.set(frame.segment, itemNumber);
    // A busy thread runs no timer.
    if (!frame || isNew) this.deletePersistedFiles();
    return isNew ? pathOf(frame.segment.file) : undefined;
  }

  /** Deletes the files whose items are all safe. */
  deletePersistedFiles(upTo: number = this.#persistedCount()): void {
    for (const [segment, lastItem] of this.#lastItems) {
      if (lastItem > upTo) continue;
      this.#spool.remove(segment);
      this.#lastItems.delete(segment);
    }
    if (this.#lastItems.size === 0 || this.#timer) return;
    this.#timer = this.#clock.setTimeout(() => {
      this.#timer = undefined;
      this.#spool.startNewFile();
      this.deletePersistedFiles();
    }, CLEANUP_MS);
  }
}
