// The sink's handle on its writing thread.
import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from "node:worker_threads";
import { monotonic } from "../../core/clock.js";
import { CELL, CLAIM, type Reply, type Setup, type Step } from "./protocol.js";
import { source } from "./writer.source.js";

const START_MS = 10_000;

export interface Listener {
  reply(reply: Reply): void;
  /** The thread is gone. `untouched` says that it has written nothing. */
  lost(cause: unknown, untouched: boolean): void;
}

export class WriterThread {
  readonly #port: MessagePort;
  readonly #cells = new Int32Array(new SharedArrayBuffer(12));
  readonly #listener: Listener;
  readonly #startedAt = monotonic();
  #seen = { activity: 0, at: 0 };
  #stopped = false;

  /** Throws where threads are not allowed. */
  constructor(setup: Omit<Setup, "port" | "cells">, listener: Listener) {
    const { port1, port2 } = new MessageChannel();
    this.#listener = listener;
    this.#port = port1;
    const worker = new Worker(source, {
      eval: true,
      execArgv: [],
      env: {},
      workerData: { ...setup, port: port2, cells: this.#cells } satisfies Setup,
      transferList: [port2],
    });
    worker.on("error", (error) => this.#lose(error)).on("exit", () => this.#lose(new Error("it has ended")));
    port1.on("message", (reply: Reply) => this.#handle(reply));
    worker.unref();
    port1.unref();
  }

  send(job: Step[]): void {
    this.#seen.at = monotonic();
    this.#port.postMessage(job);
  }

  /** For how many ms, at least, the thread has neither written nor replied since it got its job. */
  silence(): number {
    const activity = Atomics.load(this.#cells, CELL.activity);
    if (activity !== this.#seen.activity || this.#isStarting()) this.#seen = { activity, at: monotonic() };
    return monotonic() - this.#seen.at;
  }

  /** Handles the replies that have come. Tells whether there were any. */
  poll(): boolean {
    let any = false;
    for (let next = receiveMessageOnPort(this.#port); next; next = receiveMessageOnPort(this.#port)) {
      any = true;
      this.#handle(next.message as Reply);
    }
    return any;
  }

  /** Blocks until a reply has been handled, or for a moment. */
  wait(): void {
    const activity = Atomics.load(this.#cells, CELL.activity);
    if (this.poll()) return;
    Atomics.wait(this.#cells, CELL.activity, activity, 100);
    // Its `error` event cannot reach a thread that is blocked.
    if (this.#isStarting() && monotonic() - this.#startedAt > START_MS) this.#lose(new Error("it did not start"));
    else this.poll();
  }

  /** Lets the thread go on after a hook. */
  endHook(): void {
    Atomics.store(this.#cells, CELL.hookDone, 1);
    Atomics.notify(this.#cells, CELL.hookDone);
  }

  stop(): void {
    this.#stopped = true;
    // With its port closed, the thread has nothing left to wait for.
    this.#port.close();
  }

  #isStarting(): boolean {
    return Atomics.load(this.#cells, CELL.claim) === CLAIM.open;
  }

  #handle(reply: Reply): void {
    this.#listener.reply(reply);
    if (reply.kind === "hook") this.endHook();
  }

  #lose(cause: unknown): void {
    if (!this.#stopped) this.poll();
    if (this.#stopped) return;
    this.stop();
    this.#listener.lost(
      cause,
      Atomics.compareExchange(this.#cells, CELL.claim, CLAIM.open, CLAIM.withdrawn) === CLAIM.open,
    );
  }
}
