// In cluster mode, a worker inherits the daemon's stdout, and PM2 replaces `process.stdout.write` to reach the out log.
import { execFile } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { tempDir, until } from "../support/process.ts";
import { bin, messages, project, runTool, toolEnv } from "./support.ts";

const read = (path) => (existsSync(path) ? readFileSync(path, "utf8") : "");

const APP = `
  const log = require("spanlog").getLogger("app");
  const id = process.env.NODE_APP_INSTANCE;
  log.info("marker: record " + id);
  setTimeout(() => console.log("marker: console " + id), 10);
  setInterval(() => {}, 1000);`;
const RECORDS = ["marker: record 0", "marker: record 1"];
const ALL = ["marker: console 0", "marker: console 1", ...RECORDS];

test.each([
  ["without spanlog/register", [], RECORDS],
  ["with spanlog/register", ["--import", "spanlog/register"], ALL],
])("in cluster mode %s, each line lands once in the application's log", async (_, node_args, asRecords) => {
  const app = { script: "app.js", exec_mode: "cluster", instances: 2, node_args, pmx: false, vizion: false };
  const logs = { out_file: "out.log", error_file: "error.log", merge_logs: true };
  const dir = project({ "app.js": APP, "apps.json": { apps: [{ ...app, ...logs }] } });
  const env = {
    PM2_HOME: tempDir(),
    // Discrete mode skips the version check of the first start, and the next variable skips the daily one.
    PM2_DISCRETE_MODE: "true",
    PM2_DISABLE_VERSION_CHECK: "true",
    PM2_NO_INTERACTION: "true",
  };
  let killed;
  const kill = () => {
    killed ??= promisify(execFile)(bin("pm2"), ["kill"], { cwd: dir, env: { ...process.env, ...toolEnv(dir, env) } });
    return killed;
  };
  onTestFinished(kill);

  await runTool(dir, ["pm2", "start", "apps.json"], env);
  const out = () => read(join(dir, "out.log"));
  const daemon = () => read(join(env.PM2_HOME, "pm2.log"));
  await until(() => ALL.every((line) => (out() + daemon()).includes(line)));
  await kill();

  expect(daemon()).not.toContain("marker:");
  const lines = out().match(/marker: \w+ \d/g);
  expect(lines.sort()).toEqual(ALL);
  expect(messages(out()).sort()).toEqual(asRecords);
  expect(read(join(dir, "error.log"))).toBe("");
});
