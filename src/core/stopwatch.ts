import { monotonic } from "./clock.js";

/** A bare clock. In a template it stands for its elapsed seconds. */
export class Stopwatch {
  /** @internal */
  startedAt: number = monotonic();
  /** @internal */
  stoppedAt: number | undefined;

  /** Seconds since the start, on a monotonic clock. */
  get elapsed(): number {
    return ((this.stoppedAt ?? monotonic()) - this.startedAt) / 1000;
  }

  /** Starts again from zero. */
  reset(): void {
    this.startedAt = monotonic();
    this.stoppedAt = undefined;
  }

  toJSON(): number {
    return this.elapsed;
  }

  [Symbol.toPrimitive](): number {
    return this.elapsed;
  }
}
