// `SPANLOG_CONFIG` is read at the first `getLogger`, which in import order is often before `registerSink`.
import { closeAll, flushAll, writeAll } from "../../core/dispatch.js";
import { atExit, isExiting, watchSignals } from "../../core/exit.js";
import type { LogRecord, Sink } from "../../core/record.js";
import { report } from "../../core/report.js";
import { activeContext, inContext } from "../../core/scope.js";
import { BaseSink } from "../../sinks/base.js";
import { registrationListeners } from "../custom.js";
import { forgetSinks } from "../state.js";

const MAX_HELD = 100_000;
const PATIENCE_MS = 5000;

export interface Wait {
  /** Why the sink cannot be made yet, if it cannot. */
  lack(): Error | undefined;
  /** Makes the sink, with its default formatter if the one named is missing. `undefined` if it is missing itself. */
  make(): Sink | undefined;
}

/** Stands for a sink whose `$` name, or whose formatter's, is not registered yet, and keeps its records until it is. */
export class WaitingSink extends BaseSink {
  sinks: readonly Sink[] = [];
  readonly #wait: Wait;
  #held: { record: LogRecord; context: ReturnType<typeof activeContext> }[] | undefined = [];
  #dropped = 0;
  #told = false;
  #failed = false;
  #stop: (() => void) | undefined;

  constructor(wait: Wait) {
    super("WaitingSink", {});
    this.#wait = wait;
  }

  /** Once its configuration is in force. */
  start(): void {
    const timer = setTimeout(() => this.#settle(), PATIENCE_MS).unref();
    const removeTask = atExit("sinks", () => this.#giveUp());
    const listener = (): void => void (this.#wait.lack() || this.#settle());
    registrationListeners.add(listener);
    watchSignals();
    this.#stop = () => {
      clearTimeout(timer);
      removeTask();
      registrationListeners.delete(listener);
    };
    listener();
  }

  write(record: LogRecord): void {
    if (this.#held && (this.#held.length >= MAX_HELD || isExiting())) this.#settle();
    if (this.#failed) report("dropped a record for a sink of the config file that could not be made");
    else if (!this.#held) writeAll(this.sinks, record);
    else if (this.#held.length < MAX_HELD) this.#held.push({ record, context: activeContext() });
    else this.#dropped++;
  }

  flush(): Promise<void> {
    return flushAll(this.sinks);
  }

  async close(): Promise<void> {
    this.#giveUp();
    await flushAll(this.sinks);
    await closeAll(this.sinks);
  }

  /** Ends the wait if a sink can be made at all. */
  #settle(): void {
    const held = this.#held;
    if (!held) return;
    const lack = this.#told ? undefined : this.#wait.lack();
    this.#told ||= lack !== undefined;
    let fault: unknown;
    try {
      const sink = this.#wait.make();
      if (sink) this.sinks = [sink];
    } catch (thrown) {
      this.#failed = true;
      fault = thrown;
    }
    const made = this.sinks.length > 0;
    if (made || this.#failed) {
      this.#held = undefined;
      this.#stop?.();
      // So that `SPANLOG_FORMAT` and `setFormatter` reach the new sink.
      forgetSinks();
      for (const { record, context } of held) inContext(context, () => writeAll(this.sinks, record));
      if (isExiting()) void flushAll(this.sinks);
    }
    if (this.#failed) report(`dropped ${held.length + this.#dropped} records`, fault);
    else if (made && this.#dropped > 0) report(`dropped ${this.#dropped} records for a sink that was registered late`);
    if (lack) report(`${lack.message}; ${made ? "the sink's default formatter is used" : "its records wait for it"}`);
  }

  #giveUp(): void {
    this.#settle();
    const count = this.#held ? this.#held.splice(0).length + this.#dropped : 0;
    this.#dropped = 0;
    if (count > 0) report(`dropped ${count} records`, this.#wait.lack());
  }
}
