// Moves what an application thread has written to shared memory into a lane's queue.

import type { Clock } from "../../util/clock.js";
import type { Counts } from "../counts.js";
import { ChunkReader } from "../handoff/chunk-reader.js";
import type { Ledger } from "../handoff/ledger.js";
import type { LaneSetup, ResourceEntry } from "../handoff/messages.js";
import type { BufferPool } from "./buffer-pool.js";
import type { Queue } from "./queue.js";

/** How long sending waits for the resource's detectors. */
const DETECTORS_MS = 10_000;

export class Intake {
  readonly reader: ChunkReader;
  /** The time of the newest batch. */
  time = 0;
  readonly #clock: Clock;
  readonly #queue: Queue;
  readonly #resources = new Map<number, ResourceEntry>();
  #latestResource: Uint8Array = new Uint8Array(0);
  #pendingUntil = 0;

  constructor(clock: Clock, setup: LaneSetup, ledger: Ledger, queue: Queue, own: Counts, buffers: BufferPool) {
    this.#clock = clock;
    this.#queue = queue;
    for (const resource of setup.resources) this.setResource(resource);
    this.reader = new ChunkReader(setup.chunks, ledger, {
      resource: (id) => this.#resources.get(id)?.bytes,
      allocate: (size) => buffers.allocate(size),
      add: (bytes, count) => this.add(bytes, count, own),
    });
  }

  get latestResource(): Uint8Array {
    return this.#latestResource;
  }

  get isWaitingForDetectors(): boolean {
    return this.#clock.now() < this.#pendingUntil;
  }

  setResource(resource: ResourceEntry): void {
    const partial = this.#resources.get(resource.id);
    this.#resources.set(resource.id, resource);
    this.#latestResource = resource.bytes;
    if (resource.isPending) {
      this.#pendingUntil = this.#clock.now() + DETECTORS_MS;
      return;
    }
    if (partial) this.#queue.completeResource(partial.bytes, resource.bytes);
    if (![...this.#resources.values()].some(({ isPending }) => isPending)) this.#pendingUntil = 0;
  }

  add(bytes: Uint8Array, count: number, counts: Counts): void {
    this.time = Math.max(this.#clock.epoch(), this.time + 1);
    this.#queue.push({
      bytes,
      count,
      counts,
      time: this.time,
      madeAt: this.#clock.now(),
      failures: 0,
    });
  }
}
