// Several copies of the package in one process.
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { jsonLines, root, run, tempProject } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";

/** A project whose package `library` has a copy of its own, and exports all of it. */
function projectWithLibrary(revision) {
  const dir = tempProject(["smol-toml"]);
  const library = join(dir, "node_modules/library");
  const copy = join(library, "node_modules/spanlog");
  mkdirSync(copy, { recursive: true });
  for (const name of ["package.json", "dist"]) cpSync(join(root, name), join(copy, name), { recursive: true });
  symlinkSync(join(root, "node_modules/js-yaml"), join(dir, "node_modules/js-yaml"));
  writeFileSync(join(library, "package.json"), '{ "type": "module", "main": "index.js" }');
  writeFileSync(join(library, "index.js"), 'export * from "spanlog"; export * from "spanlog/testing";');
  writeFileSync(join(library, "register.js"), 'import "spanlog/register";');
  if (revision !== undefined) {
    const file = join(copy, "dist/chunks/logger.js");
    const [before, after] = readFileSync(file, "utf8").split(/(?<=const REVISION = )\d+/);
    writeFileSync(file, before + revision + after);
  }
  return dir;
}

const [APP, LIBRARY] = ['import * as app from "spanlog";', 'import * as library from "library";'];
const WORK = `
  app.configure({ redact: ["pin"], loggers: { library: { level: "debug" } } });
  const log = library.getLogger("library");
  app.withContext({ request: 7 }, () => app.getLogger().time("work", () => log.debug("{:n}", library.toHex([1]), { pin: 1234 })));
  const { records } = library.capture(() => app.pinoLogger(log).info("captured"));
  const { logs } = await library.flush();
  const same = log === app.getLogger("library") && log instanceof app.Logger;
  app.getLogger().info("done", { same, captured: records.length, delivered: logs.delivered });
  setImmediate(() => { throw new Error("crash"); });`;

test.each([
  ["the application's copy loads first", APP + LIBRARY],
  ["the library's copy loads first", LIBRARY + APP],
  ["the library's copy is older", APP + LIBRARY, 0],
  ["the library's copy is newer and loads first", LIBRARY + APP, 1000],
  ["the second copy registers", `${APP} import "library/register.js"; ${LIBRARY}`],
  [
    "one is the CommonJS build",
    `${LIBRARY} import { createRequire } from "node:module"; const app = createRequire(import.meta.url)("spanlog");`,
    undefined,
    ["--no-experimental-require-module"],
  ],
])("they share settings, context and counts, and log a crash once, if %s", async (_, imports, revision, nodeArgs) => {
  const receiver = await startReceiver();
  const dir = projectWithLibrary(revision);
  // Without require() of ES modules, only the CommonJS build can load the SDK on demand.
  if (nodeArgs) writeFileSync(join(dir, "first.cjs"), 'require("spanlog");');
  const args = nodeArgs && [...nodeArgs, "--require", "./first.cjs"];
  const { stdout, stderr } = await run(imports + WORK, { dir, env: receiver.env, nodeArgs: args });
  const lines = jsonLines(stdout);
  expect(lines).toMatchObject([
    { level: "debug", msg: " 01", pin: "[redacted]", request: 7, span_id: lines[1].span_id },
    { msg: "work" },
    { msg: "done", same: true, captured: 1, delivered: 1 },
    { msg: "uncaught error" },
  ]);
  expect(receiver.logs.map(({ body }) => body)).toEqual([" 01", "done", "uncaught error"]);
  expect(stderr).not.toContain("spanlog:");
});

const BOTH_LOG = `for (const copy of [app, library, app]) copy.getLogger().info("hello");`;

test("a copy that finds only an older one warns once, and both work", async () => {
  const { stdout, stderr } = await run(LIBRARY + APP + BOTH_LOG, { dir: projectWithLibrary(0) });
  expect(jsonLines(stdout)).toHaveLength(3);
  expect(stderr).toMatch(/^spanlog: an older copy of spanlog is loaded too.*npm ls spanlog.*\n$/);
});

test.each(["before", "after"])("the first release, loaded %s this copy, gets one warning", async (order) => {
  // This is all that the first release does when it is imported.
  const parts = [
    `(await import("node:worker_threads")).setEnvironmentData("spanlog.exit", new Int32Array(new SharedArrayBuffer(12)));`,
    `(await import("spanlog")).getLogger().info("hello");`,
  ];
  const { stderr } = await run((order === "before" ? parts : parts.toReversed()).join(""));
  expect(stderr).toMatch(/^spanlog: an older copy of spanlog is loaded too.*\n$/);
});
