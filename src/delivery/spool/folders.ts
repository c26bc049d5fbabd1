// Which folders hold a program's spool.

import { createHash } from "node:crypto";
import { chmodSync, existsSync, lstatSync, mkdirSync, readFileSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { attempt } from "../../util/attempt.js";
import type { SpoolSettings } from "../settings.js";

export interface SpoolPlace {
  folder: string;
  /** Takes the place of a default `folder` that cannot be written. */
  fallback?: string | undefined;
  /** Where this program's files went when they had no tag. Only such files are taken from it. */
  untaggedFolder?: string | undefined;
  maxSize: number;
  maxAge: number;
  /** Set until the first item has shown whether the resource names an environment. */
  isProvisional?: boolean | undefined;
  /** For `spanlog drain`: the ids of the files to send, whoever they were meant for. */
  onlyFiles?: string[] | undefined;
}

export const digest = (text: string, length = 8): string =>
  createHash("sha256").update(text).digest("hex").slice(0, length);

function safeName(name: string, maxLength: number): string {
  const safe = name.replace(/[^\w.-]|^\./g, "_").slice(0, maxLength);
  return safe === name ? safe : `${safe}-${digest(name)}`;
}

/** Containers that share a volume often have their scripts at one path, but seldom one package name. */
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

/** The spool in the temporary folder that stands in for `root`. */
export const fallbackRoot = (root: string): string =>
  join(tmpdir(), `spanlog-${process.getuid?.() ?? "user"}-${digest(root)}`);

/** `resource` has the attributes that tell one deployment of a service from another. */
export function spoolPlace(
  { root, shared, maxSize, maxAge }: SpoolSettings,
  resource: Record<string, unknown>,
): SpoolPlace {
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

/** Anyone can make a name in the temporary folder, so what stands there must be this user's own, and no link. */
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

/** Makes the folder, or its fallback, for this user alone. Throws if it cannot be used. */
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
