// Finds out that the process or the thread is ending, after the application's own listeners have run.

import { isMainThread } from "node:worker_threads";
import { wrapProcessMethod } from "../compat/node-process.js";
import { defer } from "../util/clock.js";
import { fatalSignalOf } from "./signals.js";

export interface ExitObserver {
  onExit(code: unknown): void;
  onAbort(): void;
  /** The process is about to send itself a signal that nothing handles. */
  onFatalSignal(signal: NodeJS.Signals): void;
  /** SIGTERM or SIGINT has reached the application's own listeners. */
  onStopRequest(): void;
  onCrash(error: unknown, origin: string): void;
  /** `emit` runs the listeners. */
  onBeforeExit(emit: () => unknown): unknown;
}

type RemoveExitHook = () => void;

function listen(event: string, listener: (...args: never[]) => void): RemoveExitHook {
  process.on(event, listener as () => void);
  return () => void process.off(event, listener as () => void);
}

/** A listener would run before those added after it and miss what they log, so the event itself is wrapped. */
function wrapEmit(observer: ExitObserver): RemoveExitHook {
  return wrapProcessMethod("emit", (emit, [event, detail]) => {
    if (event === "beforeExit" && typeof detail === "number") return observer.onBeforeExit(emit);
    if (event === "SIGTERM" || event === "SIGINT") observer.onStopRequest();
    if (event !== "exit" && event !== "uncaughtException") return emit();
    try {
      return emit();
    } catch (thrown) {
      // A throw from a listener of an uncaught error ends the process without an `exit` event.
      if (event !== "exit") observer.onAbort();
      throw thrown;
    } finally {
      if (event === "exit") observer.onExit(detail);
    }
  });
}

/** Bun does not call `process.emit`, so there our listener keeps moving to the end of the list. */
function listenLast(observer: ExitObserver): RemoveExitHook[] {
  const onExit = (code: unknown): void => observer.onExit(code);
  const moveToEnd = (): void => {
    if (process.listeners("exit").includes(onExit)) process.off("exit", onExit).on("exit", onExit);
  };
  return [
    listen("exit", onExit),
    listen("newListener", (event: unknown, listener: unknown) => {
      if (event === "exit" && listener !== onExit) defer(moveToEnd);
    }),
    wrapProcessMethod("exit", (exit) => {
      moveToEnd();
      return exit();
    }),
  ];
}

/** For `exit: false`: one listener, and no wrapper. */
export function observeExitEvent(observer: ExitObserver): RemoveExitHook[] {
  return [listen("exit", (code: unknown) => observer.onExit(code))];
}

/** Returns the functions that remove each listener and wrapper. */
export function observeAllEndings(observer: ExitObserver): RemoveExitHook[] {
  const undo = [
    ...(process.versions.bun ? listenLast(observer) : [wrapEmit(observer)]),
    listen("uncaughtExceptionMonitor", (error: unknown, origin: string) => {
      observer.onCrash(error, origin);
      // Deno has no `exit` event after a crash.
      if (process.versions.deno && process.listenerCount("uncaughtException") === 0) observer.onExit(1);
    }),
    // An exit listener that calls `process.exit` itself gets here without the end of the event.
    wrapProcessMethod("reallyExit", (exit, [code]) => {
      observer.onExit(code);
      return exit();
    }),
  ];
  if (!isMainThread) return undo;
  return [
    ...undo,
    wrapProcessMethod("abort", (abort) => {
      observer.onAbort();
      return abort();
    }),
    // A signal that the process sends itself or its group, and that nothing handles, ends it before any listener could run.
    wrapProcessMethod("kill", (kill, [pid, signal]) => {
      const name = fatalSignalOf(pid, signal);
      if (name) observer.onFatalSignal(name);
      return kill();
    }),
  ];
}
