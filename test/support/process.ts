import { spawn } from "node:child_process";
import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { ensureBuild } from "./build.ts";

export const root = fileURLToPath(new URL("../..", import.meta.url));
export const cli = join(root, "dist/cli/main.js");

/** A folder that is removed when the test ends. */
export function tempDir() {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), "spanlog-test-")));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true, maxRetries: 3 }));
  return dir;
}

/** A temporary project in which `spanlog`, `@opentelemetry/*` and the named packages resolve. */
export function tempProject(packages = []) {
  ensureBuild();
  const dir = tempDir();
  mkdirSync(join(dir, "node_modules"));
  symlinkSync(root, join(dir, "node_modules/spanlog"));
  for (const name of ["@opentelemetry", ...packages]) {
    symlinkSync(join(root, "node_modules", name), join(dir, "node_modules", name));
  }
  return dir;
}

/** Starts a command with a state folder of its own. `done` gives `{ code, signal, stdout, stderr }`. */
export function startCommand(command, args, { env = {}, cwd = root } = {}) {
  ensureBuild();
  const child = spawn(command, args, { cwd, env: { ...process.env, XDG_STATE_HOME: tempDir(), ...env } });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  const done = new Promise((resolve, reject) => {
    child.on("error", reject).on("close", (code, signal) => resolve({ code, signal, ...output }));
  });
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await done;
  });
  const printed = (text) => until(() => output.stdout.includes(text) || output.stderr.includes(text));
  return { child, output, done, printed };
}

let scripts = 0;

/** Starts `code` as a script (`type`: "mjs" or "cjs") in a temporary project, or in `dir`. */
export function start(
  code,
  { env, nodeArgs = [], args = [], packages, dir = tempProject(packages), type = "mjs" } = {},
) {
  const file = join(dir, `app${scripts++}.${type}`);
  writeFileSync(file, code);
  return { ...startCommand(process.execPath, [...nodeArgs, file, ...args], { env, cwd: dir }), dir };
}

/** Runs `code` to its end. */
export const run = (code, options) => start(code, options).done;

export const jsonLines = (text) =>
  text
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));

/** Polls until `check` gives something truthy, and returns that. */
export async function until(check, timeout = 30_000) {
  for (const end = Date.now() + timeout; ; ) {
    const value = await check();
    if (value) return value;
    if (Date.now() > end) throw new Error(`still false after ${timeout} ms: ${check}`);
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
}
