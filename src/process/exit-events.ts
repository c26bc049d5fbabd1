// Detects that the process or thread is ending, after the application's own listeners have run.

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

/** Wraps `process.emit`. A plain listener would run before the listeners added after it, and miss what they log. */
function wrapEmit(observer: ExitObserver): RemoveExitHook {
  return wrapProcessMethod("emit", (emit, [event, detail]) => {
    if (event === "beforeExit" && typeof detail === "number") return observer.onBeforeExit(emit);
    if (event === "SIGTERM" || event === "SIGINT") observer.onStopRequest();
    if (event !== "exit" && event !== "uncaughtException") return emit();
    try {
      return emit();
    } catch (thrown) {
      // If an `uncaughtException` listener throws, the process ends without an `exit` event.
      if (event !== "exit") observer.onAbort();
      throw thrown;
    } finally {
      if (event === "exit") observer.onExit(detail);
    }
  });
}

/**
 * Bun does not call `process.emit`, so on Bun spanlog's `exit` listener is moved to the end whenever another is added.
 */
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

/** For `exit: false`: adds one listener, and wraps no method of `process`. */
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
    // If an `exit` listener calls `process.exit`, the `exit` event never completes, but `reallyExit` is still called.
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
    // An unhandled signal that the process sends to itself or its group ends the process before any listener can run.
    wrapProcessMethod("kill", (kill, [pid, signal]) => {
      const name = fatalSignalOf(pid, signal);
      if (name) observer.onFatalSignal(name);
      return kill();
    }),
  ];
}
