// Writes on the calling thread, and sees a destination through a time when it takes nothing. Stream-based packages
// (sonic-boom, rotating-file-stream) are no base for this: rotation, locking and the drain at exit must be synchronous.
import { attempt } from "../util/attempt.js";
import { Backlog } from "../util/backlog.js";
import type { Timer } from "../util/real-timers.js";
import { Descriptor } from "./descriptor.js";
import { LogFile } from "./file/log-file.js";
import { RotatingFile } from "./file/rotating-file.js";
import {
  codeOf,
  copyBatch,
  type Device,
  type LineBatch,
  linesLeft,
  type Output,
  type OutputHost,
  type OutputTarget,
} from "./types.js";

const BACKLOG_BYTES = 1024 * 1024;
const RETRY_MS = 1000;

export const targetName = (target: OutputTarget): string =>
  "path" in target ? target.path : target.fd === 1 ? "stdout" : "stderr";

function deviceFor(target: OutputTarget, host: OutputHost): Device {
  if ("fd" in target) return new Descriptor(target.fd, host);
  return target.rotation ? new RotatingFile(target.path, target.rotation, host) : new LogFile(target.path, host);
}

export class DirectOutput implements Output {
  readonly device: Device;
  readonly #name: string;
  readonly #host: OutputHost;
  readonly #backlog = new Backlog<LineBatch>(BACKLOG_BYTES, (batch) => batch.bytes.length);
  /** From a failure, which is reported, until all that waits has been written. */
  #failing = false;
  #hasNoReader = false;
  #hasReportedAtExit = false;
  #lost = 0;
  #timer: Timer | undefined;

  constructor(target: OutputTarget, host: OutputHost) {
    this.device = deviceFor(target, host);
    this.#name = targetName(target);
    this.#host = host;
  }

  write(batch: LineBatch): void {
    if (this.#catchUp() && this.#attempt(batch)) this.#recovered();
    else if (this.#backlog.isFull) this.#lost += linesLeft(batch);
    else {
      this.#backlog.push(copyBatch(batch));
      this.#retryLater();
    }
  }

  /** Returns `false` if the reader is too slow. The rest of the batch is then still the caller's. */
  tryWrite(batch: LineBatch, patience: number): boolean {
    const isWritten = this.#failing ? undefined : attempt(() => this.device.tryWrite?.(batch, patience));
    if (isWritten === undefined) this.write(batch);
    return isWritten ?? true;
  }

  flush(): Promise<void> | undefined {
    if (this.#backlog.length > 0 && this.#catchUp()) this.#recovered();
    return this.device.pending?.();
  }

  reopen(): void {
    this.device.close?.();
    try {
      this.device.open?.();
    } catch (thrown) {
      this.#failed(thrown);
    }
    void this.flush();
  }

  close(): Promise<void> | undefined {
    const pending = this.flush();
    this.#timer?.cancel();
    this.#timer = undefined;
    this.device.close?.();
    return pending;
  }

  finish(): void {
    void this.flush();
    this.device.abandon?.();
    const lost = this.#backlog.takeAll().reduce((sum, batch) => sum + linesLeft(batch), this.#lost);
    this.#lost = 0;
    // What a handler logs about the loss is lost in turn, and must not start another round.
    if (lost === 0 || this.#hasNoReader || this.#hasReportedAtExit) return;
    this.#hasReportedAtExit = true;
    this.#host.reportLostLines(lost, `${lost} lines were lost: ${this.#name} still could not be written at the exit`);
  }

  #catchUp(): boolean {
    for (let batch = this.#backlog.oldest; batch; batch = this.#backlog.oldest) {
      if (!this.#attempt(batch)) return false;
      this.#backlog.shift();
    }
    return true;
  }

  #attempt(batch: LineBatch): boolean {
    try {
      this.device.write(batch);
      return true;
    } catch (thrown) {
      this.#failed(thrown);
      return false;
    }
  }

  #failed(thrown: unknown): void {
    if (this.#failing) return;
    this.#failing = true;
    this.#hasNoReader = codeOf(thrown) === "EPIPE" || codeOf(thrown) === "ECONNRESET";
    const fate = this.#hasNoReader
      ? "its reader is gone"
      : "1 MiB of lines can wait until it works again, and the rest are lost";
    this.#host.report(`cannot write to ${this.#name} (${fate})`, thrown);
  }

  #recovered(): void {
    const lost = this.#lost;
    this.#failing = false;
    this.#lost = 0;
    if (lost > 0) this.#host.reportLostLines(lost, `writing to ${this.#name} has resumed; ${lost} lines were lost`);
  }

  #retryLater(): void {
    this.#timer ??= this.#host.clock.setTimeout(() => {
      this.#timer = undefined;
      this.#host.exclusive(() => void this.flush());
      if (this.#backlog.length > 0) this.#retryLater();
    }, RETRY_MS);
  }
}
