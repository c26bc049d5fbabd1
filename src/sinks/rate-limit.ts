import type { Level } from "../model/levels.js";
import type { OptionTable } from "../model/options.js";
import { option, readOptions } from "../model/options.js";
import type { LogRecord } from "../model/record.js";
import { countType } from "../model/value-types.js";
import type { Duration } from "../util/checks.js";
import { cleanText } from "../util/inspect.js";
import type { SinkRuntime } from "./base/base-sink.js";
import type { SkippingSinkOptions } from "./base/skipping-sink.js";
import { SkippingSink, skippingOptions } from "./base/skipping-sink.js";

/** The options of `RateLimitSink`. */
export interface RateLimitSinkOptions extends SkippingSinkOptions {
  /** How many records with the same template, logger and level pass in each window. The minimum is 1. */
  limit: number;
  /** The period that `limit` applies to, in milliseconds or as text with a unit. Default: `"1s"`. */
  window?: Duration | undefined;
}

/** @internal */
export const RATE_LIMIT_SINK_OPTIONS = {
  ...skippingOptions("1s", "The period that the limit applies to."),
  limit: option(countType(1), "How many records of one template pass in each window.", { required: true }),
} satisfies OptionTable<RateLimitSinkOptions>;

interface RateLimitCounter {
  level: Level;
  logger: string;
  template: string;
  /** The time at which the current window began. */
  windowStart: number;
  passed: number;
  skipped: number;
}

const GENERATION_SIZE = 4096;
const MAX_TEMPLATE_LENGTH = 512;

/**
 * Passes the first `limit` records of each template, logger and level in a window. It skips the rest, and later logs a
 * summary such as `Skipped 48 messages over the rate limit: cache miss for {key}`.
 *
 * @example
 * const sink = new RateLimitSink({ sinks: [new ConsoleSink()], limit: 100, window: "1m" });
 */
export class RateLimitSink extends SkippingSink {
  readonly #limit: number;
  // A counter moves to `#recent` whenever it is used, so a flood of one-off messages cannot evict an active template.
  #recent = new Map<string, RateLimitCounter>();
  #older = new Map<string, RateLimitCounter>();

  /** Throws a `TypeError` if an option is invalid. */
  constructor(runtime: SinkRuntime, options: RateLimitSinkOptions) {
    const settings = readOptions("RateLimitSink", options, RATE_LIMIT_SINK_OPTIONS);
    super(runtime, "RateLimitSink", options, settings);
    this.#limit = settings.limit;
  }

  /** Passes the record to the wrapped sinks, or counts it as skipped if it is over the limit. */
  write(record: LogRecord): void {
    const counter = this.#counterFor(record);
    if (Math.abs(record.time - counter.windowStart) >= this.window) {
      counter.windowStart = record.time;
      counter.passed = 0;
      this.#summarize(counter);
    }
    if (counter.passed < this.#limit) {
      counter.passed++;
      this.passOn(record);
    } else {
      counter.skipped++;
      this.scheduleSummary();
    }
  }

  /** @internal */
  protected writeSummaries(): void {
    for (const counter of [...this.#older.values(), ...this.#recent.values()]) this.#summarize(counter);
  }

  #counterFor({ level, logger, time, message, template: whole = message }: LogRecord): RateLimitCounter {
    const template = cleanText(whole, MAX_TEMPLATE_LENGTH);
    const key = `${level} ${logger}\n${template}`;
    let counter = this.#recent.get(key);
    if (counter) return counter;
    counter = this.#older.get(key) ?? { level, logger, template, windowStart: time, passed: 0, skipped: 0 };
    this.#older.delete(key);
    this.#recent.set(key, counter);
    if (this.#recent.size >= GENERATION_SIZE) {
      const evicted = this.#older;
      this.#older = this.#recent;
      this.#recent = new Map();
      for (const old of evicted.values()) this.#summarize(old);
    }
    return counter;
  }

  #summarize(counter: RateLimitCounter): void {
    const { skipped, template } = counter;
    if (skipped === 0) return;
    counter.skipped = 0;
    const message = `Skipped ${skipped} message${skipped === 1 ? "" : "s"} over the rate limit: ${template}`;
    this.writeSummary(counter, message, skipped);
  }
}
