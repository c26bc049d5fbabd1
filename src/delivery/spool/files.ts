// The names of the spool's files, and whose a file is.

import { randomBytes } from "node:crypto";
import { existsSync, readdirSync, readFileSync, readlinkSync, renameSync, statSync } from "node:fs";
import { hostname } from "node:os";
import { dirname, join } from "node:path";
import { isAlive, startTimeOf } from "../../process/owner.js";
import { attempt, once } from "../../util/attempt.js";
import { systemClock } from "../../util/clock.js";
import type { Signal } from "../destination.js";
import { digest } from "./folders.js";

/** The owner of a file that anyone may take. */
export const FREE = "free";
/** An owner that cannot be asked about, as in another container, holds a file for this long after it last touched it. */
const LEASE_MS = 20_000;

/** Process ids mean the same only within one boot and one namespace. */
const machineName = once((): string => {
  const linux = (): string =>
    readFileSync("/proc/sys/kernel/random/boot_id", "latin1") + readlinkSync("/proc/self/ns/pid");
  return digest(hostname() + (attempt(linux) ?? ""));
});

/** `threadId` is that of the worker thread whose end frees the files, or 0. */
export function ownerName(threadId: number): string {
  return `${machineName()}-${process.pid}-${startTimeOf(process.pid) ?? 0}${threadId ? `-${threadId}` : ""}`;
}

export interface SpoolFile {
  folder: string;
  signal: Signal;
  /** Its time of creation, a random part and a tag. Names sort oldest first. */
  id: string;
  owner: string;
}

export const pathOf = ({ folder, signal, id, owner }: SpoolFile): string =>
  join(folder, `${signal}.${id}.${owner}.v1.spool`);

export function newFileId(sequence: number, tag: string): string {
  return `${systemClock.epoch()}-${String(sequence % 1e6).padStart(6, "0")}${randomBytes(4).toString("hex")}-${tag}`;
}

/** Oldest first. Files of other names, and so of other formats, are not ours to touch. */
export function listFiles(folder: string): SpoolFile[] {
  return (attempt(() => readdirSync(folder)) ?? []).sort().flatMap((name) => {
    const [, signal, id = "", owner = ""] = /^(logs|traces)\.([\w-]+)\.([\w-]+)\.v1\.spool$/.exec(name) ?? [];
    return signal ? [{ folder, signal: signal as Signal, id, owner }] : [];
  });
}

/** Whether the folder, or the spool that would hold it, exists and is closed to this user. */
export function isUnreadable(folder: string): boolean {
  try {
    readdirSync(folder);
    return false;
  } catch (thrown) {
    return (thrown as NodeJS.ErrnoException).code === "EACCES" && (existsSync(folder) || existsSync(dirname(folder)));
  }
}

export const sizeOf = (file: SpoolFile): number => attempt(() => statSync(pathOf(file)).size) ?? 0;

/** Leaves the file to whoever comes next. If that fails, it waits for its owner to end. */
export function releaseFile(file: SpoolFile): void {
  attempt(() => renameSync(pathOf(file), pathOf({ ...file, owner: FREE })));
}

/** Whether a running process is still sending the file. */
export function isLive(file: SpoolFile): boolean {
  if (file.owner === FREE) return false;
  const [machine, pid, start, thread] = file.owner.split("-");
  if (machine === machineName()) {
    if (start !== "0" && startTimeOf(Number(pid)) !== start) return false;
    // A worker thread may have been terminated in a process that runs on, so for a thread the lease counts too.
    if (start !== "0" && !thread) return true;
    if (!isAlive(Number(pid))) return false;
  }
  return systemClock.epoch() - (attempt(() => statSync(pathOf(file)).mtimeMs) ?? 0) < LEASE_MS;
}
