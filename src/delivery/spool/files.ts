// Builds and parses the names of spool files, which include the process that owns each file.

import { randomBytes } from "node:crypto";
import { existsSync, readdirSync, readFileSync, readlinkSync, renameSync, statSync } from "node:fs";
import { hostname } from "node:os";
import { dirname, join } from "node:path";
import { isAlive, startTimeOf } from "../../process/owner.js";
import { attempt, once } from "../../util/attempt.js";
import { systemClock } from "../../util/clock.js";
import type { Signal } from "../destination.js";
import { digest } from "./folders.js";

/** The owner name of a file that any process may claim. */
export const FREE = "free";
/**
 * If an owner's process cannot be checked, as in another container, it owns a file for this long after the file's
 * modification time.
 */
const LEASE_MS = 20_000;

/** Identifies the host, boot and PID namespace, because process ids can be compared only within those. */
const machineName = once((): string => {
  const linux = (): string =>
    readFileSync("/proc/sys/kernel/random/boot_id", "latin1") + readlinkSync("/proc/self/ns/pid");
  return digest(hostname() + (attempt(linux) ?? ""));
});

/** `threadId` is the id of the worker thread whose end releases the files, or 0 for the main thread. */
export function ownerName(threadId: number): string {
  return `${machineName()}-${process.pid}-${startTimeOf(process.pid) ?? 0}${threadId ? `-${threadId}` : ""}`;
}

export interface SpoolFile {
  folder: string;
  signal: Signal;
  /** The creation time, a random part and a tag. Ids sort oldest first. */
  id: string;
  owner: string;
}

export const pathOf = ({ folder, signal, id, owner }: SpoolFile): string =>
  join(folder, `${signal}.${id}.${owner}.v1.spool`);

export function newFileId(sequence: number, tag: string): string {
  return `${systemClock.epoch()}-${String(sequence % 1e6).padStart(6, "0")}${randomBytes(4).toString("hex")}-${tag}`;
}

/** Lists the spool files, oldest first. Files with other names, including other format versions, are ignored. */
export function listFiles(folder: string): SpoolFile[] {
  return (attempt(() => readdirSync(folder)) ?? []).sort().flatMap((name) => {
    const [, signal, id = "", owner = ""] = /^(logs|traces)\.([\w-]+)\.([\w-]+)\.v1\.spool$/.exec(name) ?? [];
    return signal ? [{ folder, signal: signal as Signal, id, owner }] : [];
  });
}

/** Whether the folder or its parent exists, and this user has no permission to read it. */
export function isUnreadable(folder: string): boolean {
  try {
    readdirSync(folder);
    return false;
  } catch (thrown) {
    return (thrown as NodeJS.ErrnoException).code === "EACCES" && (existsSync(folder) || existsSync(dirname(folder)));
  }
}

export const sizeOf = (file: SpoolFile): number => attempt(() => statSync(pathOf(file)).size) ?? 0;

/** Lets any process claim the file. If the rename fails, the file can be claimed once its owner has ended. */
export function releaseFile(file: SpoolFile): void {
  attempt(() => renameSync(pathOf(file), pathOf({ ...file, owner: FREE })));
}

/** Whether a running process is still sending the file. */
export function isLive(file: SpoolFile): boolean {
  if (file.owner === FREE) return false;
  const [machine, pid, start, thread] = file.owner.split("-");
  if (machine === machineName()) {
    if (start !== "0" && startTimeOf(Number(pid)) !== start) return false;
    // A worker thread may have been terminated while its process keeps running, so a thread's files also need a valid
    // lease.
    if (start !== "0" && !thread) return true;
    if (!isAlive(Number(pid))) return false;
  }
  return systemClock.epoch() - (attempt(() => statSync(pathOf(file)).mtimeMs) ?? 0) < LEASE_MS;
}
