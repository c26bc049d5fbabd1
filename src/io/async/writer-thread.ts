// Starts an `AsyncSink`'s writer thread, and exchanges messages with it.

import { HelperThread } from "../../process/helper-thread.js";
import type { Clock } from "../../util/clock.js";
import type { WriterReply, WriterSetup, WriterStep } from "./protocol.js";
import { CELL, START_STATE } from "./protocol.js";
import { source } from "./writer.source.js";

const START_TIMEOUT_MS = 10_000;

export interface WriterListener {
  onReply(reply: WriterReply): void;
  /**
   * Called when the thread has died or failed to start. If `wroteNothing` is true, its job can safely be written again.
   */
  onLost(cause: unknown, wroteNothing: boolean): void;
}

export class WriterThread {
  readonly #cells = new Int32Array(new SharedArrayBuffer(8));
  readonly #thread: HelperThread<WriterSetup, WriterStep[], WriterReply>;
  readonly #clock: Clock;
  readonly #startedAt: number;
  #seen = { activity: 0, at: 0 };

  /** Throws if worker threads are not allowed. */
  constructor(clock: Clock, setup: Omit<WriterSetup, "cells">, listener: WriterListener) {
    const cells = this.#cells;
    this.#clock = clock;
    this.#startedAt = clock.now();
    this.#thread = new HelperThread(
      source,
      { ...setup, cells },
      {
        onReply: (reply) => {
          listener.onReply(reply);
          if (reply.kind === "hook") this.endHook();
        },
        onLost: (cause) =>
          listener.onLost(
            cause,
            Atomics.compareExchange(cells, CELL.startState, START_STATE.starting, START_STATE.cancelled) ===
              START_STATE.starting,
          ),
      },
    );
  }

  send(job: WriterStep[]): void {
    this.#seen.at = this.#clock.now();
    this.#thread.post(job);
  }

  /** Returns the monotonic time at which the thread got its job, or was last seen to write or reply. */
  lastActiveAt(): number {
    const { activity } = this.#thread;
    if (activity !== this.#seen.activity || this.#isStarting()) this.#seen = { activity, at: this.#clock.now() };
    return this.#seen.at;
  }

  /** Handles the replies that have arrived, without waiting. */
  poll(): void {
    this.#thread.poll();
  }

  /** Blocks until a reply has been handled, or for 100 ms at most. */
  wait(): void {
    this.#thread.wait(100);
    // A blocked thread cannot receive the worker's `error` event, so a failed start is detected by a timeout.
    if (this.#isStarting() && this.#clock.now() - this.#startedAt > START_TIMEOUT_MS)
      this.#thread.abandon(new Error(`the thread did not start within ${START_TIMEOUT_MS / 1000} s`));
  }

  /** Lets the writer thread continue after a hook has run. */
  endHook(): void {
    Atomics.store(this.#cells, CELL.hookDone, 1);
    Atomics.notify(this.#cells, CELL.hookDone);
  }

  stop(): void {
    this.#thread.stop();
  }

  #isStarting(): boolean {
    return Atomics.load(this.#cells, CELL.startState) === START_STATE.starting;
  }
}
