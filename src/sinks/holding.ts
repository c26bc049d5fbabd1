// What the sinks that hold records back have in common.
import { wallTime } from "../core/clock.js";
import { checkSinks, closeAll, flushAll, isFlushUnawaited, writeAll } from "../core/dispatch.js";
import { atExit, isExiting, watchSignals } from "../core/exit.js";
import type { Level } from "../core/levels.js";
import { badOption, type Duration, parseDuration, timerDelay } from "../core/options.js";
import type { Attributes, Sink } from "../core/record.js";
import { BaseSink, type SinkOptions } from "./base.js";

export interface HoldingSinkOptions extends SinkOptions {
  sinks: readonly Sink[];
  window?: Duration | undefined;
}

/** Passes some records on to its `sinks`, and sees to it that they are told the count of the others. */
export abstract class HoldingSink extends BaseSink {
  readonly sinks: readonly Sink[];
  /** @internal In milliseconds. */
  protected readonly window: number;
  #timer: NodeJS.Timeout | undefined;
  #leaveExit: (() => void) | undefined;

  protected constructor(owner: string, options: HoldingSinkOptions, keys: readonly string[], window: Duration) {
    super(owner, options, ["sinks", "window", ...keys]);
    this.sinks = checkSinks(`${owner}.sinks`, options.sinks);
    this.window = parseDuration(`${owner}.window`, options.window ?? window);
    if (this.window === 0) throw badOption(`${owner}.window`, "longer than 0", options.window);
  }

  flush(): Promise<void> {
    // `flushLevel` flushes after every record, and a count after each would be as long as the flood.
    if (!isFlushUnawaited() || isExiting()) this.#settle();
    return flushAll(this.sinks);
  }

  close(): Promise<void> {
    this.#settle();
    return closeAll(this.sinks);
  }

  /** @internal Writes every count that is owed, through `tell`. */
  protected abstract tellCounts(): void;

  /** @internal Notes that a count is owed. It is written a window from now at the latest, or at exit. */
  protected owe(): void {
    if (this.#timer) return;
    this.#timer = setTimeout(() => this.#settle(), timerDelay(this.window)).unref();
    this.#leaveExit = atExit("records", () => this.#settle());
    // Deferred, since a flood may come from a busy loop, which a signal must still be able to end.
    setImmediate(watchSignals).unref();
  }

  /** @internal A count has the level and logger of what it stands for, and so passes the same filters. */
  protected tell(like: { level: Level; logger: string }, message: string, attributes: Attributes): void {
    writeAll(this.sinks, { time: wallTime(), level: like.level, logger: like.logger, message, attributes });
  }

  #settle(): void {
    clearTimeout(this.#timer);
    this.#leaveExit?.();
    this.#timer = this.#leaveExit = undefined;
    this.tellCounts();
  }
}
