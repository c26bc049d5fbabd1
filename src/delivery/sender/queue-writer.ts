// Moves the items that an application thread has written to shared memory into a channel's queue.

import type { Clock } from "../../util/clock.js";
import type { DeliveryCounts } from "../counts.js";
import { ChunkReader } from "../handoff/chunk-reader.js";
import type { ResourceEntry, SenderChannelSetup } from "../handoff/messages.js";
import type { SharedStats } from "../handoff/shared-stats.js";
import type { BufferPool } from "./buffer-pool.js";
import type { BatchQueue } from "./queue.js";

/** How long sending waits for asynchronous resource detectors. */
const DETECTOR_TIMEOUT_MS = 10_000;

export class QueueWriter {
  readonly reader: ChunkReader;
  /** The `time` of the newest batch, in milliseconds since the epoch. */
  newestBatchTime = 0;
  readonly #clock: Clock;
  readonly #queue: BatchQueue;
  readonly #resources = new Map<number, ResourceEntry>();
  #latestResource: Uint8Array = new Uint8Array(0);
  #pendingUntil = 0;

  constructor(
    clock: Clock,
    setup: SenderChannelSetup,
    sharedStats: SharedStats,
    queue: BatchQueue,
    own: DeliveryCounts,
    buffers: BufferPool,
  ) {
    this.#clock = clock;
    this.#queue = queue;
    for (const resource of setup.resources) this.setResource(resource);
    this.reader = new ChunkReader(setup.chunks, sharedStats, {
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
      this.#pendingUntil = this.#clock.now() + DETECTOR_TIMEOUT_MS;
      return;
    }
    if (partial) this.#queue.completeResource(partial.bytes, resource.bytes);
    if (![...this.#resources.values()].some(({ isPending }) => isPending)) this.#pendingUntil = 0;
  }

  add(bytes: Uint8Array, count: number, counts: DeliveryCounts): void {
    this.newestBatchTime = Math.max(this.#clock.epoch(), this.newestBatchTime + 1);
    this.#queue.push({
      bytes,
      count,
      counts,
      time: this.newestBatchTime,
      madeAt: this.#clock.now(),
      failures: 0,
    });
  }
}
