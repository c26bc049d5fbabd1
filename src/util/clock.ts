import { performance } from "node:perf_hooks";
import type { Timer } from "./real-timers.js";
import { realDateNow, realImmediate, realTimeout } from "./real-timers.js";

/** The time and the timers of a runtime. A timer keeps the process alive only if `keepAlive` is set. */
export interface Clock {
  /** Returns milliseconds on a monotonic clock. */
  now(): number;
  /** Converts a reading of `now` to a record's timestamp, with microsecond precision. It follows a faked `Date`. */
  wallTime(reading?: number): number;
  /** Returns milliseconds since the epoch, for scheduling and for the age of files. It ignores a faked `Date`. */
  epoch(): number;
  setTimeout(callback: () => void, ms: number, keepAlive?: boolean): Timer;
  /** Calls back at the end of this turn of the event loop. */
  setImmediate(callback: () => void, keepAlive?: boolean): void;
}

class SystemClock implements Clock {
  #origin = performance.timeOrigin;
  #checkedAt = Number.NEGATIVE_INFINITY;

  now(): number {
    return performance.now();
  }

  /**
   * Combines two clocks, because `Date` has only whole milliseconds, and the monotonic clock misses system suspends and
   * clock corrections.
   */
  wallTime(reading: number = performance.now()): number {
    if (Math.abs(reading - this.#checkedAt) > 1) this.#alignWithDate();
    return Math.floor((this.#origin + reading) * 1000) / 1000;
  }

  epoch(): number {
    return realDateNow();
  }

  setTimeout(callback: () => void, ms: number, keepAlive = false): Timer {
    return realTimeout(timerDelay(ms), callback, keepAlive);
  }

  setImmediate(callback: () => void, keepAlive = false): void {
    realImmediate(callback, keepAlive);
  }

  #alignWithDate(): void {
    const before = performance.now();
    const wall = Date.now();
    const after = performance.now();
    this.#checkedAt = after;
    if (wall > this.#origin + after + 1 || wall < this.#origin + before - 2) this.#origin = wall + 0.5 - after;
  }
}

export const systemClock: Clock = new SystemClock();

/** Calls back every `ms` milliseconds, without keeping the process alive. */
export function repeat(clock: Clock, callback: () => void, ms: number): Timer {
  const tick = (): void => {
    timer = clock.setTimeout(tick, ms);
    callback();
  };
  let timer = clock.setTimeout(tick, ms);
  return { cancel: () => timer.cancel() };
}

/** Calls back in a microtask. It uses a promise, because fake timers can replace `process.nextTick`. */
export function defer(callback: () => void): void {
  void Promise.resolve().then(callback);
}

/** Caps a delay, because Node fires a timer at once if its delay does not fit in 31 bits. */
export function timerDelay(ms: number): number {
  return Math.min(ms, 2 ** 31 - 1);
}

/** Converts milliseconds to the seconds and nanoseconds that OpenTelemetry takes. */
export function hrTime(time: number): [number, number] {
  const micros = Math.round(time * 1000);
  const seconds = Math.floor(micros / 1e6);
  return [seconds, (micros - seconds * 1e6) * 1000];
}

const sleepCell = new Int32Array(new SharedArrayBuffer(4));

/** Blocks the thread. This is for code that cannot return to the event loop, such as a log call or the exit. */
export function sleep(ms: number): void {
  Atomics.wait(sleepCell, 0, 0, ms);
}

/** Waits for `work`, but for no longer than `ms` if that is given. The wait keeps the process alive. */
export async function waitAtMost(clock: Clock, work: Promise<unknown>, ms: number | undefined): Promise<void> {
  let timer: Timer | undefined;
  const timedOut = new Promise<void>((resolve) => {
    if (ms !== undefined) timer = clock.setTimeout(resolve, ms, true);
  });
  await Promise.race([work, timedOut]);
  timer?.cancel();
}
