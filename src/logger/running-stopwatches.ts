import type { Context } from "@opentelemetry/api";
import { OpenList } from "../util/open-list.js";

export interface RunningStopwatch {
  set(attributes: object): unknown;
  fail(error: unknown): unknown;
  stop(): unknown;
}

/** Bounds the memory of stopwatches that are never stopped. Above this count, the oldest is no longer ended at exit. */
const MAX_RUNNING = 20_000;

export class RunningStopwatches extends OpenList<RunningStopwatch> {
  /**
   * For each error that failed a stopwatch, that stopwatch's context. The record of a crash uses it to join the trace.
   */
  readonly failureContexts = new WeakMap<object, Context>();

  constructor() {
    super(MAX_RUNNING);
  }

  /** Ends all running stopwatches at exit, newest first. `failure` is `undefined` at a clean exit. */
  stopAll(failure: unknown): void {
    for (let left = this.size; left > 0 && this.newest; left--) {
      const stopwatch = this.newest;
      stopwatch.set({ "spanlog.unfinished": true });
      if (failure !== undefined) stopwatch.fail(failure);
      stopwatch.stop();
    }
  }
}
