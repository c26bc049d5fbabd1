// Runs spanlog's exit tasks synchronously, however the process ends.

import { isMainThread } from "node:worker_threads";
import { hasExitBegun } from "../compat/node-process.js";
import type { ErrorReporter } from "../logger/error-reporter.js";
import { type Clock, waitAtMost } from "../util/clock.js";
import { reasonOf } from "../util/inspect.js";
import type { ExitObserver } from "./exit-events.js";
import { observeAllEndings, observeExitEvent } from "./exit-events.js";
import { restoreTerminal, SignalWatcher } from "./signals.js";
import { askThreadsToFinish, onMainThreadExit } from "./thread-exit.js";

export interface Ending {
  /** The error that open stopwatches are failed with, or `undefined` at a clean exit. */
  failure: unknown;
  /** The monotonic time by which waiting must stop. */
  deadline: number;
  /** `mainThread` is the cause in a worker thread when the whole process is ending. */
  cause: "exit" | "signal" | "mainThread";
}

export interface ExitSettings {
  /** Whether to export at exit, and to end open stopwatches. Local lines are written out in any case. */
  enabled: boolean;
  signals: boolean;
  logUncaught: boolean;
  timeout: number;
}

/**
 * The stages run in this order. `records` creates the last records, `held` writes the records that sinks held back,
 * `sinks` flushes the sinks, `output` writes buffered lines, and `export` delivers or spools OTLP data.
 */
type ExitStage = "records" | "held" | "sinks" | "output" | "export";
const FLUSH_STAGES: readonly ExitStage[] = ["held", "sinks", "output", "export"];
type ExitTask = (ending: Ending) => void;
type AsyncExitTask = (timeout: number) => Promise<void>;

/** An exit within this time after SIGTERM or SIGINT is treated as the application's response to that signal. */
const STOP_REQUEST_MS = 60_000;

export class ExitHooks implements ExitObserver {
  readonly #clock: Clock;
  readonly #errors: ErrorReporter;
  readonly #signals = new SignalWatcher((kill) => this.#runAsyncTasks(kill));
  readonly #asyncTasks = new Set<AsyncExitTask>();
  readonly #tasks = new Map(["records" as ExitStage, ...FLUSH_STAGES].map((stage) => [stage, new Set<ExitTask>()]));
  #settings: ExitSettings = { enabled: true, signals: true, logUncaught: true, timeout: 2000 };
  #installed: { isEnabled: boolean; undo: (() => void)[] } | undefined;
  #ending: Ending | undefined;
  #isRunning = false;
  #crash: { error: unknown } | undefined;
  #crashListener: ((error: unknown, origin: string) => void) | undefined;
  #stopRequestedAt = Number.NEGATIVE_INFINITY;
  #isInBeforeExit = false;
  #ranExtraLoopTurn = false;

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
    if (this.#installed) this.#install();
  }

  /** Whether the exit tasks have started. After that, no code may wait for the event loop. */
  get isExiting(): boolean {
    return this.#ending !== undefined;
  }

  /** Whether the exit follows a signal to stop. Writes must then not wait indefinitely for a slow reader. */
  get isUrgent(): boolean {
    return this.isExiting && this.#clock.now() - this.#stopRequestedAt < STOP_REQUEST_MS;
  }

  /** Whether this code runs from a `beforeExit` listener. */
  get isInBeforeExit(): boolean {
    return this.#isInBeforeExit;
  }

