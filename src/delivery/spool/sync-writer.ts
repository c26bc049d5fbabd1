// Writes each item to a spool file synchronously, during its own log call. This covers the two cases in which the
// sender cannot protect an item: while the sender thread starts, and in a worker thread whose sender would end with the
// worker. A file is deleted once the sender has spooled or delivered its items.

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
  /** Each file, with the sequence number of its last item. */
  readonly #lastItems = new Map<Segment, number>();
  #timer: Timer | undefined;

  /** `persistedCount` returns how many items, from the first on, no longer need a copy here. */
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

  /** Writes one item. Returns the file's path if the write started a new file. */
  add(request: Uint8Array, itemNumber: number): string | undefined {
    const frame = this.#spool.hasRoomFor(request.length)
      ? this.#spool.append(request, 1, this.#clock.epoch(), this.#counts)
      : undefined;
    const isNew = frame && !this.#lastItems.has(frame.segment);
    if (frame) this.#lastItems.set(frame.segment, itemNumber);
    // The cleanup also runs here, because timers do not fire on a busy thread.
    if (!frame || isNew) this.deletePersistedFiles();
    return isNew ? pathOf(frame.segment.file) : undefined;
  }

  /** Deletes the files that have no item with a sequence number above `upTo`. */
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
