import { wholeNumber } from "../core/options.js";
import type { LogRecord } from "../core/record.js";
import { PatternFormatter } from "../format/pattern.js";
import { TextSink, type TextSinkOptions } from "./base.js";

export interface RingBufferSinkOptions extends TextSinkOptions {
  /** How many records to keep. */
  size: number;
}

/** Keeps the last records in memory. Reading removes nothing. */
export class RingBufferSink extends TextSink {
  readonly #size: number;
  #ring: LogRecord[] = [];
  /** Where the next record goes: once the ring is full, the place of the oldest. */
  #next = 0;

  constructor(options: RingBufferSinkOptions) {
    super("RingBufferSink", options, ["size"], () => new PatternFormatter());
    this.#size = wholeNumber("RingBufferSink.size", options.size, 1);
  }

  write(record: LogRecord): void {
    this.#ring[this.#next] = record;
    this.#next = (this.#next + 1) % this.#size;
  }

  /** The newest `limit` records, oldest first. With no limit, or 0, all that are kept. */
  records(limit = 0): LogRecord[] {
    const all = this.#ring.slice(this.#next).concat(this.#ring.slice(0, this.#next));
    return all.slice(-wholeNumber("RingBufferSink's limit", limit));
  }

  /** The same records, formatted now. */
  lines(limit = 0): string[] {
    return this.records(limit).map((record) => this.formatter.format(record, false));
  }

  clear(): void {
    this.#ring = [];
    this.#next = 0;
  }
}
