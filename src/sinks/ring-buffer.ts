import { PatternFormatter } from "../format/pattern/formatter.js";
import type { OptionTable } from "../model/options.js";
import { option, readOptions } from "../model/options.js";
import type { LogRecord } from "../model/record.js";
import { countType } from "../model/value-types.js";
import { wholeNumber } from "../util/checks.js";
import { TEXT_SINK_OPTIONS, TextSink, type TextSinkOptions } from "./base/base-sink.js";

/** The options of `RingBufferSink`. */
export interface RingBufferSinkOptions extends TextSinkOptions {
  /** How many records to keep. The minimum is 1. */
  size: number;
}

/** @internal */
export const RING_BUFFER_SINK_OPTIONS = {
  ...TEXT_SINK_OPTIONS,
  size: option(countType(1), "How many records to keep.", { required: true }),
} satisfies OptionTable<RingBufferSinkOptions>;

/**
 * Keeps the most recent records in memory. Reading does not remove them. The default formatter is a `PatternFormatter`
 * with the pattern `%+`.
 *
 * @example
 * const recent = new RingBufferSink({ size: 100 });
 * new Logger({ sinks: [recent] }).info("started");
 * console.log(recent.lines(10));
 */
export class RingBufferSink extends TextSink {
  readonly #size: number;
  #ring: LogRecord[] = [];
  /** The index for the next record. Once the buffer is full, the oldest record is at this index. */
  #next = 0;

  /** Throws a `TypeError` if an option is invalid. */
  constructor(options: RingBufferSinkOptions) {
    const { size, formatter = new PatternFormatter() } = readOptions(
      "RingBufferSink",
      options,
      RING_BUFFER_SINK_OPTIONS,
    );
    super("RingBufferSink", options, formatter);
    this.#size = size;
  }

  /** Stores the record, in place of the oldest one if the buffer is full. */
  write(record: LogRecord): void {
    this.#ring[this.#next] = record;
    this.#next = (this.#next + 1) % this.#size;
  }

  /** Returns the newest `limit` records, oldest first. The default, 0, returns all stored records. */
  records(limit = 0): LogRecord[] {
    const all = this.#ring.slice(this.#next).concat(this.#ring.slice(0, this.#next));
    return all.slice(-wholeNumber("RingBufferSink's limit", limit));
  }

  /** Returns the same records as `records(limit)`, as text from the current formatter. */
  lines(limit = 0): string[] {
    return this.records(limit).map((record) => this.formatter.format(record, false));
  }

  /** Removes all stored records. */
  clear(): void {
    this.#ring = [];
    this.#next = 0;
  }
}
