// Shared memory through which worker threads find the process's sender. A thread ends with the thread that started it,
// so only a sender started by the main thread can outlive a worker.

import { isMainThread } from "node:worker_threads";
import { sharedMemory } from "../process/shared-memory.js";

/** The indexes into the shared `Int32Array`. */
export const SENDER_CELL = {
  /** The thread id of the sender, once the sender is ready. */
  senderId: 0,
  /** A worker that needs the sender sets this to its exit timeout plus 1. */
  wanted: 1,
} as const;

/** Returns `undefined` if the main thread has not loaded spanlog, and on runtimes whose threads work differently. */
export function senderCells(): Int32Array | undefined {
  return process.versions.bun || process.versions.deno ? undefined : sharedMemory("spanlog.sender");
}

export interface SenderStarter {
  startSenderForWorkers(exitTimeout: number): void;
}

/** On the main thread, waits for a worker to ask for the sender. The wait keeps neither the process nor `starter` alive. */
export function startSenderOnWorkerRequest(starter: WeakRef<SenderStarter>): void {
  const cells = isMainThread ? senderCells() : undefined;
  if (!cells) return;
  void Promise.resolve(Atomics.waitAsync(cells, SENDER_CELL.wanted, 0).value).then(() =>
    starter.deref()?.startSenderForWorkers(Atomics.load(cells, SENDER_CELL.wanted) - 1),
  );
}