  /** Adds a task, which must be safe to run twice. Returns a function that removes it. */
  add(stage: ExitStage, task: ExitTask): () => void {
    const tasks = this.#tasks.get(stage) as Set<ExitTask>;
    tasks.add(task);
    if (!this.#installed) this.#install();
    return () => void tasks.delete(task);
  }

  /**
   * Adds a task that needs the event loop. The task runs once, when the loop is empty or a signal is about to end the
   * process. It does not run after `process.exit` or a crash.
   */
  addAsync(task: AsyncExitTask): void {
    this.#asyncTasks.add(task);
    if (!this.#installed) this.#install();
    process.once("beforeExit", () => this.#runAsyncTasks(() => {}));
    this.watchSignalsSoon();
  }

  /** Starts listening for the signals that end a process, so that they run the exit tasks first. */
  watchSignals(): void {
    this.#signals.watch();
  }

  /** Calls `watchSignals` on the next event loop iteration, so that a signal can still end code that never yields. */
  watchSignalsSoon(): void {
    this.#clock.setImmediate(() => this.watchSignals());
  }

  /** While a write is blocked on its reader, signals get their default action and end the process at once. */
  setBlocked(isBlocked: boolean): void {
    this.#signals.suspend(isBlocked);
  }

  /** Calls `listener` with an uncaught error or unhandled rejection, and changes nothing about what Node does next. */
  watchCrashes(listener: (error: unknown, origin: string) => void): void {
    this.#crashListener = listener;
  }

  /**
   * Runs the exit tasks again for a record that is logged after they have finished, since it would otherwise be lost.
   */
  afterRecord(): void {
    if (this.#ending !== undefined && !this.#isRunning) this.#run(this.#ending, [...FLUSH_STAGES, ...FLUSH_STAGES]);
  }

  onExit(code: unknown): void {
    this.#finish("exit", this.#crashFailure ?? (code ? `the process exited with code ${code}` : undefined));
  }

  onAbort(): void {
    this.#finishAndResetIfAlive("exit", this.#crashFailure ?? "the process aborted");
  }

  onFatalSignal(signal: NodeJS.Signals): void {
    this.onStopRequest();
    // The kernel does not deliver an unhandled signal to process 1 of a container, so that process keeps running.
    const survives = process.pid === 1;
    this.#finishAndResetIfAlive("signal", `the process was ended by ${signal}`, survives);
    if (!survives) restoreTerminal();
    this.#signals.release(signal);
  }

  onStopRequest(): void {
    this.#stopRequestedAt = this.#clock.now();
  }

  onCrash(error: unknown, origin: string): void {
    if (this.#settings.logUncaught) this.#crashListener?.(error, origin);
    this.#crash = { error };
    // This callback runs only if the application handled the error and keeps running.
    this.#clock.setImmediate(() => {
      this.#crash = undefined;
    });
  }

  onBeforeExit(emit: () => unknown): unknown {
    // A signal that arrived during blocking work is handled only if the event loop runs once more. The application's
    // `beforeExit` listeners are skipped until after that extra iteration.
    this.#ranExtraLoopTurn = !this.#ranExtraLoopTurn && this.#signals.isListening;
    if (this.#ranExtraLoopTurn) return void this.#clock.setImmediate(() => {}, true);
    this.#isInBeforeExit = true;
    try {
      return emit();
    } finally {
      this.#isInBeforeExit = false;
    }
  }

  #runAsyncTasks(then: () => void): void {
    const tasks = this.#settings.enabled ? [...this.#asyncTasks] : [];
    this.#asyncTasks.clear();
    if (tasks.length === 0) {
      then();
      return;
    }
    const timeout = this.#settings.timeout / 2;
    void waitAtMost(this.#clock, Promise.allSettled(tasks.map((task) => task(timeout))), timeout).then(then);
  }

  get #crashFailure(): unknown {
    return this.#crash && (this.#crash.error ?? "uncaught undefined");
  }

  #begin(cause: Ending["cause"], failure: unknown): Ending {
    this.#ending ??= { cause, failure, deadline: this.#clock.now() + this.#settings.timeout };
    return this.#ending;
  }

  #finish(cause: Ending["cause"], failure: unknown, survives = false): void {
    if (this.#isRunning) return;
    const reason = failure === undefined ? undefined : reasonOf(failure);
    const waitForThreads = this.#ending || survives ? undefined : askThreadsToFinish(reason, this.#clock);
    const ending = this.#begin(cause, failure);
    this.#run(ending, [...(survives ? [] : ["records" as const]), ...FLUSH_STAGES.slice(0, -1)]);
    // Waiting here lets the last records of worker threads be exported together with this thread's.
    waitForThreads?.(ending.deadline);
    // A task may report errors to a handler that logs them, hence the second round.
    this.#run(ending, ["export", ...FLUSH_STAGES]);
  }

  #run(ending: Ending, stages: readonly ExitStage[]): void {
    this.#isRunning = true;
    for (const stage of stages) {
      for (const task of [...(this.#tasks.get(stage) ?? [])]) {
        try {
          task(ending);
        } catch (thrown) {
          this.#errors.report(
            "could not finish at exit, so the last records may be lost (await shutdown() before exiting)",
            thrown,
          );
        }
      }
    }
    if (stages.at(-1) === "export") this.#errors.printSuppressed();
    this.#isRunning = false;
  }

  /** Runs the exit tasks for an exit that may not happen, and resets the state if the process keeps running. */
  #finishAndResetIfAlive(cause: Ending["cause"], failure: unknown, survives = false): void {
    this.#finish(cause, failure, survives);
    this.#clock.setImmediate(() => {
      this.#ending = undefined;
      this.#signals.update();
    });
  }

  #install(): void {
    const isEnabled = this.#settings.enabled;
    const previous = this.#installed;
    if (previous?.isEnabled === isEnabled) return;
    for (const undo of previous?.undo ?? []) undo();
    this.#installed = { isEnabled, undo: isEnabled ? observeAllEndings(this) : observeExitEvent(this) };
    if (previous) return;
    if (!isMainThread) onMainThreadExit((failure) => this.#finishAndResetIfAlive("mainThread", failure));
    // If spanlog is first used inside an `exit` listener, no hook will fire, so the exit is marked as started here.
    if (hasExitBegun()) this.#begin("exit", undefined);
  }
}
