import type { LevelFilter } from "../../model/levels.js";
import type { LogRecord } from "../../model/record.js";
import type { Sink, SinkContext } from "../../model/sink.js";
import { BaseSink } from "../../sinks/base/base-sink.js";

/** Applies one logger's level filter to a sink that other loggers may use with different filters. */
export class FilteredSink extends BaseSink {
  readonly sinks: readonly Sink[];
  /** Set when a new configuration no longer has this filter, which must then not flush or close the inner sink. */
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

/** Replaces each `FilteredSink` with its inner sink, which can outlive the filter. */
export const withoutFilters = (sinks: readonly Sink[]): Sink[] => [
  ...new Set(sinks.flatMap((sink) => (sink instanceof FilteredSink ? sink.sinks : [sink]))),
];
