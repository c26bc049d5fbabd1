import type { Clock } from "../../util/clock.js";
import type { Timer } from "../../util/real-timers.js";

/** A timer that fires once, at the earliest of the times that were requested. */
export class TickTimer {
  readonly #clock: Clock;
  readonly #onTick: () => void;
  #pending: { timer: Timer; at: number } | undefined;

  constructor(clock: Clock, onTick: () => void) {
    this.#clock = clock;
    this.#onTick = () => {
      this.#pending = undefined;
      onTick();
    };
  }

  fireWithin(delay: number): void {
    const at = this.#clock.now() + delay;
    if (this.#pending && this.#pending.at <= at) return;
    this.cancel();
    this.#pending = { at, timer: this.#clock.setTimeout(this.#onTick, Math.ceil(delay)) };
  }

  cancel(): void {
    this.#pending?.timer.cancel();
    this.#pending = undefined;
  }
}
