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

export interface RateLimitSinkOptions extends SkippingSinkOptions {
  /** How many records of one template, logger and level pass in a window. */
  limit: number;
  /** Default: `"1s"`. */
  window?: Duration | undefined;
}

/** @internal */
export const RATE_LIMIT_SINK_OPTIONS = {
  ...skippingOptions("1s", "The time in which the limit counts."),
  limit: option(countType(1), "Records of one template in a window.", { required: true }),
} satisfies OptionTable<RateLimitSinkOptions>;

interface Budget {
  level: Level;
  logger: string;
  template: string;
  /** When its window opened. */
  since: number;
  passed: number;
  skipped: number;
}

const GENERATION = 4096;
const TEMPLATE_LENGTH = 512;

/** Passes the first records of each template in a window, and then says how many more there were. */
export class RateLimitSink extends SkippingSink {
  readonly #limit: number;
  // A template in use moves to the young generation, so a stream of one-off messages cannot push it out.
  #young = new Map<string, Budget>();
  #old = new Map<string, Budget>();

  constructor(runtime: SinkRuntime, options: RateLimitSinkOptions) {
    const settings = readOptions("RateLimitSink", options, RATE_LIMIT_SINK_OPTIONS);
    super(runtime, "RateLimitSink", options, settings);
    this.#limit = settings.limit;
  }

  write(record: LogRecord): void {
    const budget = this.#budgetOf(record);
    if (Math.abs(record.time - budget.since) >= this.window) {
      budget.since = record.time;
      budget.passed = 0;
      this.#summarize(budget);
    }
    if (budget.passed < this.#limit) {
      budget.passed++;
      this.passOn(record);
    } else {
      budget.skipped++;
      this.scheduleSummary();
    }
  }

  /** @internal */
  protected writeSummaries(): void {
    for (const budget of [...this.#old.values(), ...this.#young.values()]) this.#summarize(budget);
  }

  #budgetOf({ level, logger, time, message, template: whole = message }: LogRecord): Budget {
    const template = cleanText(whole, TEMPLATE_LENGTH);
    const key = `${level} ${logger}\n${template}`;
    let budget = this.#young.get(key);
    if (budget) return budget;
    budget = this.#old.get(key) ?? { level, logger, template, since: time, passed: 0, skipped: 0 };
    this.#old.delete(key);
    this.#young.set(key, budget);
    if (this.#young.size >= GENERATION) {
      const forgotten = this.#old;
      this.#old = this.#young;
      this.#young = new Map();
      for (const old of forgotten.values()) this.#summarize(old);
    }
    return budget;
  }

  #summarize(budget: Budget): void {
    const { skipped, template } = budget;
    if (skipped === 0) return;
    budget.skipped = 0;
    const message = `Skipped ${skipped} message${skipped === 1 ? "" : "s"} over the rate limit: ${template}`;
    this.writeSummary(budget, message, skipped);
  }
}
