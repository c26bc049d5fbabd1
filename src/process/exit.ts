// Runs the library's last work, synchronously, however the process ends.

import { isMainThread } from "node:worker_threads";
import { hasExitBegun } from "../compat/node-process.js";
import type { ErrorReporter } from "../logger/error-reporter.js";
import type { Clock } from "../util/clock.js";
import { reasonOf } from "../util/inspect.js";
import type { Timer } from "../util/real-timers.js";
import type { ExitObserver } from "./exit-events.js";
import { observeAllEndings, observeExitEvent } from "./exit-events.js";
import { restoreTerminal, SignalWatcher } from "./signals.js";
import { askThreadsToFinish, onMainThreadExit } from "./thread-exit.js";

export interface Ending {
  /** Why the work in progress counts as failed. It is `undefined` at a clean exit. */
  failure: unknown;
  /** The monotonic time by which waiting must stop. */
  deadline: number;
  /** `mainThread` is for a worker thread, when the whole process is ending. */
  cause: "exit" | "signal" | "mainThread";
}

export interface ExitSettings {
  /** Whether to export at exit, and to end open stopwatches. Local lines are written out in any case. */
  enabled: boolean;
  signals: boolean;
  logUncaught: boolean;
  timeout: number;
}

/** The last records are made, sinks write what they held back and are flushed, and lines and OTLP leave the process. */
type ExitStage = "records" | "held" | "sinks" | "output" | "export";
const FLUSH_STAGES: readonly ExitStage[] = ["held", "sinks", "output", "export"];
type ExitTask = (ending: Ending) => void;
type AsyncExitTask = (timeout: number) => Promise<void>;

/** An exit this soon after SIGTERM or SIGINT is taken for the application's answer to it. */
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

  /** Whether the last work has begun, after which nothing may wait for the event loop. */
  get isExiting(): boolean {
    return this.#ending !== undefined;
  }

  /** Whether someone has asked the process to end, so that it must not wait for a reader without limit. */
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
   * Adds a task that needs the event loop. It runs once, when the loop is empty or a signal is about to end the process.
   * `process.exit` and a crash leave no chance for it.
   */
  addAsync(task: AsyncExitTask): void {
    this.#asyncTasks.add(task);
    if (!this.#installed) this.#install();
    process.once("beforeExit", () => this.#runAsyncTasks(() => {}));
    this.watchSignalsSoon();
  }

  /** Makes the signals that end a process run the tasks. */
  watchSignals(): void {
    this.#signals.watch();
  }

  /** Does the same once the event loop turns, so that a signal can still end a loop that never yields. */
  watchSignalsSoon(): void {
    this.#clock.setImmediate(() => this.watchSignals());
  }

  /** While a write waits for its reader, signals end the process at once. */
  setBlocked(isBlocked: boolean): void {
    this.#signals.suspend(isBlocked);
  }

  /** Calls `listener` with an uncaught error or unhandled rejection, and changes nothing about what Node does next. */
  watchCrashes(listener: (error: unknown, origin: string) => void): void {
    this.#crashListener = listener;
  }

  /** A record that comes after the last work has no later chance to leave, so that work is done again. */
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
    // The kernel keeps a signal that has no handler from process 1 of a container, whose work then goes on.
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
    // This runs only if the application handled the error and lives on.
    this.#clock.setImmediate(() => {
      this.#crash = undefined;
    });
  }

  onBeforeExit(emit: () => unknown): unknown {
    // A signal that came during blocking work is seen only if the loop turns once more, which listeners need not notice.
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
    let timer: Timer | undefined;
    const timedOut = new Promise<void>((resolve) => {
      timer = this.#clock.setTimeout(resolve, timeout, true);
    });
    void Promise.race([Promise.allSettled(tasks.map((task) => task(timeout))), timedOut]).then(() => {
      timer?.cancel();
      then();
    });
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
    // The last records of worker threads leave with ours.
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
          this.#errors.report("could not finish at exit", thrown);
        }
      }
    }
    if (stages.at(-1) === "export") this.#errors.printSuppressed();
    this.#isRunning = false;
  }

  /** For an end that may not come after all. */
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
    // spanlog's first use is in an `exit` listener, which is too late for any hook.
    if (hasExitBegun()) this.#begin("exit", undefined);
  }
}
