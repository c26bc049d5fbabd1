// Writes on the calling thread, and sees a destination through a time when it takes nothing. Stream-based packages
// (sonic-boom, rotating-file-stream) are no base for this: rotation, locking and the drain at exit must be synchronous.
import { Descriptor } from "./descriptor.js";
import { LogFile } from "./log-file.js";
import { RotatingFile } from "./rotating.js";
import { type Batch, codeOf, copyOf, type Device, type Host, type Output, type Target } from "./types.js";

const BACKLOG_BYTES = 1024 * 1024;
const RETRY_MS = 1000;

export const nameOf = (target: Target): string =>
  "path" in target ? target.path : target.fd === 1 ? "stdout" : "stderr";

function deviceFor(target: Target, host: Host): Device {
  if ("fd" in target) return new Descriptor(target.fd, host);
  return target.rotation ? new RotatingFile(target.path, target.rotation, host) : new LogFile(target.path, host);
}

function linesLeft({ bytes, done }: Batch): number {
  let count = 0;
  for (let at = bytes.indexOf(10, done); at >= 0; at = bytes.indexOf(10, at + 1)) count++;
  return count;
}

export class DirectOutput implements Output {
  readonly device: Device;
  readonly #name: string;
  readonly #host: Host;
  readonly #backlog: Batch[] = [];
  #backlogBytes = 0;
  /** From a failure, which is reported, until all that waits has been written. */
  #failing = false;
  #lost = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(target: Target, host: Host) {
    this.device = deviceFor(target, host);
    this.#name = nameOf(target);
    this.#host = host;
  }

  write(batch: Batch): void {
    if (this.#catchUp() && this.#attempt(batch)) this.#recovered();
    else if (this.#backlogBytes >= BACKLOG_BYTES) this.#lost += linesLeft(batch);
    else {
      this.#backlog.push(copyOf(batch));
      this.#backlogBytes += batch.bytes.length;
      this.#retryLater();
    }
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
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.device.close?.();
    return pending;
  }

  finish(): void {
    void this.flush();
    this.device.abandon?.();
  }

  #catchUp(): boolean {
    for (let batch = this.#backlog[0]; batch; batch = this.#backlog[0]) {
      if (!this.#attempt(batch)) return false;
      this.#backlog.shift();
      this.#backlogBytes -= batch.bytes.length;
    }
    return true;
  }

  #attempt(batch: Batch): boolean {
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
    const closed = codeOf(thrown) === "EPIPE" || codeOf(thrown) === "ECONNRESET";
    const fate = closed ? "its reader is gone" : "1 MiB of lines can wait until it works again, and the rest are lost";
    this.#host.report(`cannot write to ${this.#name} (${fate})`, thrown);
  }

  #recovered(): void {
    const lost = this.#lost;
    this.#failing = false;
    this.#lost = 0;
    if (lost > 0) this.#host.report(`writing to ${this.#name} has resumed; ${lost} lines were lost`);
  }

  #retryLater(): void {
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.#host.exclusive(() => void this.flush());
      if (this.#backlog.length > 0) this.#retryLater();
    }, RETRY_MS).unref();
  }
}
