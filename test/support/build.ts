// Child processes load dist/. The first test that starts one builds it, if the sources have changed.
import { execFileSync } from "node:child_process";
import { mkdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { isBuildCurrent } from "../../scripts/source-hash.js";

const root = fileURLToPath(new URL("../..", import.meta.url));
const lock = join(root, ".cache/build.lock");
/** A lock that is older than this was left by a run that was killed. */
const STALE_LOCK_MS = 45_000;

function acquireLock() {
  mkdirSync(join(root, ".cache"), { recursive: true });
  for (;;) {
    try {
      return mkdirSync(lock);
    } catch (error) {
      if (error.code !== "EEXIST") throw error;
    }
    const age = Date.now() - statSync(lock, { throwIfNoEntry: false })?.mtimeMs;
    if (age > STALE_LOCK_MS) rmSync(lock, { recursive: true, force: true });
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
  }
}

let checked = false;

export function ensureBuild() {
  checked ||= isBuildCurrent();
  if (checked) return;
  acquireLock();
  try {
    if (!isBuildCurrent()) execFileSync(process.execPath, ["scripts/build.js"], { cwd: root, stdio: "inherit" });
    checked = true;
  } finally {
    rmSync(lock, { recursive: true, force: true });
  }
}
