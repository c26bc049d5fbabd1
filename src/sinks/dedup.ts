import { isDeepStrictEqual } from "node:util";
import type { OptionTable } from "../model/options.js";
import { readOptions } from "../model/options.js";
import type { LogRecord } from "../model/record.js";
import type { Duration } from "../util/checks.js";
import type { SinkRuntime } from "./base/base-sink.js";
import type { SkippingSinkOptions } from "./base/skipping-sink.js";
import { SkippingSink, skippingOptions } from "./base/skipping-sink.js";

/** The options of `DedupSink`. */
export interface DedupSinkOptions extends SkippingSinkOptions {
  /** How long after a record its duplicates are skipped, in milliseconds or as text with a unit. Default: `"5s"`. */
  window?: Duration | undefined;
}

/** @internal */
export const DEDUP_SINK_OPTIONS = {
  ...skippingOptions("5s", "How long after a record its duplicates are skipped."),
} satisfies OptionTable<DedupSinkOptions>;

const errorWithoutStacks = ({ error }: LogRecord): string | undefined =>
  JSON.stringify(error, (key, value) => (key === "stack" ? undefined : value));

/** Records count as duplicates even if their times, trace ids and stack frames differ. */
function isDuplicate(record: LogRecord, last: LogRecord): boolean {
  return (
    record.message === last.message &&
    record.level === last.level &&
    record.logger === last.logger &&
    errorWithoutStacks(record) === errorWithoutStacks(last) &&
    isDeepStrictEqual(record.attributes, last.attributes)
  );
}

/**
 * Skips a record that repeats the previous one, and later logs a summary such as `Skipped 49 duplicate messages`. A
 * duplicate has the same logger, level, message, attributes and error, apart from the error's stack.
 *
 * @example
 * const sink = new DedupSink({ sinks: [new ConsoleSink()], window: "10s" });
 */
export class DedupSink extends SkippingSink {
  #last: LogRecord | undefined;
  #skipped = 0;

  /** Throws a `TypeError` if an option is invalid. */
  constructor(runtime: SinkRuntime, options: DedupSinkOptions) {
    super(runtime, "DedupSink", options, readOptions("DedupSink", options, DEDUP_SINK_OPTIONS));
  }

  /** Counts the record if it is a duplicate, and otherwise passes it to the wrapped sinks. */
  write(record: LogRecord): void {
    const last = this.#last;
    if (last && Math.abs(record.time - last.time) <= this.window && isDuplicate(record, last)) {
      this.#skipped++;
      this.scheduleSummary();
      return;
    }
    this.writeSummaries();
    this.#last = record;
    this.passOn(record);
  }

  /** @internal */
  protected writeSummaries(): void {
    const skipped = this.#skipped;
    if (skipped === 0 || !this.#last) return;
    this.#skipped = 0;
    this.writeSummary(this.#last, `Skipped ${skipped} duplicate message${skipped === 1 ? "" : "s"}`, skipped);
  }
}
