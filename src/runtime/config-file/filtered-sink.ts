import type { LevelFilter } from "../../model/levels.js";
import type { LogRecord } from "../../model/record.js";
import type { Sink, SinkContext } from "../../model/sink.js";
import { BaseSink } from "../../sinks/base/base-sink.js";

/** One logger's filter in front of a sink that others may use with another. */
export class FilteredSink extends BaseSink {
  readonly sinks: readonly Sink[];
  /** Set once a new configuration leaves the filter out. The sink is then no longer its to flush or close. */
  released = false;
  readonly #context: SinkContext;

  constructor(context: SinkContext, sink: Sink, level: LevelFilter) {
    super("FilteredSink", { level });
    this.#context = context;
    this.sinks = [sink];
  }

  write(record: LogRecord): void {
    this.#context.write(this.sinks, record);
  }

  flush(): Promise<void> {
    return this.#context.flush(this.released ? [] : this.sinks);
  }

  override startFlush(): void {
    this.#context.startFlush(this.released ? [] : this.sinks);
  }

  close(): Promise<void> {
    return this.#context.close(this.released ? [] : this.sinks);
  }
}

/** The sinks themselves, whose life does not end with a filter's. */
export const withoutFilters = (sinks: readonly Sink[]): Sink[] => [
  ...new Set(sinks.flatMap((sink) => (sink instanceof FilteredSink ? sink.sinks : [sink]))),
];
