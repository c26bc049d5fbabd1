import { writeAll } from "../core/dispatch.js";
import type { Level } from "../core/levels.js";
import { type Duration, wholeNumber } from "../core/options.js";
import type { LogRecord, Sink } from "../core/record.js";
import { cleanText } from "../format/inspect.js";
import type { SinkOptions } from "./base.js";
import { HoldingSink } from "./holding.js";

export interface RateLimitSinkOptions extends SinkOptions {
  sinks: readonly Sink[];
  /** How many records of one template, logger and level pass in a window. */
  limit: number;
  /** Default: `"1s"`. */
  window?: Duration | undefined;
}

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
export class RateLimitSink extends HoldingSink {
  readonly #limit: number;
  // A template in use moves to the young generation, so a stream of one-off messages cannot push it out.
  #young = new Map<string, Budget>();
  #old = new Map<string, Budget>();

  constructor(options: RateLimitSinkOptions) {
    super("RateLimitSink", options, ["limit"], "1s");
    this.#limit = wholeNumber("RateLimitSink.limit", options.limit, 1);
  }

  write(record: LogRecord): void {
    const budget = this.#budgetOf(record);
    if (Math.abs(record.time - budget.since) >= this.window) {
      budget.since = record.time;
      budget.passed = 0;
      this.#tellCount(budget);
    }
    if (budget.passed < this.#limit) {
      budget.passed++;
      writeAll(this.sinks, record);
    } else {
      budget.skipped++;
      this.owe();
    }
  }

  /** @internal */
  protected tellCounts(): void {
    for (const budget of [...this.#old.values(), ...this.#young.values()]) this.#tellCount(budget);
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
      for (const old of forgotten.values()) this.#tellCount(old);
    }
    return budget;
  }

  #tellCount(budget: Budget): void {
    const { skipped, template } = budget;
    if (skipped === 0) return;
    budget.skipped = 0;
    const message = `Skipped ${skipped} message${skipped === 1 ? "" : "s"} over the rate limit: ${template}`;
    this.tell(budget, message, { skipped });
  }
}
