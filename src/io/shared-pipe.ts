// Writes the main thread's lines when stdout or stderr is a pipe. Lines are buffered while the pipe is full, so that
// the event loop keeps running. They also wait for text that Node's stream has queued for `console.log`, because the
// stream may have written half a line.

import { isInMiddleOfWrite } from "../compat/node-streams.js";
import type { ExitHooks } from "../process/exit.js";
import { Backlog } from "../util/backlog.js";
import { defer } from "../util/clock.js";
import type { Timer } from "../util/real-timers.js";
import type { DirectOutput } from "./direct-output.js";
import { FlushWaiters } from "./flush-waiters.js";
import { copyBatch, type LineBatch, linesLeft, type Output, type OutputHost } from "./types.js";

/** Once this much is buffered, the log call blocks until the reader catches up. */
const MAX_BACKLOG_BYTES = 16 * 2 ** 20;
/**
 * Past either limit, lines bypass Node's stream. Otherwise a program that keeps the stream busy would block its log.
 */
const MAX_WAIT_FOR_STREAM = { bytes: 4 * 2 ** 20, ms: 5000 };
/** How long a process that a signal is ending waits for a reader that accepts no data. */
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
  /** How many buffered batches have been written, and when the reader last accepted data. */
  #written = 0;
  #progressAt = 0;
  /** Whether lines have bypassed the queue of Node's stream in this turn of the event loop. */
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
      // Lines make no progress while they wait for Node's stream. The margin lets a flush outlast that wait.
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

  /** Ends the line that Node's stream has partly written, so that the log lines start on a new line. */
  #bypassStream(): void {
    if (isInMiddleOfWrite(process[this.#name]) && this.#backlog.oldest !== this.#lineEnd) {
      this.#lineEnd = { bytes: Buffer.from("\n"), ends: [], times: [], bytesWritten: 0 };
      this.#backlog.unshift(this.#lineEnd);
      this.#written--;
    }
    this.#isBypassingStream = true;
    // The flag is reset before any I/O runs, because I/O could let the stream begin another line.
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
    this.#waiters.resolveFinished();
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
    // Lines that an error handler logs about the loss are lost too, and must not cause another report.
    if (isFirst)
      this.#host.reportLostLines(
        lost,
        `${lost} lines were lost: nothing read ${this.#name} at the exit; check the process that reads the pipe`,
      );
  }
}
