import { closeAll, flushAll, writeAll } from "../core/dispatch.js";
import type { LevelFilter } from "../core/levels.js";
import type { LogRecord, Sink } from "../core/record.js";
import { BaseSink } from "../sinks/base.js";

/** One logger's filter in front of a sink that others may use with another. */
export class FilteredSink extends BaseSink {
  readonly sinks: readonly Sink[];
  /** Set once a new configuration leaves the filter out. The sink is then no longer its to flush or close. */
  released = false;

  constructor(sink: Sink, level: LevelFilter) {
    super("FilteredSink", { level });
    this.sinks = [sink];
  }

  write(record: LogRecord): void {
    writeAll(this.sinks, record);
  }

  flush(): Promise<void> {
    return flushAll(this.released ? [] : this.sinks);
  }

  close(): Promise<void> {
    return closeAll(this.released ? [] : this.sinks);
  }
}

/** The sinks themselves, whose life does not end with a filter's. */
export const unfiltered = (sinks: readonly Sink[]): Sink[] => [
  ...new Set(sinks.flatMap((sink) => (sink instanceof FilteredSink ? sink.sinks : [sink]))),
];
