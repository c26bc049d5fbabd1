// All of spanlog's state in one thread. Creating a `Runtime` opens no file and installs no hook until its first use.

import { EnvironmentVariables } from "../config/variables.js";
import { ITEM_NOUNS } from "../delivery/counts.js";
import type { Signal } from "../delivery/destination.js";
import type * as Durable from "../delivery/durable.js";
import type { Stats } from "../delivery/export-counter.js";
import { ExportCounter } from "../delivery/export-counter.js";
import { Outputs } from "../io/outputs.js";
import { Dispatcher } from "../logger/dispatcher.js";
import { ErrorReporter } from "../logger/error-reporter.js";
import type { LoggerRuntime } from "../logger/logger-runtime.js";
import { LoopGuard } from "../logger/loop-guard.js";
import { RunningStopwatches } from "../logger/running-stopwatches.js";
import { Scopes } from "../logger/scope.js";
import { errorHandlerOf } from "../model/record.js";
import type { Sink, SinkContext } from "../model/sink.js";
import { copyError } from "../model/values.js";
import type { OtelRuntime } from "../otel/bridge.js";
import { OtelBridge } from "../otel/bridge.js";
import { ExitHooks } from "../process/exit.js";
import type { SinkRuntime } from "../sinks/base/base-sink.js";
import { OtelSink } from "../sinks/otel.js";
import { attempt } from "../util/attempt.js";
import type { Clock } from "../util/clock.js";
import { systemClock, waitAtMost } from "../util/clock.js";
import { isError } from "../util/inspect.js";
import { stderrLine, writeStderr } from "../util/stdio.js";
import { ConfigFile } from "./config-file/config-file.js";
import { Configuration } from "./configuration.js";
import { ConsoleForwarder } from "./console-forwarder.js";
import { warnOfFirstRelease } from "./copies.js";
import loadDurable from "./load-durable.cjs";
import { Registry } from "./registry.js";
import { SinksInUse } from "./sinks-in-use.js";

/** The processors enforce the flush timeout themselves. This extra time lets them spool the undelivered data. */
const GRACE_MS = 100;

export interface RuntimeOptions {
  clock?: Clock;
  /** Default: `process.env`. */
  env?: NodeJS.ProcessEnv;
}

export class Runtime implements LoggerRuntime, SinkRuntime, OtelRuntime {
  readonly clock: Clock;
  readonly scopes = new Scopes();
  readonly errors: ErrorReporter;
  readonly loopGuard: LoopGuard;
  readonly dispatcher: Dispatcher;
  readonly exit: ExitHooks;
  readonly outputs: Outputs;
  readonly sinkContext: SinkContext;
  readonly stopwatches = new RunningStopwatches();
  readonly exportCounters: Readonly<Record<Signal, ExportCounter>>;
  readonly otel: OtelBridge;
  readonly sinksInUse: SinksInUse;
  readonly configuration: Configuration;
  readonly configFile: ConfigFile;
  readonly registry: Registry;
  readonly console: ConsoleForwarder;
  durable?: object;

