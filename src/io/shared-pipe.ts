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
const MAX_BACKLOG_BYTES = 16 * 2 ** 20;
/** A program that keeps Node's queue full for good must not keep its log back for good. */
const MAX_WAIT_FOR_STREAM = { bytes: 4 * 2 ** 20, ms: 5000 };
/** How long a process that was told to end waits for a reader that takes nothing. */
const URGENT_EXIT_TIMEOUT_MS = 1000;
const MAX_POLL_MS = 32;

export class SharedPipeOutput implements Output {
  readonly #name: "stdout" | "stderr";
  readonly #output: DirectOutput;
  readonly #host: OutputHost;
  readonly #exit: ExitHooks;
  readonly #backlog = new Backlog<LineBatch>(MAX_BACKLOG_BYTES, (batch) => batch.bytes.length);
  readonly #waiters: FlushWaiters;
  #timer: Timer | undefined;
  #pollDelay = 1;
  /** How many held batches have been written, and when the reader last took anything. */
  #written = 0;
  #progressAt = 0;
  /** Whether we have gone ahead of Node's queue since the event loop last turned. */
  #isBypassingStream = false;
  #lineEnd: LineBatch | undefined;
  #hasDroppedBacklog = false;

  constructor(fd: 1 | 2, output: DirectOutput, host: OutputHost, exit: ExitHooks) {
    this.#exit = exit;
    this.#name = fd === 1 ? "stdout" : "stderr";
    this.#output = output;
    this.#host = host;
    this.#waiters = new FlushWaiters(host.clock, {
      isDone: (position) => position <= this.#written || this.#backlog.length === 0,
      // Behind Node's queue nothing of ours moves, until that wait is over.
      lastProgressAt: () => this.#progressAt + 2 * MAX_POLL_MS,
    });
  }

  write(batch: LineBatch): void {
    if (this.#backlog.length === 0) {
      if ((this.#isBypassingStream || !this.#streamHasQueuedText()) && this.#output.tryWrite(batch, 1)) return;
      this.#progressAt = this.#host.clock.now();
    }
    this.#backlog.push(copyBatch(batch));
    this.#drain();
  }

  flush(): Promise<void> | undefined {
    if (this.#backlog.length > 0) this.#drain();
    if (this.#backlog.length === 0) return this.#output.flush();
    return this.#waiters.wait(this.#written + this.#backlog.length);
  }

  reopen(): void {}

  close(): Promise<void> | undefined {
    return this.flush();
  }

  finishAtExit(): void {
    if (this.#backlog.length > 0) this.#drain();
    this.#output.finishAtExit();
  }

  #streamHasQueuedText(): boolean {
    const stream = process[this.#name];
    return stream.writableLength > 0 && !stream.destroyed && !stream.writableCorked;
  }

  #mayWrite(): boolean {
    if (this.#isBypassingStream || !this.#streamHasQueuedText()) return true;
    const waited = this.#host.clock.now() - this.#progressAt;
    if (!this.#exit.isExiting && this.#backlog.size < MAX_WAIT_FOR_STREAM.bytes && waited < MAX_WAIT_FOR_STREAM.ms)
      return false;
    this.#bypassStream();
    return true;
  }

  /** Ends the line that the stream has begun, so that ours start on lines of their own. */
  #bypassStream(): void {
    if (isInMiddleOfWrite(process[this.#name]) && this.#backlog.oldest !== this.#lineEnd) {
      this.#lineEnd = { bytes: Buffer.from("\n"), ends: [], times: [], bytesWritten: 0 };
      this.#backlog.unshift(this.#lineEnd);
      this.#written--;
    }
    this.#isBypassingStream = true;
    // Before any I/O, by which the stream could begin another line.
    defer(() => {
      this.#isBypassingStream = false;
    });
  }

  #drain(): void {
    const backlog = this.#backlog;
    for (let batch = this.#mayWrite() ? backlog.oldest : undefined; batch; batch = backlog.oldest) {
      const { bytesWritten } = batch;
      const isWritten = this.#writeFromBacklog(batch);
      if (isWritten || batch.bytesWritten > bytesWritten)
        [this.#progressAt, this.#pollDelay] = [this.#host.clock.now(), 1];
      if (!isWritten) break;
      backlog.shift();
      this.#written++;
    }
    if (this.#exit.isUrgent && backlog.length > 0) this.#dropBacklog();
    this.#waiters.review();
    if (backlog.length === 0 || this.#timer) return;
    this.#exit.watchSignals();
    this.#timer = this.#host.clock.setTimeout(this.#poll, this.#pollDelay, true);
  }

  #writeFromBacklog(batch: LineBatch): boolean {
    if (this.#exit.isUrgent) return this.#output.tryWrite(batch, this.#hasDroppedBacklog ? 0 : URGENT_EXIT_TIMEOUT_MS);
    if (!this.#exit.isExiting && !this.#backlog.isFull) return this.#output.tryWrite(batch, 0);
    this.#output.write(batch);
    return true;
  }

  readonly #poll = (): void => {
    this.#timer = undefined;
    this.#pollDelay = Math.min(2 * this.#pollDelay, MAX_POLL_MS);
    if (this.#backlog.length > 0) this.#host.runExclusive(() => this.#drain());
  };

  #dropBacklog(): void {
    const lost = this.#backlog.takeAll().reduce((sum, batch) => sum + linesLeft(batch), 0);
    const isFirst = !this.#hasDroppedBacklog;
    this.#hasDroppedBacklog = true;
    // What a handler logs about the loss is lost in turn, and must not start another round.
    if (isFirst) this.#host.reportLostLines(lost, `${lost} lines were lost: nothing read ${this.#name} at the exit`);
  }
}
