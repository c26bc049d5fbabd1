// Memory that all threads of the process share. A thread inherits it when it is created.
import { getEnvironmentData, isMainThread, setEnvironmentData } from "node:worker_threads";

/** The name of each block, and its length in 32-bit integers. */
const BLOCKS = { "spanlog.threadExit": 3, "spanlog.descriptorLocks": 64, "spanlog.sender": 2 };

/** This must run before the application creates its first worker thread. */
export function createSharedMemory(): void {
  for (const [name, cells] of Object.entries(BLOCKS)) {
    if (isMainThread && !getEnvironmentData(name))
      setEnvironmentData(name, new Int32Array(new SharedArrayBuffer(4 * cells)));
  }
}

/** Returns `undefined` in the threads of a program whose main thread never loaded spanlog. */
export function sharedMemory(name: keyof typeof BLOCKS): Int32Array | undefined {
  return getEnvironmentData(name) as Int32Array | undefined;
}
