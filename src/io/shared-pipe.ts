// Shares a pipe with `console.log`. When the pipe is full, Node queues what is left of a write, perhaps half a line,
// and sends it only as the event loop turns. Our lines wait behind it for as long as memory and the exit allow.

import { isInMiddleOfWrite } from "../compat/node-streams.js";
import type { ExitHooks } from "../process/exit.js";
import { Backlog } from "../util/backlog.js";
import { defer } from "../util/clock.js";
import { copyBatch, type LineBatch, type Output, type OutputHost } from "./types.js";

const HELD_BYTES = 4 * 1024 * 1024;
const POLL_MS = 2;

export class SharedPipeOutput implements Output {
  readonly #name: "stdout" | "stderr";
  readonly #output: Output;
  readonly #host: OutputHost;
  readonly #exit: ExitHooks;
  readonly #held = new Backlog<LineBatch>(HELD_BYTES, (batch) => batch.bytes.length);
  #waiting: Promise<void> | undefined;
  /** Whether we have gone ahead of the queue since the event loop last turned. */
  #overtaken = false;

  constructor(fd: 1 | 2, output: Output, host: OutputHost, exit: ExitHooks) {
    this.#exit = exit;
    this.#name = fd === 1 ? "stdout" : "stderr";
    this.#output = output;
    this.#host = host;
  }

  write(batch: LineBatch): void {
    if (this.#overtaken || !this.#isQueued() || this.#exit.isExiting || this.#held.isFull) {
      this.#release();
      this.#output.write(batch);
      return;
    }
    this.#held.push(copyBatch(batch));
    this.#exit.watchSignals();
    this.#waiting ??= this.#wait();
  }

  flush(): Promise<void> | undefined {
    return this.#waiting ?? this.#output.flush();
  }

  reopen(): void {}

  close(): Promise<void> | undefined {
    return this.flush();
  }

  finish(): void {
    if (this.#held.length > 0) this.#release();
    this.#output.finish();
  }

  #isQueued(): boolean {
    const stream = process[this.#name];
    return stream.writableLength > 0 && !stream.destroyed && !stream.writableCorked;
  }

  async #wait(): Promise<void> {
    // A program that keeps the queue full for good must not keep its log back for good.
    for (let polls = 0; this.#held.length > 0 && this.#isQueued() && polls < 2500; polls++) {
      await new Promise<void>((resolve) => this.#host.clock.setTimeout(resolve, POLL_MS, true));
    }
    this.#waiting = undefined;
    if (this.#held.length > 0) this.#host.exclusive(() => this.#release());
  }

  #release(): void {
    if (!this.#overtaken && this.#isQueued()) this.#overtake();
    for (const batch of this.#held.takeAll()) this.#output.write(batch);
  }

  /** Ends the line that the stream has begun, so that ours start on lines of their own. */
  #overtake(): void {
    if (isInMiddleOfWrite(process[this.#name]))
      this.#output.write({ bytes: Buffer.from("\n"), ends: [], times: [], done: 0 });
    this.#overtaken = true;
    // Before any I/O, by which the stream could begin another line.
    defer(() => {
      this.#overtaken = false;
    });
  }
}
