// The code that `DedupSink` and `RateLimitSink` share.

import type { Level } from "../../model/levels.js";
import type { ValueType } from "../../model/options.js";
import { option } from "../../model/options.js";
import type { LogRecord } from "../../model/record.js";
import type { Sink, SinkContext, WrapperSink } from "../../model/sink.js";
import { SINK_LIST } from "../../model/value-types.js";
import type { Duration } from "../../util/checks.js";
import { badOption, parseDuration } from "../../util/checks.js";
import type { Clock } from "../../util/clock.js";
import type { Timer } from "../../util/real-timers.js";
import type { SinkOptions, SinkRuntime } from "./base-sink.js";
import { BaseSink, NO_WAIT, SINK_OPTIONS } from "./base-sink.js";

/** The options that `DedupSink` and `RateLimitSink` share. */
export interface SkippingSinkOptions extends SinkOptions {
  /** The sinks that receive the records that are not skipped, and the summaries. Each applies its own `level`. */
  sinks: readonly (Sink | WrapperSink)[];
}

const WINDOW: ValueType<number> = {
  parse(option, value) {
    const window = parseDuration(option, value);
    if (window === 0) throw badOption(option, "longer than 0", value);
    return window;
  },
  file: { kind: "duration", least: "1ms" },
};

/** @internal */
export const skippingOptions = (window: Duration, description: string) => ({
  ...SINK_OPTIONS,
  sinks: option(SINK_LIST, "The sinks that receive the records that are not skipped.", { required: true }),
  window: option(WINDOW, description, { default: window }),
});

/** Passes some records on to its `sinks`, and later writes a summary record with the number that it skipped. */
export abstract class SkippingSink extends BaseSink implements WrapperSink {
  /** The wrapped sinks. */
  readonly sinks: readonly Sink[];
  /** @internal The length of the window, in milliseconds. */
  protected readonly window: number;
  readonly #clock: Clock;
  readonly #context: SinkContext;
  #timer: Timer | undefined;
  #removeExitTask: (() => void) | undefined;

  /** @internal */
  protected constructor(
    runtime: SinkRuntime,
    sinkName: string,
    options: SinkOptions,
    settings: { sinks: readonly Sink[]; window: number },
  ) {
    super(sinkName, options);
    this.#clock = runtime.clock;
    this.#context = runtime.sinkContext;
    this.sinks = settings.sinks;
    this.window = settings.window;
  }

  /** Writes the pending summaries, and then flushes the wrapped sinks. */
  flush(): Promise<void>;
  async flush(mode?: typeof NO_WAIT): Promise<void> {
    // `flushLevel` flushes after every record. A summary on each of those flushes would replace every skipped record.
    if (mode === NO_WAIT) return this.#context.startFlush(this.sinks);
    this.#writeDueSummaries();
    await this.#context.flush(this.sinks);
  }

  /** Writes the pending summaries, and then closes the wrapped sinks. */
  close(): Promise<void> {
    this.#writeDueSummaries();
    return this.#context.close(this.sinks);
  }

  /** @internal Calls `writeSummary` for each count of skipped records. */
  protected abstract writeSummaries(): void;

  /** @internal */
  protected passOn(record: LogRecord): void {
    this.#context.write(this.sinks, record);
  }

  /** @internal Makes sure that the summaries are written one window from now at the latest, or at exit. */
  protected scheduleSummary(): void {
    if (this.#timer) return;
    this.#timer = this.#clock.setTimeout(() => this.#writeDueSummaries(), this.window);
    this.#removeExitTask = this.#context.beforeExit(() => this.#writeDueSummaries());
  }

  /** @internal A summary has the level and logger of the skipped records, and so passes the same filters. */
  protected writeSummary({ level, logger }: { level: Level; logger: string }, message: string, skipped: number): void {
    this.passOn({ time: this.#clock.wallTime(), level, logger, message, attributes: { skipped } });
  }

  #writeDueSummaries(): void {
    this.#timer?.cancel();
    this.#removeExitTask?.();
    this.#timer = this.#removeExitTask = undefined;
    this.writeSummaries();
  }
}
