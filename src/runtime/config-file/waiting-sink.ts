// `SPANLOG_CONFIG` is read at the first `getLogger` call, which often runs during imports, before `registerSink`.

import type { Context } from "@opentelemetry/api";
import type { LogRecord } from "../../model/record.js";
import type { Sink, SinkContext } from "../../model/sink.js";
import { BaseSink } from "../../sinks/base/base-sink.js";
import { Backlog } from "../../util/backlog.js";
import type { ConfigLoaderDependencies } from "./loader-dependencies.js";

const MAX_BUFFERED = 100_000;
const REGISTRATION_TIMEOUT_MS = 5000;

export interface PendingSink {
  /** Returns an error if a `$` name that the sink needs is not registered yet. */
  unregisteredNameError(): Error | undefined;
  /**
   * Creates the sink, with its default formatter if the named one is not registered. Returns `undefined` if the sink's
   * own name is not registered.
   */
  make(): Sink | undefined;
}

/** Stands in for a sink until its `$` name and its formatter's are registered, and buffers its records meanwhile. */
export class WaitingSink extends BaseSink {
  sinks: readonly Sink[] = [];
  readonly #pending: PendingSink;
  readonly #dependencies: ConfigLoaderDependencies;
  readonly #context: SinkContext;
  #buffer: Backlog<{ record: LogRecord; context: Context }> | undefined = new Backlog(MAX_BUFFERED);
  #dropped = 0;
  #reported = false;
  #failed = false;
  #stop: (() => void) | undefined;

  constructor(dependencies: ConfigLoaderDependencies, pending: PendingSink) {
    super("WaitingSink", {});
    this.#dependencies = dependencies;
    this.#context = dependencies.runtime.sinkContext;
    this.#pending = pending;
  }

  /** Call this once the sink's configuration is active. */
  start(): void {
    const { runtime, factories } = this.#dependencies;
    const timer = runtime.clock.setTimeout(() => this.#tryCreateSink(), REGISTRATION_TIMEOUT_MS);
    const removeTask = runtime.exit.add("held", () => this.#finishWaiting());
    const listener = (): void => void (this.#pending.unregisteredNameError() || this.#tryCreateSink());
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
    const { exit, scopes } = this.#dependencies.runtime;
    if (this.#buffer && (this.#buffer.isFull || exit.isExiting)) this.#tryCreateSink();
    if (this.#failed)
      this.#context.reportError(
        "dropped a record for a sink of the config file that could not be made; correct the sink's options or its factory",
      );
    else if (!this.#buffer) this.#context.write(this.sinks, record);
    else if (!this.#buffer.isFull) this.#buffer.push({ record, context: scopes.activeContext() });
    else this.#dropped++;
  }

  flush(): Promise<void> {
    return this.#context.flush(this.sinks);
  }

  override startFlush(): void {
    this.#context.startFlush(this.sinks);
  }

  async close(): Promise<void> {
    this.#finishWaiting();
    await this.#context.flush(this.sinks);
    await this.#context.close(this.sinks);
  }

  /** Creates the real sink if that is possible, and then writes the buffered records to it. */
  #tryCreateSink(): void {
    if (!this.#buffer) return;
    const { runtime, configuration } = this.#dependencies;
    const missing = this.#reported ? undefined : this.#pending.unregisteredNameError();
    this.#reported ||= missing !== undefined;
    let error: unknown;
    try {
      const sink = this.#pending.make();
      if (sink) this.sinks = [sink];
    } catch (thrown) {
      this.#failed = true;
      error = thrown;
    }
    const isCreated = this.sinks.length > 0;
    const buffered = isCreated || this.#failed ? this.#buffer.takeAll() : [];
    if (isCreated || this.#failed) {
      this.#buffer = undefined;
      this.#stop?.();
      // The loggers resolve their settings again, so that `SPANLOG_FORMAT` and `setFormatter` reach the new sink.
      configuration.invalidate();
      for (const { record, context } of buffered)
        runtime.scopes.inContext(context, () => this.#context.write(this.sinks, record));
      if (runtime.exit.isExiting) this.#context.startFlush(this.sinks);
    }
    if (this.#failed) this.#context.reportError(`dropped ${buffered.length + this.#dropped} records`, error);
    else if (isCreated && this.#dropped > 0)
      this.#context.reportError(
        `dropped ${this.#dropped} records for a sink that was registered late; call registerSink earlier`,
      );
    if (missing)
      this.#context.reportError(
        `${missing.message}; ${isCreated ? "the sink's default formatter is used" : "its records wait for it in memory"}`,
      );
  }

  #finishWaiting(): void {
    this.#tryCreateSink();
    const count = this.#buffer ? this.#buffer.takeAll().length + this.#dropped : 0;
    this.#dropped = 0;
    if (count > 0) this.#context.reportError(`dropped ${count} records`, this.#pending.unregisteredNameError());
  }
}
