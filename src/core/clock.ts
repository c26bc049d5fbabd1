import { performance } from "node:perf_hooks";

let origin = performance.timeOrigin;
let checkedAt = Number.NEGATIVE_INFINITY;

/** Milliseconds on a clock that never steps. */
export function monotonic(): number {
  return performance.now();
}

/**
 * The wall time of a monotonic reading, to the microsecond. `Date.now()` has whole milliseconds only, and the
 * monotonic clock misses suspends and corrections, so the first keeps the second in step.
 */
export function wallTime(reading: number = monotonic()): number {
  if (Math.abs(reading - checkedAt) > 1) {
    const before = monotonic();
    const wall = Date.now();
    checkedAt = monotonic();
    if (wall > origin + checkedAt + 1 || wall < origin + before - 2) origin = wall + 0.5 - checkedAt;
  }
  return Math.floor((origin + reading) * 1000) / 1000;
}

/** Seconds and nanoseconds, as OpenTelemetry takes a time. */
export function hrTime(time: number): [number, number] {
  const micros = Math.round(time * 1000);
  const seconds = Math.floor(micros / 1e6);
  return [seconds, (micros - seconds * 1e6) * 1000];
}

const neverSet = new Int32Array(new SharedArrayBuffer(4));

/** Blocks the thread, for the moments when no event loop will run. */
export function sleep(ms: number): void {
  Atomics.wait(neverSet, 0, 0, ms);
}
