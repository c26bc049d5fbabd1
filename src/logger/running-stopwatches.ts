import type { Context } from "@opentelemetry/api";
import { OpenList } from "../util/open-list.js";

export interface RunningStopwatch {
  set(attributes: object): unknown;
  fail(error: unknown): unknown;
  stop(): unknown;
}

/** Stopwatches that are never stopped must not fill the memory: past this many, the oldest is not ended at exit. */
const MAX_RUNNING = 20_000;

export class RunningStopwatches extends OpenList<RunningStopwatch> {
  /** The context in which an error failed a stopwatch, so that the record of a crash joins that trace. */
  readonly failureContexts = new WeakMap<object, Context>();

  constructor() {
    super(MAX_RUNNING);
  }

  /** Ends them at exit, the newest first. `failure` is `undefined` at a clean exit. */
  stopAll(failure: unknown): void {
    for (let left = this.size; left > 0 && this.newest; left--) {
      const stopwatch = this.newest;
      stopwatch.set({ "spanlog.unfinished": true });
      if (failure !== undefined) stopwatch.fail(failure);
      stopwatch.stop();
    }
  }
}
