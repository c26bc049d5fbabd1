import { isDeepStrictEqual } from "node:util";
import { writeAll } from "../core/dispatch.js";
import type { Duration } from "../core/options.js";
import type { LogRecord, Sink } from "../core/record.js";
import type { SinkOptions } from "./base.js";
import { HoldingSink } from "./holding.js";

export interface DedupSinkOptions extends SinkOptions {
  sinks: readonly Sink[];
  /** How long after a record its repeats are skipped. Default: `"5s"`. */
  window?: Duration | undefined;
}

const withoutStacks = ({ error }: LogRecord): string | undefined =>
  JSON.stringify(error, (key, value) => (key === "stack" ? undefined : value));

/** Time, trace ids and stack frames may differ. */
function repeats(record: LogRecord, last: LogRecord): boolean {
  return (
    record.message === last.message &&
    record.level === last.level &&
    record.logger === last.logger &&
    withoutStacks(record) === withoutStacks(last) &&
    isDeepStrictEqual(record.attributes, last.attributes)
  );
}

/** Skips a record that repeats the one before it, and then says how many it skipped. */
export class DedupSink extends HoldingSink {
  #last: LogRecord | undefined;
  #skipped = 0;

  constructor(options: DedupSinkOptions) {
    super("DedupSink", options, [], "5s");
  }

  write(record: LogRecord): void {
    const last = this.#last;
    if (last && Math.abs(record.time - last.time) <= this.window && repeats(record, last)) {
      this.#skipped++;
      this.owe();
      return;
    }
    this.tellCounts();
    this.#last = record;
    writeAll(this.sinks, record);
  }

  /** @internal */
  protected tellCounts(): void {
    const skipped = this.#skipped;
    if (skipped === 0 || !this.#last) return;
    this.#skipped = 0;
    this.tell(this.#last, `Skipped ${skipped} duplicate message${skipped === 1 ? "" : "s"}`, { skipped });
  }
}
