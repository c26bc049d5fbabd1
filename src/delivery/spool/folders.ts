// Chooses and creates the folders that hold a program's spool.

import { createHash } from "node:crypto";
import { chmodSync, existsSync, lstatSync, mkdirSync, readFileSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { attempt } from "../../util/attempt.js";
import type { SpoolSettings } from "../settings.js";

export interface SpoolLocation {
  folder: string;
  /** The folder to use if `folder` is the default and cannot be written. */
  fallback?: string | undefined;
  /** The folder that this program used before files had tags. Only untagged files are recovered from it. */
  untaggedFolder?: string | undefined;
  maxSize: number;
  maxAge: number;
  /** Whether the folder may still change, because the first item's resource may name a deployment environment. */
  isProvisional?: boolean | undefined;
  /** For `spanlog drain`: the ids of the files to send, regardless of their tags. */
  onlyFiles?: string[] | undefined;
}

export const digest = (text: string, length = 8): string =>
  createHash("sha256").update(text).digest("hex").slice(0, length);

function safeName(name: string, maxLength: number): string {
  const safe = name.replace(/[^\w.-]|^\./g, "_").slice(0, maxLength);
  return safe === name ? safe : `${safe}-${digest(name)}`;
}

/**
 * Returns the name in the nearest package.json. Containers that share a volume often have the same script path, but
 * seldom the same package name.
 */
function packageNameAbove(path: string): string {
  const folder = dirname(path);
  if (folder === path) return "";
  const text = attempt(() => readFileSync(join(folder, "package.json"), "utf8"));
  return text === undefined ? packageNameAbove(folder) : String(attempt(() => JSON.parse(text).name) ?? "");
}

/** Programs that have no service name are told apart by their script. */
function serviceNames(service: string, isSharedRoot: boolean): [name: string, untagged: string] {
  if (service !== "" && !service.startsWith("unknown_service:")) return [safeName(service, 80), safeName(service, 80)];
  const script = process.argv[1] ?? process.cwd();
  const name = `unknown_service-${digest(isSharedRoot ? script : script + packageNameAbove(script))}`;
  return [name, isSharedRoot ? name : "unknown_service"];
}

/** Returns the folder, inside the temporary folder, that is used when `root` cannot be written. */
export const fallbackRoot = (root: string): string =>
  join(tmpdir(), `spanlog-${process.getuid?.() ?? "user"}-${digest(root)}`);

/** `resource` has the attributes that tell one deployment of a service from another. */
export function spoolLocation(
  { root, shared, maxSize, maxAge }: SpoolSettings,
  resource: Record<string, unknown>,
): SpoolLocation {
  const text = (key: string): string => String(resource[key] ?? "");
  const [service, untagged] = serviceNames(text("service.name"), shared);
  const environment = text("deployment.environment.name") || text("deployment.environment");
  const name = [service, safeName(environment, 40), safeName(text("service.namespace"), 40)]
    .join("@")
    .replace(/@+$/, "");
  return {
    folder: join(root, name),
    fallback: shared ? join(fallbackRoot(root), name) : undefined,
    untaggedFolder: untagged === name ? undefined : join(root, untagged),
    maxSize,
    maxAge,
  };
}

/**
 * Any user can create entries in the temporary folder, so the path must be a private folder of this user and not a
 * symlink.
 */
export function isOwnFolder(path: string): boolean {
  const stats = attempt(() => lstatSync(path));
  return (
    stats?.isDirectory() === true && (!process.getuid || (stats.uid === process.getuid() && !(stats.mode & 0o077)))
  );
}

/** Node's recursive `mkdirSync` never returns for a folder under /proc. */
function makeFolder(path: string): void {
  if (existsSync(path)) return;
  if (dirname(path) !== path) makeFolder(dirname(path));
  try {
    mkdirSync(path, 0o700);
  } catch (thrown) {
    if (!existsSync(path)) throw thrown;
  }
}

/** Creates the folder with access for this user only. Throws if the folder cannot be used. */
export function makePrivate(folder: string, isFallback: boolean): void {
  if (isFallback) {
    makeFolder(dirname(folder));
    if (!isOwnFolder(dirname(folder))) throw new Error(`${dirname(folder)} is not private to this user`);
  }
  makeFolder(folder);
  const stats = statSync(folder);
  if (!stats.isDirectory()) throw new Error("it is not a folder");
  if (process.getuid && stats.uid !== process.getuid()) throw new Error("it belongs to another user");
  if (stats.mode & 0o077) chmodSync(folder, stats.mode & 0o700);
}
