// Listens for the signals that end a process, for as long as the application does not.

import { constants } from "node:os";
import { isMainThread } from "node:worker_threads";
import { defer } from "../util/clock.js";

const SIGNALS = ["SIGTERM", "SIGINT"] as const;
export type EndingSignal = (typeof SIGNALS)[number];

/** Marks the listeners of every copy of this library. */
const OURS = Symbol.for("spanlog.signalListener");

const othersListen = (signal: NodeJS.Signals): boolean =>
  process.listeners(signal).some((listener) => !(OURS in listener));

/** The signal that these arguments of `process.kill` send to this process, if no listener keeps it from ending it. */
export function fatalSignalOf(pid: unknown, signal: unknown = "SIGTERM"): EndingSignal | undefined {
  const name = SIGNALS.find((known) => known === signal || constants.signals[known] === signal);
  return name && [process.pid, -process.pid, 0].includes(pid as number) && !othersListen(name) ? name : undefined;
}

/**
 * We listen only while nobody else does. So an application that handles a signal keeps control, and a library that
 * acts only as the sole listener, as signal-exit does, never waits for us while we wait for it.
 */
export class SignalWatcher {
  #wanted = false;
  #allowed = true;

  /** Sends the signal again through `process.kill`, where the exit hooks see it. */
  readonly #listener = Object.assign(
    // Only a real signal comes with its number: `process.emit("SIGINT")` ends nothing.
    (signal: NodeJS.Signals, number?: unknown): void => {
      if (typeof number === "number" && !othersListen(signal)) process.kill(process.pid, signal);
    },
    { [OURS]: true },
  );

  get isListening(): boolean {
    return SIGNALS.some((signal) => process.listeners(signal).includes(this.#listener));
  }

  allow(allowed: boolean): void {
    this.#allowed = allowed;
    this.update();
  }

  /** Only what holds records for longer than a tick asks for this, since a listener lets no signal end a busy loop. */
  watch(): void {
    if (this.#wanted || !isMainThread) return;
    this.#wanted = true;
    const concerns = (event: string | symbol, listener: object): boolean =>
      SIGNALS.some((signal) => signal === event) && !(OURS in listener);
    // `newListener` comes before the listener is added, and Node stops watching a signal that has none.
    process.on("newListener", (event: string | symbol, listener: object) => {
      if (concerns(event, listener)) defer(() => this.update());
    });
    process.on("removeListener", (event: string | symbol, listener: object) => {
      if (concerns(event, listener)) this.update();
    });
    this.update();
  }

  /** Lets the signal take its default action. */
  release(signal: EndingSignal): void {
    process.removeListener(signal, this.#listener);
  }

  update(): void {
    for (const signal of SIGNALS) {
      const wanted = this.#wanted && this.#allowed && !othersListen(signal);
      const listening = process.listeners(signal).includes(this.#listener);
      if (wanted && !listening) process.on(signal, this.#listener);
      else if (!wanted && listening) this.release(signal);
    }
  }
}
