// Shares a pipe with `console.log`. When the pipe is full, Node queues what is left of a write, perhaps half a line,
// and sends it only as the event loop turns. Our lines wait behind it for as long as memory and the exit allow.
import { isExiting, watchSignals } from "../../core/exit.js";
import { type Batch, copyOf, type Host, type Output } from "./types.js";

const HELD_BYTES = 4 * 1024 * 1024;
const POLL_MS = 2;

/** Node's internals, where they are as we know them. Without them the worst outcome is an empty line. */
type Stream = NodeJS.WriteStream & { _handle?: { writeQueueSize?: number }; _writableState?: { writelen?: number } };

export class BesideStream implements Output {
  readonly #name: "stdout" | "stderr";
  readonly #output: Output;
  readonly #host: Host;
  #held: Batch[] = [];
  #heldBytes = 0;
  #waiting: Promise<void> | undefined;
  /** Whether we have gone ahead of the queue since the event loop last turned. */
  #overtaken = false;

  constructor(fd: 1 | 2, output: Output, host: Host) {
    this.#name = fd === 1 ? "stdout" : "stderr";
    this.#output = output;
    this.#host = host;
  }

  write(batch: Batch): void {
    if (this.#overtaken || !this.#isQueued() || isExiting() || this.#heldBytes >= HELD_BYTES) {
      this.#release();
      this.#output.write(batch);
      return;
    }
    this.#held.push(copyOf(batch));
    this.#heldBytes += batch.bytes.length;
    watchSignals();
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
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
    this.#waiting = undefined;
    if (this.#held.length > 0) this.#host.exclusive(() => this.#release());
  }

  #release(): void {
    if (!this.#overtaken && this.#isQueued()) this.#overtake();
    if (this.#held.length === 0) return;
    const held = this.#held;
    this.#held = [];
    this.#heldBytes = 0;
    for (const batch of held) this.#output.write(batch);
  }

  /** Ends the line that the stream has begun, so that ours start on lines of their own. */
  #overtake(): void {
    const { _handle, _writableState } = process[this.#name] as Stream;
    const unsent = _handle?.writeQueueSize;
    const untouched = unsent === 0 || (unsent !== undefined && unsent === _writableState?.writelen);
    if (!untouched) this.#output.write({ bytes: Buffer.from("\n"), ends: [], times: [], done: 0 });
    this.#overtaken = true;
    // Before any I/O, by which the stream could begin another line.
    process.nextTick(() => {
      this.#overtaken = false;
    });
  }
}
