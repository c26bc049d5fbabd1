// Runs the library's last work, synchronously, however the process ends.
import { constants } from "node:os";
import { isMainThread } from "node:worker_threads";
import { reasonOf } from "../format/inspect.js";
import { monotonic } from "./clock.js";
import { printWithheld, report } from "./report.js";
import { askThreads, listenToMainThread } from "./threads.js";

export interface Ending {
  /** Why the work in progress counts as failed; `undefined` at a clean exit. */
  failure: unknown;
  /** The monotonic time by which waiting must stop. */
  deadline: number;
}

/** In the order they run: last records are made, sinks pass them on, and then they leave the process. */
const STAGES = ["records", "sinks", "output"] as const;
type Task = (ending: Ending) => void;
const tasks: Record<(typeof STAGES)[number], Set<Task>> = { records: new Set(), sinks: new Set(), output: new Set() };

export interface ExitSettings {
  /** Whether to export at exit, and to end open stopwatches. Local lines are written out in any case. */
  enabled: boolean;
  signals: boolean;
  logUncaught: boolean;
  timeout: number;
}

export const exitSettings: ExitSettings = { enabled: true, signals: true, logUncaught: true, timeout: 2000 };

let ending: Ending | undefined;
let running = false;
let crash: { error: unknown } | undefined;

/** Whether the last work has begun, after which nothing may wait for the event loop. */
export function isExiting(): boolean {
  return ending !== undefined;
}

function finish(failure: unknown): void {
  if (running) return;
  running = true;
  const waitForThreads = ending ? undefined : askThreads(failure === undefined ? undefined : reasonOf(failure));
  ending ??= { failure, deadline: monotonic() + exitSettings.timeout };
  // The last stage may report faults to a handler that logs them, hence the second round.
  for (const stage of [...STAGES, "sinks", "output"] as const) {
    for (const task of tasks[stage]) {
      try {
        task(ending);
      } catch (thrown) {
        report("could not finish at exit", thrown);
      }
    }
  }
  printWithheld();
  waitForThreads?.(ending.deadline);
  running = false;
}

/** For an end that may not come after all: process 1 of a container survives a signal that has no handler. */
function finishForNow(failure: unknown): void {
  finish(failure);
  setImmediate(() => {
    ending = undefined;
    syncSignals();
  }).unref();
}

let loopIsEmpty = false;
let turned = false;

/** Whether this code runs from a `beforeExit` listener. */
export function isLoopEmpty(): boolean {
  return loopIsEmpty;
}

function beforeExit(emit: () => unknown): unknown {
  // A signal that came during blocking work is seen only if the loop turns once more, which listeners need not notice.
  turned = !turned && SIGNALS.some((signal) => process.listeners(signal).includes(onSignal));
  if (turned) return void setImmediate(() => {});
  loopIsEmpty = true;
  try {
    return emit();
  } finally {
    loopIsEmpty = false;
  }
}

const exitFailure = (code: unknown): unknown =>
  crash ? (crash.error ?? "uncaught undefined") : code ? `the process exited with code ${code}` : undefined;

type Method = (this: unknown, ...args: unknown[]) => unknown;

function wrap(
  name: "emit" | "reallyExit" | "kill" | "abort",
  around: (call: () => unknown, args: unknown[]) => unknown,
): void {
  const methods = process as unknown as Record<string, Method | undefined>;
  const original = methods[name];
  if (!original) return;
  methods[name] = function (...args) {
    return around(() => original.apply(this, args), args);
  };
}

function hook(): void {
  // A listener would run before those added after it and miss what they log, so the event itself is wrapped.
  wrap("emit", (call, [event, detail]) => {
    if (event === "beforeExit" && typeof detail === "number") return beforeExit(call);
    if (event !== "exit" && event !== "uncaughtException") return call();
    try {
      return call();
    } catch (thrown) {
      // A throw from a listener of an uncaught error ends the process without an `exit` event.
      if (event !== "exit") finishForNow(exitFailure(7));
      throw thrown;
    } finally {
      if (event === "exit") finish(exitFailure(detail));
    }
  });
  // Reached without the end of the event when an exit listener calls `process.exit` itself.
  wrap("reallyExit", (call, [code]) => {
    finish(exitFailure(code));
    return call();
  });
  if (!isMainThread) {
    listenToMainThread(finishForNow);
    return;
  }
  wrap("abort", (call) => {
    finish("the process aborted");
    return call();
  });
  // A signal that the process sends itself or its group, and that nothing handles, ends it before any listener could run.
  wrap("kill", (call, [pid, signal = "SIGTERM"]) => {
    const name = SIGNALS.find((known) => known === signal || constants.signals[known] === signal);
    if (!name || ![process.pid, -process.pid, 0].includes(pid as number) || othersListen(name)) return call();
    finishForNow(`the process was ended by ${name}`);
    process.removeListener(name, onSignal);
    return call();
  });
}

let hooked = false;

/** Adds a task, which must be safe to run twice. Returns what removes it. */
export function atExit(stage: (typeof STAGES)[number], task: Task): () => void {
  tasks[stage].add(task);
  if (!hooked) hook();
  hooked = true;
  return () => tasks[stage].delete(task);
}

/** Calls `listener` with an uncaught error or unhandled rejection, and changes nothing about what Node does next. */
export function watchCrashes(listener: (error: unknown, origin: string) => void): void {
  process.on("uncaughtExceptionMonitor", (error, origin) => {
    if (exitSettings.enabled && exitSettings.logUncaught) listener(error, origin);
    crash = { error };
    // Runs only if the application handled the error and lives on.
    setImmediate(() => {
      crash = undefined;
    }).unref();
  });
}

const SIGNALS = ["SIGTERM", "SIGINT"] as const;
/** Marks the listeners of every copy of this library. */
const OURS = Symbol.for("spanlog.signalListener");

const onSignal = Object.assign(
  // Only a real signal comes with its number: `process.emit("SIGINT")` ends nothing.
  (signal: NodeJS.Signals, number?: unknown): void => {
    if (typeof number === "number" && !othersListen(signal)) process.kill(process.pid, signal);
  },
  { [OURS]: true },
);

const othersListen = (signal: NodeJS.Signals): boolean =>
  process.listeners(signal).some((listener) => !(OURS in listener));

let signalsWanted = false;

/**
 * We listen only while nobody else does. So an application that handles a signal keeps control, and a library that
 * acts only as the sole listener, as signal-exit does, never waits for us while we wait for it.
 */
export function syncSignals(): void {
  for (const signal of SIGNALS) {
    const wanted = signalsWanted && exitSettings.enabled && exitSettings.signals && !othersListen(signal);
    const listening = process.listeners(signal).includes(onSignal);
    if (wanted && !listening) process.on(signal, onSignal);
    else if (!wanted && listening) process.removeListener(signal, onSignal);
  }
}

/**
 * Makes SIGTERM and SIGINT run the exit tasks. Only what holds records for longer than a tick asks for this, since a
 * listener keeps a signal from interrupting a busy loop.
 */
export function watchSignals(): void {
  if (signalsWanted || !isMainThread) return;
  signalsWanted = true;
  const concerns = (event: string | symbol, listener: object): boolean =>
    SIGNALS.some((signal) => signal === event) && !(OURS in listener);
  // `newListener` comes before the listener is added, and Node stops watching a signal that has none.
  process.on("newListener", (event: string | symbol, listener: object) => {
    if (concerns(event, listener)) process.nextTick(syncSignals);
  });
  process.on("removeListener", (event: string | symbol, listener: object) => {
    if (concerns(event, listener)) syncSignals();
  });
  syncSignals();
}
