// What `spanlog/register` does for the processes that inherit it through NODE_OPTIONS.
import { fstatSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { isMainThread } from "node:worker_threads";

const OPTION = /(?<=^|\s)(--import|--require|-r)(?:=|\s+)("?)spanlog\/register\2(?=\s|$)/g;

/** Node resolves `spanlog/register` from the working folder, and a child that starts elsewhere would fail to load. */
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
    // This process came by its copy in some other way.
  }
}

/**
 * Whether a program may be reading what this thread prints. The first process marks its stdout in the environment: a
 * descendant with the same one, as under `npm start` or in a cluster, writes to the same log.
 */
export function outputIsData(): boolean {
  if (!isMainThread || process.execArgv.some((flag) => /^(-p|-pe|--print)(=|$)/.test(flag))) return true;
  try {
    const { dev, ino } = fstatSync(1);
    process.env._SPANLOG_STDOUT ??= `${dev}:${ino}`;
    return process.env._SPANLOG_STDOUT !== `${dev}:${ino}`;
  } catch {
    return true;
  }
}
