// The accounts of a sink whose writes finish later: what is under way, and what was lost.
import { activeHandler, isFlushUnawaited } from "../core/dispatch.js";
import { atExit, watchSignals } from "../core/exit.js";
import type { ErrorHandler } from "../core/record.js";
import { report } from "../core/report.js";

/** How long a destination may take nothing before nobody waits for it. */
export const PATIENCE_MS = 5000;

const records = (count: number): string => `${count} record${count === 1 ? "" : "s"}`;

/** Those with something to own up to if the process ends now. */
const unsettled = new Set<Outstanding>();

function settleAll(): void {
  for (const outstanding of [...unsettled]) outstanding.settleAtExit();
}

/** Records must end in the order they began. The first loss is reported at once, and the count a little later. */
export class Outstanding {
  readonly #owner: string;
  readonly #unsentAtExit: () => number;
  #begun = 0;
  #ended = 0;
  /** Records up to this number were counted as lost at exit. */
  #writtenOff = 0;
  readonly #waiters = new Set<{ until: number; release: () => void }>();
  #lost = 0;
  #reason: unknown;
  /** Of the logger that wrote last. */
  #handler: ErrorHandler | undefined;
  #tallyTimer: NodeJS.Timeout | undefined;

  /** `unsentAtExit` counts what has not left: a write may be complete although its callback has yet to run. */
  constructor(owner: string, unsentAtExit: () => number) {
    this.#owner = owner;
    this.#unsentAtExit = unsentAtExit;
    atExit("output", settleAll);
  }

  /** The records that have begun and not ended. */
  get count(): number {
    return this.#begun - this.#ended;
  }

  begin(): void {
    this.#handler = activeHandler();
    if (this.#begun++ === this.#ended) unsettled.add(this);
  }

  /** Fits a write's callback. */
  readonly end = (error?: unknown): void => {
    this.#ended++;
    if (error) this.lose(error);
    else if (this.count === 0 && this.#lost === 0) unsettled.delete(this);
    for (const waiter of this.#waiters) if (waiter.until <= this.#ended) waiter.release();
  };

  /** Counts one record as lost. */
  lose(reason: unknown): void {
    this.#reason = reason;
    this.#handler = activeHandler() ?? this.#handler;
    if (this.#lost++ > 0) return;
    unsettled.add(this);
    this.#tallyTimer = setTimeout(() => this.tally(), PATIENCE_MS).unref();
    setImmediate(watchSignals).unref();
    this.#report(`is dropping records`, reason);
  }

  /** Reports the count of losses since the last tally. */
  tally(): void {
    clearTimeout(this.#tallyTimer);
    const lost = this.#lost;
    if (lost > 0) this.#report(`dropped ${records(lost)}`, this.#reason);
    // What a handler logged about the loss, and lost in turn, must not start another round.
    this.#lost = 0;
    if (this.count === 0) unsettled.delete(this);
  }

  /** Waits for the records begun so far, for as long as some are ending. */
  async flush(): Promise<void> {
    if (isFlushUnawaited()) return;
    if (this.count > 0) await this.#wait();
    this.tally();
  }

  /** Ends every wait, for a destination that is known to be away. */
  release(): void {
    for (const waiter of this.#waiters) waiter.release();
  }

  settleAtExit(): void {
    const unsent = Math.min(this.#unsentAtExit(), this.#begun - this.#writtenOff);
    this.tally();
    if (unsent > 0) this.#report(`had not finished writing ${records(unsent)} at exit`);
    this.#writtenOff = this.#begun;
  }

  #report(what: string, cause?: unknown): void {
    report(`${this.#owner} ${what}`, cause, this.#handler);
  }

  #wait(): Promise<void> {
    return new Promise((resolve) => {
      const release = (): void => {
        clearInterval(timer);
        this.#waiters.delete(waiter);
        resolve();
      };
      const waiter = { until: this.#begun, release };
      let seen = this.#ended;
      const timer = setInterval(() => {
        if (seen === this.#ended) {
          release();
          this.#report(`stopped waiting for ${records(waiter.until - seen)}: nothing is being taken`);
        }
        seen = this.#ended;
      }, PATIENCE_MS);
      this.#waiters.add(waiter);
    });
  }
}
