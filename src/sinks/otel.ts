import { readOptions } from "../model/options.js";
import type { LogRecord } from "../model/record.js";
import type { OtelBridge } from "../otel/bridge.js";
import type { SinkOptions } from "./base/base-sink.js";
import { BaseSink, NO_WAIT, SINK_OPTIONS } from "./base/base-sink.js";

/** Emits records through OpenTelemetry's logger provider. Configuring one turns export on. */
export class OtelSink extends BaseSink {
  readonly #otel: OtelBridge;

  constructor(runtime: { otel: OtelBridge }, options: SinkOptions = {}) {
    readOptions("OtelSink", options, SINK_OPTIONS);
    super("OtelSink", options);
    this.sinkTraits.output = "otel";
    this.#otel = runtime.otel;
  }

  /** @internal A subclass may want them. */
  get ignoresStopwatchLines(): boolean {
    return this.write === OtelSink.prototype.write;
  }

  write(record: LogRecord): void {
    // The span stands for a stopwatch's lines.
    if (record.stopwatch === undefined) this.#otel.emit(record);
  }

  flush(): Promise<void>;
  async flush(mode?: typeof NO_WAIT): Promise<void> {
    if (mode === NO_WAIT) this.#otel.startFlush();
    else await this.#otel.flush(undefined);
  }
}
