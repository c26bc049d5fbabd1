import { PatternFormatter } from "../format/pattern/formatter.js";
import type { OptionTable } from "../model/options.js";
import { option, readOptions } from "../model/options.js";
import type { LogRecord } from "../model/record.js";
import { countType } from "../model/value-types.js";
import { wholeNumber } from "../util/checks.js";
import { TEXT_SINK_OPTIONS, TextSink, type TextSinkOptions } from "./base/base-sink.js";

export interface RingBufferSinkOptions extends TextSinkOptions {
  /** How many records to keep. */
  size: number;
}

/** @internal */
export const RING_BUFFER_SINK_OPTIONS = {
  ...TEXT_SINK_OPTIONS,
  size: option(countType(1), "How many records to keep.", { required: true }),
} satisfies OptionTable<RingBufferSinkOptions>;

/** Keeps the last records in memory. Reading removes nothing. */
export class RingBufferSink extends TextSink {
  readonly #size: number;
  #ring: LogRecord[] = [];
  /** Where the next record goes: once the ring is full, the place of the oldest. */
  #next = 0;

  constructor(options: RingBufferSinkOptions) {
    const { size, formatter = new PatternFormatter() } = readOptions(
      "RingBufferSink",
      options,
      RING_BUFFER_SINK_OPTIONS,
    );
    super("RingBufferSink", options, formatter);
    this.#size = size;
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
