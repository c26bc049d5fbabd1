import { writeAll } from "../core/dispatch.js";
import type { LogRecord, Sink } from "../core/record.js";
import { BaseSink, type SinkOptions } from "./base.js";
import type { ConsoleSink } from "./console.js";
import type { FileSink } from "./file.js";
import type { RotatingFileSink } from "./rotating-file.js";

export interface AsyncSinkOptions extends SinkOptions {
  sink: ConsoleSink | FileSink | RotatingFileSink;
  queueSize?: number | undefined;
  overflow?: "block" | "overrunOldest" | "discardNew" | undefined;
}

/** The constructor's shape only: it has no thread yet. */
export class AsyncSink extends BaseSink {
  readonly sinks: readonly Sink[];
  readonly dropped: number = 0;

  constructor(options: AsyncSinkOptions) {
    super("AsyncSink", options, ["sink", "queueSize", "overflow"]);
    this.sinks = [options.sink];
  }

  write(record: LogRecord): void {
    writeAll(this.sinks, record);
  }

  flush(): unknown {
    return this.sinks[0]?.flush?.();
  }
}
