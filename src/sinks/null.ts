import { readOptions } from "../model/options.js";
import type { LogRecord } from "../model/record.js";
import { BaseSink, SINK_OPTIONS, type SinkOptions } from "./base/base-sink.js";

/** Discards every record. */
export class NullSink extends BaseSink {
  /** Throws a `TypeError` if an option is invalid. */
  constructor(options: SinkOptions = {}) {
    readOptions("NullSink", options, SINK_OPTIONS);
    super("NullSink", options);
  }

  /** Does nothing. */
  write(_record: LogRecord): void {}
}
