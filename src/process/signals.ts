// Listens for the signals that end a process, for as long as the application does not.

import { isMainThread } from "node:worker_threads";
import { attempt, once } from "../util/attempt.js";
import { defer } from "../util/clock.js";

/**
 * The signals that end a process by default, except those that report an error in the running code, such as SIGSEGV and
 * SIGTRAP, and those that Node uses or ignores: SIGUSR1, SIGPROF, SIGPIPE and SIGXFSZ.
 */
const FATAL_SIGNALS = "SIGTERM SIGINT SIGHUP SIGQUIT SIGUSR2 SIGABRT SIGALRM SIGVTALRM SIGXCPU SIGBREAK".split(" ");
/** Other systems ignore SIGIO by default. */
const LINUX_FATAL_SIGNALS = ["SIGIO", "SIGPWR", "SIGSTKFLT"];

/** Returns the number of each fatal signal that this system has. */
const signalNumbers = once((): ReadonlyMap<NodeJS.Signals, number> => {
  const names = process.platform === "linux" ? [...FATAL_SIGNALS, ...LINUX_FATAL_SIGNALS] : FATAL_SIGNALS;
  const all = Object.entries(process.getBuiltinModule("node:os").constants.signals) as [NodeJS.Signals, number][];
  return new Map(all.filter(([name]) => names.includes(name)));
});

/** Marks the listeners of every copy of this library. */
const SPANLOG_LISTENER = Symbol.for("spanlog.signalListener");

const hasOtherListeners = (signal: NodeJS.Signals): boolean =>
  process.listeners(signal).some((listener) => !(SPANLOG_LISTENER in listener));

/**
 * Returns the signal if `process.kill(pid, signal)` would end this process, because the application has no listener for
 * it.
 */
export function fatalSignalOf(pid: unknown, signal: unknown = "SIGTERM"): NodeJS.Signals | undefined {
  if (![process.pid, -process.pid, 0].includes(pid as number)) return undefined;
  const [name] = [...signalNumbers()].find((known) => known.includes(signal as number)) ?? [];
  return name && !hasOtherListeners(name) ? name : undefined;
}

/**
 * Takes the terminal out of raw mode. Node's default SIGINT and SIGTERM handlers do this, but adding a listener removes
 * them permanently.
 */
export function restoreTerminal(): void {
  attempt(() => {
    if (process.getBuiltinModule("node:tty").isatty(0) && process.stdin.isRaw) process.stdin.setRawMode(false);
  });
}

/**
 * Listens for a signal only while no other code does. An application that handles the signal therefore keeps control. A
 * library that acts only when it is the sole listener, such as signal-exit, and spanlog never wait for each other.
 */
export class SignalWatcher {
  #isWanted = false;
  #isAllowed = true;
  #isSuspended = false;
  #tracksListeners = false;
  readonly #beforeKill: (kill: () => void) => void;

  /** Raises the signal again through `process.kill`, whose wrapper runs the exit tasks. */
  readonly #listener = Object.assign(
    // `process.emit("SIGINT")` must not end the process. Only a real signal comes with its number, except on Deno.
    (signal: NodeJS.Signals, number?: unknown): void => {
      const isReal = typeof number === "number" || process.versions.deno !== undefined;
      if (isReal && !hasOtherListeners(signal)) this.#beforeKill(() => process.kill(process.pid, signal));
    },
    { [SPANLOG_LISTENER]: true },
  );

  /**
   * The update is deferred, because `newListener` fires before the listener is added, and Node stops watching a signal
   * that has no listener.
   */
  readonly #onNewListener = (event: string | symbol, listener: object): void => {
    if (signalNumbers().has(event as NodeJS.Signals) && !(SPANLOG_LISTENER in listener)) defer(() => this.update());
  };

  readonly #onRemoveListener = (event: string | symbol, listener: object): void => {
    if (signalNumbers().has(event as NodeJS.Signals) && !(SPANLOG_LISTENER in listener)) this.update();
  };

  /** `beforeKill` may finish some work before it lets a signal end the process. */
  constructor(beforeKill: (kill: () => void) => void) {
    this.#beforeKill = beforeKill;
  }

  get isListening(): boolean {
    return (
      this.#tracksListeners &&
      [...signalNumbers().keys()].some((signal) => process.listeners(signal).includes(this.#listener))
    );
  }

  allow(isAllowed: boolean): void {
    this.#isAllowed = isAllowed;
    this.update();
  }

  /** While the thread is blocked no listener can run, so signals get their default action back. */
  suspend(isSuspended: boolean): void {
    if (isSuspended === this.#isSuspended) return;
    this.#isSuspended = isSuspended;
    this.update();
  }

  /**
   * Starts listening. Only components that buffer records beyond one tick call this, because a signal that has a
   * listener cannot end a busy loop.
   */
  watch(): void {
    if (this.#isWanted || !isMainThread) return;
    this.#isWanted = true;
    this.update();
  }

  /** Lets the signal take its default action. */
  release(signal: NodeJS.Signals): void {
    process.removeListener(signal, this.#listener);
  }

  update(): void {
    const isActive = this.#isWanted && this.#isAllowed && !this.#isSuspended;
    if (!isActive && !this.#tracksListeners) return;
    if (isActive !== this.#tracksListeners) {
      const method = isActive ? "on" : "off";
      process[method]("newListener", this.#onNewListener);
      process[method]("removeListener", this.#onRemoveListener);
      this.#tracksListeners = isActive;
    }
    for (const signal of signalNumbers().keys()) {
      const isWanted = isActive && !hasOtherListeners(signal);
      const isListening = process.listeners(signal).includes(this.#listener);
      // Windows, Bun and Deno refuse some of the signals.
      if (isWanted && !isListening) attempt(() => process.on(signal, this.#listener));
      else if (!isWanted && isListening) this.release(signal);
    }
  }
}
