// The spool's folders and file names, and whose a file is.

import { createHash, randomBytes } from "node:crypto";
import { readdirSync, readFileSync, readlinkSync, statSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { threadId } from "node:worker_threads";
import { isAlive, startTimeOf } from "../../process/owner.js";
import { attempt, once } from "../../util/attempt.js";
import { systemClock } from "../../util/clock.js";
import type { Signal } from "../destination.js";
import type { SpoolSettings } from "../settings.js";
import { scanFrames } from "./format.js";

/** The owner of a file that anyone may take. */
export const FREE = "free";
/** An owner that cannot be asked about, as in another container, holds a file for this long after it last touched it. */
const LEASE_MS = 20_000;

const digest = (text: string): string => createHash("sha256").update(text).digest("hex").slice(0, 8);

/** One service's folder. Programs that have no service name are told apart by their script, if they share a root. */
export function serviceFolder(
  { root, shared }: Pick<SpoolSettings, "root" | "shared">,
  service: string | undefined,
): string {
  if (!service || service.startsWith("unknown_service:")) {
    return join(root, shared ? `unknown_service-${digest(process.argv[1] ?? process.cwd())}` : "unknown_service");
  }
  const safe = service.replace(/[^\w.-]|^\./g, "_").slice(0, 80);
  return join(root, safe === service ? safe : `${safe}-${digest(service)}`);
}

const self = once((): { machine: string; owner: string } => {
  // Process ids mean the same only within one boot and one namespace.
  const linux = (): string =>
    readFileSync("/proc/sys/kernel/random/boot_id", "latin1") + readlinkSync("/proc/self/ns/pid");
  const machine = digest(hostname() + (attempt(linux) ?? ""));
  return {
    machine,
    owner: `${machine}-${process.pid}-${startTimeOf(process.pid) ?? 0}${threadId ? `-${threadId}` : ""}`,
  };
});

export const ownerName = (): string => self().owner;

export interface SpoolFile {
  folder: string;
  signal: Signal;
  /** Its time of creation and a random part. Names sort oldest first. */
  id: string;
  owner: string;
}

export const pathOf = ({ folder, signal, id, owner }: SpoolFile): string =>
  join(folder, `${signal}.${id}.${owner}.v1.spool`);

export function newFile(folder: string, signal: Signal, sequence: number): SpoolFile {
  const id = `${systemClock.epoch()}-${String(sequence % 1e6).padStart(6, "0")}${randomBytes(4).toString("hex")}`;
  return { folder, signal, id, owner: ownerName() };
}

/** Oldest first. Files of other names, and so of other formats, are not ours to touch. */
export function listFiles(folder: string): SpoolFile[] {
  return (attempt(() => readdirSync(folder)) ?? []).sort().flatMap((name) => {
    const [, signal, id = "", owner = ""] = /^(logs|traces)\.([\w-]+)\.([\w-]+)\.v1\.spool$/.exec(name) ?? [];
    return signal ? [{ folder, signal: signal as Signal, id, owner }] : [];
  });
}

export const sizeOf = (file: SpoolFile): number => attempt(() => statSync(pathOf(file)).size) ?? 0;

/** Whether a running process is still sending the file. */
export function isLive(file: SpoolFile): boolean {
  if (file.owner === FREE) return false;
  const [machine, pid, start, thread] = file.owner.split("-");
  if (machine === self().machine) {
    if (start !== "0" && startTimeOf(Number(pid)) !== start) return false;
    // A worker thread may have been terminated in a process that runs on, so for a thread the lease counts too.
    if (start !== "0" && !thread) return true;
    if (!isAlive(Number(pid))) return false;
  }
  return systemClock.epoch() - (attempt(() => statSync(pathOf(file)).mtimeMs) ?? 0) < LEASE_MS;
}

export interface SpoolSurvey {
  folder: string;
  bytes: number;
  /** Records and spans that wait in files which no running process owns. */
  logs: number;
  traces: number;
  /** The same, in files that a running process is sending. */
  live: number;
  /** Bytes that belong to no batch, in files that no running process owns. */
  damaged: Record<Signal, number>;
}

/** What waits in `root` and in each folder inside it. Changes nothing. */
export function surveySpool(root: string): SpoolSurvey[] {
  const folders = [root, ...(attempt(() => readdirSync(root)) ?? []).map((name) => join(root, name))];
  return folders.flatMap((folder) => {
    const files = listFiles(folder);
    const backlog = { folder, bytes: 0, logs: 0, traces: 0, live: 0, damaged: { logs: 0, traces: 0 } };
    for (const file of files) {
      const bytes = attempt(() => readFileSync(pathOf(file))) ?? Buffer.alloc(0);
      backlog.bytes += bytes.length;
      const { frames, damaged } = scanFrames(bytes);
      const live = isLive(file);
      backlog[live ? "live" : file.signal] += frames.reduce((sum, { count }) => sum + count, 0);
      if (!live) backlog.damaged[file.signal] += damaged;
    }
    return files.length > 0 ? [backlog] : [];
  });
}