  constructor({ clock = systemClock, env }: RuntimeOptions = {}) {
    this.clock = clock;
    this.errors = new ErrorReporter(clock, this.scopes, (text) => this.#printError(text));
    this.loopGuard = new LoopGuard(this.scopes, this.errors);
    this.exit = new ExitHooks(clock, this.errors);
    this.dispatcher = new Dispatcher(this.errors, this.loopGuard, this.exit);
    this.outputs = new Outputs(this, this.scopes);
    this.sinkContext = this.#createSinkContext();
    this.exportCounters = {
      logs: new ExportCounter(ITEM_NOUNS.logs, this.errors, clock),
      traces: new ExportCounter(ITEM_NOUNS.traces, this.errors, clock),
    };
    this.otel = new OtelBridge(this);
    this.sinksInUse = new SinksInUse(this);
    const variables = new EnvironmentVariables(this.errors.warnOnce, env);
    this.configuration = new Configuration(this, variables, {
      onStart: () => this.#start(),
      onVariablesChanged: () => this.configFile.applyVariables(),
    });
    this.configFile = new ConfigFile(this, this.configuration);
    this.registry = new Registry(this, this.configuration);
    this.console = new ConsoleForwarder(this, this.registry);
  }

  flushEvery(period: number, sinks: readonly Sink[]): void {
    this.sinksInUse.flushEvery(period, sinks);
  }

  startSenderForWorkers(exitTimeout: number): void {
    // If the main thread has only imported spanlog, it has read no settings, and uses the worker's exit timeout.
    if (!this.configuration.isStarted) this.exit.settings = { ...this.exit.settings, timeout: exitTimeout };
    try {
      (loadDurable() as typeof Durable).SenderConnection.of(this).start();
    } catch (thrown) {
      this.errors.report("could not start the sender for worker threads", thrown);
    }
  }

  stats(): Stats {
    return { logs: this.exportCounters.logs.snapshot(), spans: this.exportCounters.traces.snapshot() };
  }

  flush(timeout?: number): Promise<Stats> {
    return this.#waitFor([this.dispatcher.flush(this.#localSinks()), this.otel.flush(timeout)], timeout);
  }

  async shutdown(timeout?: number): Promise<Stats> {
    const stats = await this.#waitFor(
      [this.sinksInUse.retire(this.#localSinks()), this.otel.shutdown(timeout)],
      timeout,
    );
    // A logger that is used after the shutdown then registers its sinks again, so that later flushes include them.
    this.configuration.invalidate();
    return stats;
  }

  /** These sinks are flushed before OpenTelemetry, since a wrapper may be buffering records for an `OtelSink`. */
  #localSinks(): Sink[] {
    return this.sinksInUse.list().filter((sink) => !(sink instanceof OtelSink));
  }

  async #waitFor(work: Promise<void>[], timeout: number | undefined): Promise<Stats> {
    const flushed = Promise.all(work).then(() => this.otel.flushMetrics(timeout));
    await waitAtMost(this.clock, flushed, timeout === undefined ? undefined : timeout + GRACE_MS);
    return this.stats();
  }

  #start(): void {
    this.exit.watchCrashes((error, origin) => this.#logCrash(error, origin));
    this.exit.add("records", ({ failure }) => {
      if (this.exit.settings.enabled) this.stopwatches.stopAll(failure);
      warnOfFirstRelease(this.errors.warnOnce);
    });
    warnOfFirstRelease(this.errors.warnOnce);
    this.configFile.applyVariables();
  }

  #logCrash(error: unknown, origin: string): void {
    const message = origin === "unhandledRejection" ? "unhandled rejection" : "uncaught error";
    const context = this.stopwatches.failureContexts.get(error as object) ?? this.scopes.activeContext();
    const detail = isError(error) ? error : copyError(error, this.configuration.model.redactor).message;
    this.scopes.inContext(context, () => this.registry.get("").critical(message, detail));
  }

  /** A patched `process.stderr.write` may be asynchronous, so during the exit the line goes to the file descriptor. */
  #printError(text: string): void {
    const stderr = this.outputs.replacedWrites[2];
    if (this.exit.isExiting || !attempt(() => stderr.isInUse && stderr.write(stderrLine(text)))) writeStderr(text);
  }

  #createSinkContext(): SinkContext {
    const { dispatcher, errors, exit } = this;
    return Object.freeze({
      write: (sinks, record) => dispatcher.write(sinks, record),
      flush: (sinks) => dispatcher.flush(sinks),
      startFlush: (sinks) => dispatcher.startFlush(sinks),
      close: (sinks) => dispatcher.close(sinks),
      reportError: (message, cause, record) => errors.report(message, cause, errorHandlerOf(record)),
      beforeExit(task) {
        exit.watchSignalsSoon();
        return exit.add("held", () => task());
      },
    } satisfies SinkContext);
  }
}
