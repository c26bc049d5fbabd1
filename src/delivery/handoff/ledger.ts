// One channel's figures in shared memory. The sender writes them, and the application reads them without waiting.

import type { Counts } from "../counts.js";
import { COUNT_NAMES, zeroCounts } from "../counts.js";

export interface LedgerState {
  /** Its `accepted` is what the sender has read from the chunks. */
  own: Counts;
  recovered: Counts;
  /** How many of the items that it has read the sender had settled or spooled when last it held none in memory alone. */
  secured: number;
  /** Rises with each request that the receiver has answered for good. */
  progress: number;
  lastError: string;
  /** In milliseconds since the epoch. */
  lastErrorAt: number;
}

/** The version is odd while the sender writes. */
const [VERSION, IDLE, CHUNK_INDEX, ERROR_SIZE] = [0, 1, 2, 3];
const FIGURES_AT = 16;
const FIGURES = 2 * COUNT_NAMES.length + 3;
const ERROR_AT = FIGURES_AT + 8 * FIGURES;
/** A sender that has died in the middle of a write must not hold up the reader. */
const MAX_READS = 100_000;

export class Ledger {
  readonly memory: SharedArrayBuffer;
  readonly #cells: Int32Array;
  readonly #figures: Float64Array;
  readonly #error: Buffer;
  #writtenError: string | undefined;

  constructor(memory: SharedArrayBuffer = new SharedArrayBuffer(4096)) {
    this.memory = memory;
    this.#cells = new Int32Array(memory, 0, 4);
    this.#figures = new Float64Array(memory, FIGURES_AT, FIGURES);
    this.#error = Buffer.from(memory, ERROR_AT);
  }

  /** Whether a sender has begun its work. */
  get isInUse(): boolean {
    return Atomics.load(this.#cells, VERSION) !== 0;
  }

  /** The chunk that the sender reads. */
  get chunkIndex(): number {
    return this.#cells[CHUNK_INDEX] as number;
  }

  set chunkIndex(index: number) {
    this.#cells[CHUNK_INDEX] = index;
  }

  /** Says that the sender will not look at the chunks until it is woken. It must look once more after this. */
  markIdle(): void {
    Atomics.store(this.#cells, IDLE, 1);
  }

  /** Returns whether the sender has to be woken, and takes it that the caller does so. */
  takeIdleMark(): boolean {
    return Atomics.load(this.#cells, IDLE) === 1 && Atomics.exchange(this.#cells, IDLE, 0) === 1;
  }

  write({ own, recovered, secured, progress, lastError, lastErrorAt }: LedgerState): void {
    const figures = this.#figures;
    Atomics.or(this.#cells, VERSION, 1);
    let at = 0;
    for (const counts of [own, recovered]) for (const name of COUNT_NAMES) figures[at++] = counts[name];
    figures.set([secured, progress, lastErrorAt], at);
    if (lastError !== this.#writtenError) this.#cells[ERROR_SIZE] = this.#error.write(lastError);
    this.#writtenError = lastError;
    Atomics.add(this.#cells, VERSION, 1);
  }

  read(): LedgerState {
    for (let reads = 1; ; reads++) {
      const version = Atomics.load(this.#cells, VERSION);
      const figures = [...this.#figures];
      const lastError = this.#error.toString("utf8", 0, this.#cells[ERROR_SIZE]);
      if (reads < MAX_READS && (version & 1 || version !== Atomics.load(this.#cells, VERSION))) continue;
      const [own, recovered] = [zeroCounts(), zeroCounts()];
      for (const counts of [own, recovered]) for (const name of COUNT_NAMES) counts[name] = figures.shift() as number;
      const [secured = 0, progress = 0, lastErrorAt = 0] = figures;
      return { own, recovered, secured, progress, lastError, lastErrorAt };
    }
  }
}
