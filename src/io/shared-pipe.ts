// The main thread's lines for a pipe on stdout or stderr. They wait in memory while the reader takes nothing, so that the
// event loop runs on. They also wait behind what Node has queued for `console.log`, which may be half a line.

import { isInMiddleOfWrite } from "../compat/node-streams.js";
import type { ExitHooks } from "../process/exit.js";
import { Backlog } from "../util/backlog.js";
import { defer } from "../util/clock.js";
import type { Timer } from "../util/real-timers.js";
import type { DirectOutput } from "./direct-output.js";
import { FlushWaiters } from "./flush-waiters.js";
import { copyBatch, type LineBatch, linesLeft, type Output, type OutputHost } from "./types.js";

/** Past this, the log call waits for the reader. */
const MAX_HELD = 16 * 2 ** 20;
/** A program that keeps Node's queue full for good must not keep its log back for good. */
const BEHIND_CONSOLE = { bytes: 4 * 2 ** 20, ms: 5000 };
/** How long a process that was told to end waits for a reader that takes nothing. */
const URGENT_PATIENCE_MS = 1000;
const MAX_POLL_MS = 32;

export class SharedPipeOutput implements Output {
  readonly #name: "stdout" | "stderr";
  readonly #output: DirectOutput;
  readonly #host: OutputHost;
  readonly #exit: ExitHooks;
  readonly #held = new Backlog<LineBatch>(MAX_HELD, (batch) => batch.bytes.length);
  readonly #waiters: FlushWaiters;
  #timer: Timer | undefined;
  #pollDelay = 1;
  /** How many held batches have been written, and when the reader last took anything. */
  #written = 0;
  #progressAt = 0;
  /** Whether we have gone ahead of Node's queue since the event loop last turned. */
  #hasOvertaken = false;
  #lineEnd: LineBatch | undefined;
  #hasGivenUp = false;

  constructor(fd: 1 | 2, output: DirectOutput, host: OutputHost, exit: ExitHooks) {
    this.#exit = exit;
    this.#name = fd === 1 ? "stdout" : "stderr";
    this.#output = output;
    this.#host = host;
    this.#waiters = new FlushWaiters(host.clock, {
      isDone: (position) => position <= this.#written || this.#held.length === 0,
      // Behind Node's queue nothing of ours moves, until that wait is over.
      lastProgressAt: () => this.#progressAt + 2 * MAX_POLL_MS,
    });
  }

  write(batch: LineBatch): void {
    if (this.#held.length === 0) {
      if ((this.#hasOvertaken || !this.#isQueued()) && this.#output.tryWrite(batch, 1)) return;
      this.#progressAt = this.#host.clock.now();
    }
    this.#held.push(copyBatch(batch));
    this.#drain();
  }

  flush(): Promise<void> | undefined {
    if (this.#held.length > 0) this.#drain();
    if (this.#held.length === 0) return this.#output.flush();
    return this.#waiters.wait(this.#written + this.#held.length);
  }

  reopen(): void {}

  close(): Promise<void> | undefined {
    return this.flush();
  }

  finish(): void {
    if (this.#held.length > 0) this.#drain();
    this.#output.finish();
  }

  #isQueued(): boolean {
    const stream = process[this.#name];
    return stream.writableLength > 0 && !stream.destroyed && !stream.writableCorked;
  }

  #mayWrite(): boolean {
    if (this.#hasOvertaken || !this.#isQueued()) return true;
    const waited = this.#host.clock.now() - this.#progressAt;
    if (!this.#exit.isExiting && this.#held.size < BEHIND_CONSOLE.bytes && waited < BEHIND_CONSOLE.ms) return false;
    this.#overtake();
    return true;
  }

  /** Ends the line that the stream has begun, so that ours start on lines of their own. */
  #overtake(): void {
    if (isInMiddleOfWrite(process[this.#name]) && this.#held.oldest !== this.#lineEnd) {
      this.#lineEnd = { bytes: Buffer.from("\n"), ends: [], times: [], done: 0 };
      this.#held.unshift(this.#lineEnd);
      this.#written--;
    }
    this.#hasOvertaken = true;
    // Before any I/O, by which the stream could begin another line.
    defer(() => {
      this.#hasOvertaken = false;
    });
  }

  #drain(): void {
    const held = this.#held;
    for (let batch = this.#mayWrite() ? held.oldest : undefined; batch; batch = held.oldest) {
      const { done } = batch;
      const isWritten = this.#writeHeld(batch);
      if (isWritten || batch.done > done) [this.#progressAt, this.#pollDelay] = [this.#host.clock.now(), 1];
      if (!isWritten) break;
      held.shift();
      this.#written++;
    }
    if (this.#exit.isUrgent && held.length > 0) this.#giveUp();
    this.#waiters.review();
    if (held.length === 0 || this.#timer) return;
    this.#exit.watchSignals();
    this.#timer = this.#host.clock.setTimeout(this.#poll, this.#pollDelay, true);
  }

  #writeHeld(batch: LineBatch): boolean {
    if (this.#exit.isUrgent) return this.#output.tryWrite(batch, this.#hasGivenUp ? 0 : URGENT_PATIENCE_MS);
    if (!this.#exit.isExiting && !this.#held.isFull) return this.#output.tryWrite(batch, 0);
    this.#output.write(batch);
    return true;
  }

  readonly #poll = (): void => {
    this.#timer = undefined;
    this.#pollDelay = Math.min(2 * this.#pollDelay, MAX_POLL_MS);
    if (this.#held.length > 0) this.#host.exclusive(() => this.#drain());
  };

  #giveUp(): void {
    const lost = this.#held.takeAll().reduce((sum, batch) => sum + linesLeft(batch), 0);
    const isFirst = !this.#hasGivenUp;
    this.#hasGivenUp = true;
    // What a handler logs about the loss is lost in turn, and must not start another round.
    if (isFirst) this.#host.reportLostLines(lost, `${lost} lines were lost: nothing read ${this.#name} at the exit`);
  }
}
