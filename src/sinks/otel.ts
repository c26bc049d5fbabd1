import { isFlushUnawaited } from "../core/dispatch.js";
import type { LogRecord } from "../core/record.js";
import { emit, flushOtel, hurryOtel } from "../otel/bridge.js";
import { BaseSink, type SinkOptions } from "./base.js";

/** Emits records through OpenTelemetry's logger provider. Configuring one turns export on. */
export class OtelSink extends BaseSink {
  constructor(options: SinkOptions = {}) {
    super("OtelSink", options);
  }

  write(record: LogRecord): void {
    // The span stands for a stopwatch's lines.
    if (record.stopwatch === undefined) emit(record);
  }

  async flush(): Promise<void> {
    if (isFlushUnawaited()) hurryOtel();
    else await flushOtel(undefined);
  }
}
