// Node ends worker threads without their `exit` event when the main thread ends. So the main thread asks them to finish.

import { BroadcastChannel, isMainThread } from "node:worker_threads";
import type { Clock } from "../util/clock.js";
import { sharedMemory } from "./shared-memory.js";

const NAME = "spanlog.threadExit";
/**
 * The indexes of three shared counters: the threads that have exit tasks, and those that have begun and ended them
 * since the request.
 */
const [LISTENING, BEGUN, ENDED] = [0, 1, 2];
/** A thread that has not begun its exit tasks within this time is busy or was terminated. */
const RESPONSE_TIMEOUT_MS = 250;

/** In a worker thread, arranges for `finish` to be called when the process ends. */
export function onMainThreadExit(finish: (failure: string | undefined) => void): void {
  const cells = sharedMemory(NAME);
  if (isMainThread || !cells) return;
  const channel = new BroadcastChannel(NAME);
  channel.unref();
  channel.onmessage = (event) => {
    Atomics.add(cells, BEGUN, 1);
    finish((event as { data: { failure?: string } }).data.failure);
    Atomics.add(cells, ENDED, 1);
    Atomics.notify(cells, ENDED);
  };
  Atomics.add(cells, LISTENING, 1);
  process.on("exit", () => Atomics.sub(cells, LISTENING, 1));
}

/**
 * Asks the worker threads to run their exit tasks. Returns a function that waits for them, up to a monotonic deadline.
 */
export function askThreadsToFinish(failure: string | undefined, clock: Clock): (deadline: number) => void {
  const cells = sharedMemory(NAME);
  if (!isMainThread || !cells || Atomics.load(cells, LISTENING) === 0) return () => {};
  cells.fill(0, BEGUN);
  const channel = new BroadcastChannel(NAME);
  channel.postMessage({ failure });
  channel.close();
  const respondBy = clock.now() + RESPONSE_TIMEOUT_MS;
  return (deadline) => {
    while (clock.now() < deadline + RESPONSE_TIMEOUT_MS) {
      const ended = Atomics.load(cells, ENDED);
      if (ended >= Atomics.load(cells, clock.now() < respondBy ? LISTENING : BEGUN)) return;
      Atomics.wait(cells, ENDED, ended, 10);
    }
  };
}
