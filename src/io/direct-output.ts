// Writes on the calling thread, and buffers and retries while writes fail. Stream-based packages (sonic-boom,
// rotating-file-stream) cannot be used here, because rotation, locking and the flush at exit must be synchronous.
import { attempt } from "../util/attempt.js";
import { Backlog } from "../util/backlog.js";
import type { Timer } from "../util/real-timers.js";
import { DescriptorWriter } from "./descriptor.js";
import { LogFile } from "./file/log-file.js";
import { RotatingFile } from "./file/rotating-file.js";
import {
  copyBatch,
  errorCodeOf,
  type LineBatch,
  linesLeft,
  type Output,
  type OutputDevice,
  type OutputHost,
  type OutputTarget,
} from "./types.js";

const BACKLOG_BYTES = 1024 * 1024;
const RETRY_MS = 1000;

export const targetName = (target: OutputTarget): string =>
  "path" in target ? target.path : target.fd === 1 ? "stdout" : "stderr";

function deviceFor(target: OutputTarget, host: OutputHost): OutputDevice {
  if ("fd" in target) return new DescriptorWriter(target.fd, host);
  return target.rotation ? new RotatingFile(target.path, target.rotation, host) : new LogFile(target.path, host);
}

export class DirectOutput implements Output {
  readonly device: OutputDevice;
  readonly #name: string;
  readonly #host: OutputHost;
  readonly #backlog = new Backlog<LineBatch>(BACKLOG_BYTES, (batch) => batch.bytes.length);
  /** This is true from the first write error, which is reported, until the whole backlog has been written. */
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
    if (this.#writeBacklog() && this.#writeToDevice(batch)) this.#onRecovered();
    else if (this.#backlog.isFull) this.#lost += linesLeft(batch);
    else {
      this.#backlog.push(copyBatch(batch));
      this.#retryLater();
    }
  }

  /** Returns `false` if the reader is too slow. The caller must then write the rest of the batch later. */
  tryWrite(batch: LineBatch, timeoutMs: number): boolean {
    const isWritten = this.#failing ? undefined : attempt(() => this.device.tryWrite?.(batch, timeoutMs));
    if (isWritten === undefined) this.write(batch);
    return isWritten ?? true;
  }

  flush(): Promise<void> | undefined {
    if (this.#backlog.length > 0 && this.#writeBacklog()) this.#onRecovered();
    return this.device.backgroundWork?.();
  }

  reopen(): void {
    this.device.close?.();
    try {
      this.device.open?.();
    } catch (thrown) {
      this.#onWriteError(thrown);
    }
    void this.flush();
  }

  close(): Promise<void> | undefined {
    const backgroundWork = this.flush();
    this.#timer?.cancel();
    this.#timer = undefined;
    this.device.close?.();
    return backgroundWork;
  }

  finishAtExit(): void {
    void this.flush();
    this.device.cancelBackgroundWork?.();
    const lost = this.#backlog.takeAll().reduce((sum, batch) => sum + linesLeft(batch), this.#lost);
    this.#lost = 0;
    // Lines that an error handler logs about the loss are lost too, and must not cause another report.
    if (lost === 0 || this.#hasNoReader || this.#hasReportedAtExit) return;
    this.#hasReportedAtExit = true;
    this.#host.reportLostLines(
      lost,
      `${lost} lines were lost: ${this.#name} still could not be written at the exit; fix the write error reported earlier`,
    );
  }

  #writeBacklog(): boolean {
    for (let batch = this.#backlog.oldest; batch; batch = this.#backlog.oldest) {
      if (!this.#writeToDevice(batch)) return false;
      this.#backlog.shift();
    }
    return true;
  }

  #writeToDevice(batch: LineBatch): boolean {
    try {
      this.device.write(batch);
      return true;
    } catch (thrown) {
      this.#onWriteError(thrown);
      return false;
    }
  }

  #onWriteError(thrown: unknown): void {
    if (this.#failing) return;
    this.#failing = true;
    this.#hasNoReader = errorCodeOf(thrown) === "EPIPE" || errorCodeOf(thrown) === "ECONNRESET";
    const consequence = this.#hasNoReader
      ? "its reader is gone, so further lines are lost; check the process that reads the pipe"
      : "retrying every second, with up to 1 MiB of lines buffered and the rest lost; check free space and permissions";
    this.#host.report(`cannot write to ${this.#name} (${consequence})`, thrown);
  }

  #onRecovered(): void {
    const lost = this.#lost;
    this.#failing = false;
    this.#lost = 0;
    if (lost > 0)
      this.#host.reportLostLines(
        lost,
        `writing to ${this.#name} has resumed; ${lost} lines were lost because the 1 MiB buffer was full`,
      );
  }

  #retryLater(): void {
    this.#timer ??= this.#host.clock.setTimeout(() => {
      this.#timer = undefined;
      this.#host.runExclusive(() => void this.flush());
      if (this.#backlog.length > 0) this.#retryLater();
    }, RETRY_MS);
  }
}
