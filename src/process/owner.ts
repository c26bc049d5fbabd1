// Tells whether the process or thread that owns a lock or a file is still running.

import { readFileSync, readlinkSync } from "node:fs";
import { attempt, once } from "../util/attempt.js";

/** Takes a process id, or on Linux a thread id. */
export function isAlive(id: number): boolean {
  try {
    process.kill(id, 0);
    return true;
  } catch (thrown) {
    return (thrown as NodeJS.ErrnoException).code === "EPERM";
  }
}

/**
 * Returns a process's start time, which distinguishes it from a later process with the same id. Returns `undefined` for
 * a zombie, and on systems other than Linux.
 */
export function startTimeOf(pid: number): string | undefined {
  const stat = attempt(() => readFileSync(`/proc/${pid}/stat`, "latin1")) ?? "";
  const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  return fields[0] === "Z" ? undefined : fields[19];
}

/** Returns the kernel's id of this thread on Linux, and the process id elsewhere. */
export const currentOwner = once((): { id: number; isThread: boolean } => {
  const [pid, , id] = attempt(() => readlinkSync("/proc/thread-self").split("/").map(Number)) ?? [];
  return pid === process.pid && id && isAlive(id) ? { id, isThread: true } : { id: process.pid, isThread: false };
});
