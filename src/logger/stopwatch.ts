import type { Clock } from "../util/clock.js";

/** A bare clock. In a template it stands for its elapsed seconds. */
export class Stopwatch {
  /** @internal */
  startedAt: number;
  /** @internal */
  stoppedAt: number | undefined;
  readonly #clock: Clock;

  constructor(runtime: { clock: Clock }) {
    this.#clock = runtime.clock;
    this.startedAt = this.#clock.now();
  }

  /** Seconds since the start, on a monotonic clock. */
  get elapsed(): number {
    return ((this.stoppedAt ?? this.#clock.now()) - this.startedAt) / 1000;
  }

  /** Starts again from zero. */
  reset(): void {
    this.startedAt = this.#clock.now();
    this.stoppedAt = undefined;
  }

  toJSON(): number {
    return this.elapsed;
  }

  [Symbol.toPrimitive](): number {
    return this.elapsed;
  }
}
