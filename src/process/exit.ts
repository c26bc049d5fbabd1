// Runs the library's last work, synchronously, however the process ends.

import { isMainThread } from "node:worker_threads";
import { wrapProcessMethod } from "../compat/node-process.js";
import type { ErrorReporter } from "../logger/error-reporter.js";
import type { Clock } from "../util/clock.js";
import { reasonOf } from "../util/inspect.js";
import { fatalSignalOf, SignalWatcher } from "./signals.js";
import { askThreadsToFinish, onMainThreadExit } from "./thread-exit.js";

export interface Ending {
  /** Why the work in progress counts as failed. It is `undefined` at a clean exit. */
  failure: unknown;
  /** The monotonic time by which waiting must stop. */
  deadline: number;
}

export interface ExitSettings {
  /** Whether to export at exit, and to end open stopwatches. Local lines are written out in any case. */
  enabled: boolean;
  signals: boolean;
  logUncaught: boolean;
  timeout: number;
}

/** The last records are made, sinks write what they held back, sinks are flushed, and the data leaves the process. */
type Stage = "records" | "held" | "sinks" | "output";
/** The last stage may report errors to a handler that logs them, hence the second round. */
const STAGES: readonly Stage[] = ["records", "held", "sinks", "output", "held", "sinks", "output"];
type ExitTask = (ending: Ending) => void;

export class ExitHooks {
  readonly #clock: Clock;
  readonly #errors: ErrorReporter;
  readonly #signals = new SignalWatcher();
  readonly #tasks = new Map(STAGES.map((stage) => [stage, new Set<ExitTask>()]));
  #settings: ExitSettings = { enabled: true, signals: true, logUncaught: true, timeout: 2000 };
  #installed = false;
  #ending: Ending | undefined;
  #running = false;
  #crash: { error: unknown } | undefined;
  #inBeforeExit = false;
  #gaveExtraTurn = false;

  constructor(clock: Clock, errors: ErrorReporter) {
    this.#clock = clock;
    this.#errors = errors;
  }

  get settings(): ExitSettings {
    return this.#settings;
  }

  set settings(settings: ExitSettings) {
    this.#settings = settings;
    this.#signals.allow(settings.enabled && settings.signals);
  }

  /** Whether the last work has begun, after which nothing may wait for the event loop. */
  get isExiting(): boolean {
    return this.#ending !== undefined;
  }

  /** Whether this code runs from a `beforeExit` listener. */
  get isInBeforeExit(): boolean {
    return this.#inBeforeExit;
  }

  /** Adds a task, which must be safe to run twice. Returns a function that removes it. */
  add(stage: Stage, task: ExitTask): () => void {
    const tasks = this.#tasks.get(stage) as Set<ExitTask>;
    tasks.add(task);
    if (!this.#installed) this.#install();
    return () => void tasks.delete(task);
  }

  /** Makes SIGTERM and SIGINT run the tasks. */
  watchSignals(): void {
    this.#signals.watch();
  }

  /** Does the same once the event loop turns, so that a signal can still end a loop that never yields. */
  watchSignalsSoon(): void {
    this.#clock.setImmediate(() => this.watchSignals());
  }

  /** Calls `listener` with an uncaught error or unhandled rejection, and changes nothing about what Node does next. */
  watchCrashes(listener: (error: unknown, origin: string) => void): void {
    process.on("uncaughtExceptionMonitor", (error, origin) => {
      if (this.#settings.enabled && this.#settings.logUncaught) listener(error, origin);
      this.#crash = { error };
      // This runs only if the application handled the error and lives on.
      this.#clock.setImmediate(() => {
        this.#crash = undefined;
      });
    });
  }

  #finish(failure: unknown): void {
    if (this.#running) return;
    this.#running = true;
    const reason = failure === undefined ? undefined : reasonOf(failure);
    const waitForThreads = this.#ending ? undefined : askThreadsToFinish(reason, this.#clock);
    this.#ending ??= { failure, deadline: this.#clock.now() + this.#settings.timeout };
    const ending = this.#ending;
    for (const stage of STAGES) {
      for (const task of [...(this.#tasks.get(stage) ?? [])]) {
        try {
          task(ending);
        } catch (thrown) {
          this.#errors.report("could not finish at exit", thrown);
        }
      }
    }
    this.#errors.printSuppressed();
    waitForThreads?.(ending.deadline);
    this.#running = false;
  }

  /** For an end that may not come after all: process 1 of a container survives a signal that has no handler. */
  #finishUnlessSurviving(failure: unknown): void {
    this.#finish(failure);
    this.#clock.setImmediate(() => {
      this.#ending = undefined;
      this.#signals.update();
    });
  }

  #failureFor(code: unknown): unknown {
    if (this.#crash) return this.#crash.error ?? "uncaught undefined";
    return code ? `the process exited with code ${code}` : undefined;
  }

  #onBeforeExit(emit: () => unknown): unknown {
    // A signal that came during blocking work is seen only if the loop turns once more, which listeners need not notice.
    this.#gaveExtraTurn = !this.#gaveExtraTurn && this.#signals.isListening;
    if (this.#gaveExtraTurn) return void this.#clock.setImmediate(() => {}, true);
    this.#inBeforeExit = true;
    try {
      return emit();
    } finally {
      this.#inBeforeExit = false;
    }
  }

  #install(): void {
    this.#installed = true;
    // A listener would run before those added after it and miss what they log, so the event itself is wrapped.
    wrapProcessMethod("emit", (emit, [event, detail]) => {
      if (event === "beforeExit" && typeof detail === "number") return this.#onBeforeExit(emit);
      if (event !== "exit" && event !== "uncaughtException") return emit();
      try {
        return emit();
      } catch (thrown) {
        // A throw from a listener of an uncaught error ends the process without an `exit` event.
        if (event !== "exit") this.#finishUnlessSurviving(this.#failureFor(7));
        throw thrown;
      } finally {
        if (event === "exit") this.#finish(this.#failureFor(detail));
      }
    });
    // An exit listener that calls `process.exit` itself gets here without the end of the event.
    wrapProcessMethod("reallyExit", (exit, [code]) => {
      this.#finish(this.#failureFor(code));
      return exit();
    });
    if (!isMainThread) {
      onMainThreadExit((failure) => this.#finishUnlessSurviving(failure));
      return;
    }
    wrapProcessMethod("abort", (abort) => {
      this.#finish("the process aborted");
      return abort();
    });
    // A signal that the process sends itself or its group, and that nothing handles, ends it before any listener could run.
    wrapProcessMethod("kill", (kill, [pid, signal]) => {
      const name = fatalSignalOf(pid, signal);
      if (name) {
        this.#finishUnlessSurviving(`the process was ended by ${name}`);
        this.#signals.release(name);
      }
      return kill();
    });
  }
}
