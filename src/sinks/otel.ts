import { readOptions } from "../model/options.js";
import type { LogRecord } from "../model/record.js";
import type { OtelBridge } from "../otel/bridge.js";
import type { SinkOptions } from "./base/base-sink.js";
import { BaseSink, NO_WAIT, SINK_OPTIONS } from "./base/base-sink.js";

/**
 * Emits records through OpenTelemetry's logger provider. Adding this sink to the configuration turns export on.
 *
 * @example
 * configure({ loggers: { default: { sinks: [new ConsoleSink(), new OtelSink({ level: "warn" })] } } });
 */
export class OtelSink extends BaseSink {
  readonly #otel: OtelBridge;

  /** Throws a `TypeError` if an option is invalid. */
  constructor(runtime: { otel: OtelBridge }, options: SinkOptions = {}) {
    readOptions("OtelSink", options, SINK_OPTIONS);
    super("OtelSink", options);
    this.sinkTraits.output = "otel";
    this.#otel = runtime.otel;
  }

  /** @internal This is `false` for a subclass that overrides `write`, which may want the records of stopwatches. */
  get ignoresStopwatchLines(): boolean {
    return this.write === OtelSink.prototype.write;
  }

  /** Emits the record as an OpenTelemetry log record, unless a stopwatch logged it. */
  write(record: LogRecord): void {
    // A stopwatch is exported as a span, so its records would repeat the same data.
    if (record.stopwatch === undefined) this.#otel.emit(record);
  }

  /** Flushes the OpenTelemetry export, and resolves when that flush has ended. */
  flush(): Promise<void>;
  async flush(mode?: typeof NO_WAIT): Promise<void> {
    if (mode === NO_WAIT) this.#otel.startFlush();
    else await this.#otel.flush(undefined);
  }
}
