import type { LogRecord } from "../core/record.js";
import { BaseSink, type SinkOptions } from "./base.js";

/** Discards every record. */
export class NullSink extends BaseSink {
  constructor(options: SinkOptions = {}) {
    super("NullSink", options);
  }

  write(_record: LogRecord): void {}
}
