// Counts a sink's asynchronous writes, both pending and lost, and reports the losses.
import type { ErrorHandler, LogRecord } from "../model/record.js";
import { errorHandlerOf } from "../model/record.js";
import type { Timer } from "../util/real-timers.js";
import { FlushWaiters, STALL_MS } from "./flush-waiters.js";
import type { OutputRuntime } from "./outputs.js";

const records = (count: number): string => `${count} record${count === 1 ? "" : "s"}`;

/** Writes must end in the order they began. The first loss is reported at once, and the count within 5 s. */
export class PendingWrites {
  readonly #runtime: OutputRuntime;
  readonly #sinkName: string;
  readonly #unsentAtExit: () => number;
  readonly #waiters: FlushWaiters;
  #begun = 0;
  #ended = 0;
  #lastEndedAt = 0;
  /** Writes up to this number were reported as lost at exit. */
  #reportedAtExit = 0;
  #lost = 0;
  #reason: unknown;
  /** The error handler of the logger that wrote last. */
  #handler: ErrorHandler | undefined;
  #reportTimer: Timer | undefined;
  /** This is set while there are pending or lost writes to report at exit. */
  #removeExitTask: (() => void) | undefined;

  /**
   * `unsentAtExit` returns how many records are really unsent. That can be less than `count`, because a write may be
   * complete before its callback has run.
   */
  constructor(runtime: OutputRuntime, sinkName: string, unsentAtExit: () => number) {
    this.#runtime = runtime;
    this.#sinkName = sinkName;
    this.#unsentAtExit = unsentAtExit;
    this.#waiters = new FlushWaiters(runtime.clock, {
      isDone: (position) => position <= this.#ended,
      lastProgressAt: () => this.#lastEndedAt,
      onGiveUp: (position) =>
        this.#report(
          `stopped waiting for ${records(position - this.#ended)}: no write finished for ${STALL_MS / 1000} s; ` +
            "check that the destination is reading",
        ),
    });
  }

  /** The number of writes that have begun and not ended. */
  get count(): number {
    return this.#begun - this.#ended;
  }

  begin(record: LogRecord): void {
    this.#handler = errorHandlerOf(record);
    if (this.#begun++ === this.#ended) this.#updateExitTask();
  }

  /** Ends the oldest pending write. This function can be passed as the callback of a write. */
  readonly end = (error?: unknown): void => {
    this.#ended++;
    if (error) this.countLost(error);
    else if (this.count === 0) this.#updateExitTask();
    if (!this.#waiters.isWaiting) return;
    this.#lastEndedAt = this.#runtime.clock.now();
    this.#waiters.resolveFinished();
  };

  /** Counts one record as lost. */
  countLost(reason: unknown, record?: LogRecord): void {
    this.#reason = reason;
    this.#handler = errorHandlerOf(record) ?? this.#handler;
    if (this.#lost++ > 0) return;
    this.#updateExitTask();
    this.#reportTimer = this.#runtime.clock.setTimeout(() => this.reportLosses(), STALL_MS);
    this.#runtime.exit.watchSignalsSoon();
    this.#report("is dropping records", reason);
  }

  /** Reports how many records were lost since the previous report. */
  reportLosses(): void {
    this.#reportTimer?.cancel();
    if (this.#lost > 0) this.#reportCount(`dropped ${records(this.#lost)}`, this.#reason);
    // The count is reset after the report, so that records which an error handler logs and loses cause no further
    // report.
    this.#lost = 0;
    this.#updateExitTask();
  }

  /** Waits for the writes begun so far, as long as they make progress. */
  async flush(): Promise<void> {
    if (this.count > 0) await this.#waiters.wait(this.#begun);
    this.reportLosses();
  }

  /** Resolves every waiting flush. Call this when the destination is known to be unreachable. */
  stopWaiting(): void {
    this.#waiters.releaseAll();
  }

  #updateExitTask(): void {
    if (this.count > 0 || this.#lost > 0) this.#removeExitTask ??= this.#runtime.exit.add("output", this.#reportAtExit);
    else {
      this.#removeExitTask?.();
      this.#removeExitTask = undefined;
    }
  }

  readonly #reportAtExit = (): void => {
    const unsent = Math.min(this.#unsentAtExit(), this.#begun - this.#reportedAtExit);
    this.reportLosses();
    if (unsent > 0)
      this.#reportCount(
        `had not finished writing ${records(unsent)} at exit; await flush() before exiting, and check the destination`,
      );
    this.#reportedAtExit = this.#begun;
  };

  #report(what: string, cause?: unknown): void {
    this.#runtime.errors.report(`${this.#sinkName} ${what}`, cause, this.#handler);
  }

  /** Reports a count of lost records. Counts bypass the rate limit on stderr, so that they add up to the total. */
  #reportCount(what: string, cause?: unknown): void {
    this.#runtime.errors.reportLoss(`${this.#sinkName} ${what}`, cause, this.#handler);
  }
}
