// Prepares for the child processes that inherit `spanlog/register` through NODE_OPTIONS.
import { fstatSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { isMainThread } from "node:worker_threads";

const OPTION = /(?<=^|\s)(--import|--require|-r)(?:=|\s+)("?)spanlog\/register\2(?=\s|$)/g;

/**
 * Replaces `spanlog/register` in NODE_OPTIONS with its absolute path. Node resolves the name from the working folder,
 * so a child that starts in another folder would fail to load it.
 */
export function pinNodeOptions(): void {
  const options = process.env.NODE_OPTIONS;
  if (!options?.includes("spanlog/register")) return;
  try {
    const path = createRequire(join(process.cwd(), "app.js")).resolve("spanlog/register");
    process.env.NODE_OPTIONS = options.replace(
      OPTION,
      (_, flag: string) => `${flag} ${JSON.stringify(flag === "--import" ? pathToFileURL(path).href : path)}`,
    );
  } catch {
    // The package cannot be resolved from this folder, so NODE_OPTIONS stays as it is.
  }
}

/**
 * Whether another program may be parsing what this thread prints. The first process records the identity of its stdout
 * in an environment variable. A descendant with the same stdout, as under `npm start` or in a cluster, writes to the
 * same log.
 */
export function mayOutputBeParsed(): boolean {
  if (!isMainThread || process.execArgv.some((flag) => /^(-p|-pe|--print)(=|$)/.test(flag))) return true;
  try {
    const { dev, ino } = fstatSync(1);
    process.env._SPANLOG_STDOUT ??= `${dev}:${ino}`;
    return process.env._SPANLOG_STDOUT !== `${dev}:${ino}`;
  } catch {
    return true;
  }
}
