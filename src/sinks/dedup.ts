import { isDeepStrictEqual } from "node:util";
import type { OptionTable } from "../model/options.js";
import { readOptions } from "../model/options.js";
import type { LogRecord } from "../model/record.js";
import type { Duration } from "../util/checks.js";
import type { SinkRuntime } from "./base/base-sink.js";
import type { SkippingSinkOptions } from "./base/skipping-sink.js";
import { SkippingSink, skippingOptions } from "./base/skipping-sink.js";

export interface DedupSinkOptions extends SkippingSinkOptions {
  /** How long after a record its repeats are skipped. Default: `"5s"`. */
  window?: Duration | undefined;
}

/** @internal */
export const DEDUP_SINK_OPTIONS = {
  ...skippingOptions("5s", "How long a repeat is skipped."),
} satisfies OptionTable<DedupSinkOptions>;

const errorWithoutStacks = ({ error }: LogRecord): string | undefined =>
  JSON.stringify(error, (key, value) => (key === "stack" ? undefined : value));

/** Time, trace ids and stack frames may differ. */
function isDuplicate(record: LogRecord, last: LogRecord): boolean {
  return (
    record.message === last.message &&
    record.level === last.level &&
    record.logger === last.logger &&
    errorWithoutStacks(record) === errorWithoutStacks(last) &&
    isDeepStrictEqual(record.attributes, last.attributes)
  );
}

/** Skips a record that repeats the one before it, and then says how many it skipped. */
export class DedupSink extends SkippingSink {
  #last: LogRecord | undefined;
  #skipped = 0;

  constructor(runtime: SinkRuntime, options: DedupSinkOptions) {
    super(runtime, "DedupSink", options, readOptions("DedupSink", options, DEDUP_SINK_OPTIONS));
  }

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
