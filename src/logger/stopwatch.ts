import type { Clock } from "../util/clock.js";

/**
 * Measures elapsed time, without a span or log lines. As a template value or an attribute, it gives its elapsed
 * seconds.
 *
 * @example
 * const stopwatch = new Stopwatch();
 * log.info("loaded in {:.3f} s", stopwatch);
 */
export class Stopwatch {
  /** @internal */
  startedAt: number;
  /** @internal */
  stoppedAt: number | undefined;
  readonly #clock: Clock;

  /** Starts measuring. */
  constructor(runtime: { clock: Clock }) {
    this.#clock = runtime.clock;
    this.startedAt = this.#clock.now();
  }

  /** The seconds since the start, measured with a monotonic clock. */
  get elapsed(): number {
    return ((this.stoppedAt ?? this.#clock.now()) - this.startedAt) / 1000;
  }

  /** Starts again from zero. */
  reset(): void {
    this.startedAt = this.#clock.now();
    this.stoppedAt = undefined;
  }

  /** Returns the elapsed seconds, for `JSON.stringify` and for attributes. */
  toJSON(): number {
    return this.elapsed;
  }

  /** Returns the elapsed seconds when the stopwatch is converted to a number or a string. */
  [Symbol.toPrimitive](): number {
    return this.elapsed;
  }
}
