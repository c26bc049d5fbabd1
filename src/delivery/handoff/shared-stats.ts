// One channel's counts in shared memory. The sender writes them, and the application thread reads them synchronously.

import type { DeliveryCounts } from "../counts.js";
import { COUNT_NAMES, zeroCounts } from "../counts.js";

export interface SharedStatsSnapshot {
  /** The counts of this run's items. `accepted` is the number that the sender has read from the chunks. */
  own: DeliveryCounts;
  recovered: DeliveryCounts;
  /** The first this many items are all spooled, delivered, rejected or dropped, so none of them is only in memory. */
  persistedCount: number;
  /** Increases with each request that gets a final response. */
  progress: number;
  lastError: string;
  /** The time of `lastError`, in milliseconds since the epoch. */
  lastErrorAt: number;
}

/** The indexes of the 32-bit cells. The version is odd while the sender is writing. */
const [VERSION, IDLE, CHUNK_INDEX, ERROR_SIZE] = [0, 1, 2, 3];
const NUMBERS_AT = 16;
const NUMBER_COUNT = 2 * COUNT_NAMES.length + 3;
const ERROR_AT = NUMBERS_AT + 8 * NUMBER_COUNT;
/** Limits the retries of a read, so that a sender that died in the middle of a write cannot block the reader. */
const MAX_READS = 100_000;

export class SharedStats {
  readonly memory: SharedArrayBuffer;
  readonly #cells: Int32Array;
  readonly #numbers: Float64Array;
  readonly #error: Buffer;
  #writtenError: string | undefined;

  constructor(memory: SharedArrayBuffer = new SharedArrayBuffer(4096)) {
    this.memory = memory;
    this.#cells = new Int32Array(memory, 0, 4);
    this.#numbers = new Float64Array(memory, NUMBERS_AT, NUMBER_COUNT);
    this.#error = Buffer.from(memory, ERROR_AT);
  }

  /** Whether a sender has started and written its counts at least once. */
  get isInUse(): boolean {
    return Atomics.load(this.#cells, VERSION) !== 0;
  }

  /** The index of the chunk that the sender is reading. */
  get chunkIndex(): number {
    return this.#cells[CHUNK_INDEX] as number;
  }

  set chunkIndex(index: number) {
    this.#cells[CHUNK_INDEX] = index;
  }

  /**
   * Signals that the sender will not read the chunks until it is woken. The sender must check them once more after this
   * call.
   */
  markIdle(): void {
    Atomics.store(this.#cells, IDLE, 1);
  }

  /** Clears the idle flag, and returns whether it was set. If so, the caller must wake the sender. */
  takeIdleFlag(): boolean {
    return Atomics.load(this.#cells, IDLE) === 1 && Atomics.exchange(this.#cells, IDLE, 0) === 1;
  }

  write({ own, recovered, persistedCount, progress, lastError, lastErrorAt }: SharedStatsSnapshot): void {
    const numbers = this.#numbers;
    Atomics.or(this.#cells, VERSION, 1);
    let at = 0;
    for (const counts of [own, recovered]) for (const name of COUNT_NAMES) numbers[at++] = counts[name];
    numbers.set([persistedCount, progress, lastErrorAt], at);
    if (lastError !== this.#writtenError) this.#cells[ERROR_SIZE] = this.#error.write(lastError);
    this.#writtenError = lastError;
    Atomics.add(this.#cells, VERSION, 1);
  }

  read(): SharedStatsSnapshot {
    for (let reads = 1; ; reads++) {
      const version = Atomics.load(this.#cells, VERSION);
      const numbers = [...this.#numbers];
      const lastError = this.#error.toString("utf8", 0, this.#cells[ERROR_SIZE]);
      if (reads < MAX_READS && (version & 1 || version !== Atomics.load(this.#cells, VERSION))) continue;
      const [own, recovered] = [zeroCounts(), zeroCounts()];
      for (const counts of [own, recovered]) for (const name of COUNT_NAMES) counts[name] = numbers.shift() as number;
      const [persistedCount = 0, progress = 0, lastErrorAt = 0] = numbers;
      return { own, recovered, persistedCount, progress, lastError, lastErrorAt };
    }
  }
}
