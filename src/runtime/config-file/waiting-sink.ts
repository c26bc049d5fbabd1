// `SPANLOG_CONFIG` is read at the first `getLogger`, which in import order is often before `registerSink`.

import type { Context } from "@opentelemetry/api";
import type { LogRecord } from "../../model/record.js";
import type { Sink, SinkContext } from "../../model/sink.js";
import { BaseSink } from "../../sinks/base/base-sink.js";
import { Backlog } from "../../util/backlog.js";
import type { LoaderEnvironment } from "./environment.js";

const MAX_HELD = 100_000;
const PATIENCE_MS = 5000;

export interface PendingSink {
  /** Why the sink cannot be made yet, if it cannot. */
  missingName(): Error | undefined;
  /** Makes the sink, with its default formatter if the one named is missing. `undefined` if it is missing itself. */
  make(): Sink | undefined;
}

/** Stands for a sink whose `$` name, or whose formatter's, is not registered yet, and keeps its records until it is. */
export class WaitingSink extends BaseSink {
  sinks: readonly Sink[] = [];
  readonly #pending: PendingSink;
  readonly #environment: LoaderEnvironment;
  readonly #context: SinkContext;
  #held: Backlog<{ record: LogRecord; context: Context }> | undefined = new Backlog(MAX_HELD);
  #dropped = 0;
  #reported = false;
  #failed = false;
  #stop: (() => void) | undefined;

  constructor(environment: LoaderEnvironment, pending: PendingSink) {
    super("WaitingSink", {});
    this.#environment = environment;
    this.#context = environment.runtime.sinkContext;
    this.#pending = pending;
  }

  /** Once its configuration is in force. */
  start(): void {
    const { runtime, factories } = this.#environment;
    const timer = runtime.clock.setTimeout(() => this.#settle(), PATIENCE_MS);
    const removeTask = runtime.exit.add("held", () => this.#giveUp());
    const listener = (): void => void (this.#pending.missingName() || this.#settle());
    factories.listeners.add(listener);
    runtime.exit.watchSignals();
    this.#stop = () => {
      timer.cancel();
      removeTask();
      factories.listeners.delete(listener);
    };
    listener();
  }

  write(record: LogRecord): void {
    const { exit, scopes } = this.#environment.runtime;
    if (this.#held && (this.#held.isFull || exit.isExiting)) this.#settle();
    if (this.#failed)
      this.#context.reportError("dropped a record for a sink of the config file that could not be made");
    else if (!this.#held) this.#context.write(this.sinks, record);
    else if (!this.#held.isFull) this.#held.push({ record, context: scopes.activeContext() });
    else this.#dropped++;
  }

  flush(): Promise<void> {
    return this.#context.flush(this.sinks);
  }

  override startFlush(): void {
    this.#context.startFlush(this.sinks);
  }

  async close(): Promise<void> {
    this.#giveUp();
    await this.#context.flush(this.sinks);
    await this.#context.close(this.sinks);
  }

  /** Ends the wait if a sink can be made at all. */
  #settle(): void {
    if (!this.#held) return;
    const { runtime, configuration } = this.#environment;
    const missing = this.#reported ? undefined : this.#pending.missingName();
    this.#reported ||= missing !== undefined;
    let fault: unknown;
    try {
      const sink = this.#pending.make();
      if (sink) this.sinks = [sink];
    } catch (thrown) {
      this.#failed = true;
      fault = thrown;
    }
    const made = this.sinks.length > 0;
    const held = made || this.#failed ? this.#held.takeAll() : [];
    if (made || this.#failed) {
      this.#held = undefined;
      this.#stop?.();
      // So that `SPANLOG_FORMAT` and `setFormatter` reach the new sink.
      configuration.invalidate();
      for (const { record, context } of held)
        runtime.scopes.inContext(context, () => this.#context.write(this.sinks, record));
      if (runtime.exit.isExiting) this.#context.startFlush(this.sinks);
    }
    if (this.#failed) this.#context.reportError(`dropped ${held.length + this.#dropped} records`, fault);
    else if (made && this.#dropped > 0)
      this.#context.reportError(`dropped ${this.#dropped} records for a sink that was registered late`);
    if (missing)
      this.#context.reportError(
        `${missing.message}; ${made ? "the sink's default formatter is used" : "its records wait for it"}`,
      );
  }

  #giveUp(): void {
    this.#settle();
    const count = this.#held ? this.#held.takeAll().length + this.#dropped : 0;
    this.#dropped = 0;
    if (count > 0) this.#context.reportError(`dropped ${count} records`, this.#pending.missingName());
  }
}
