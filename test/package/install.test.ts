// The package as a user installs it, outside the checkout. Needs the npm registry.
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { transformSync } from "esbuild";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { ensureBuild } from "../support/build.ts";
import { jsonLines, root, startCommand } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";

const top = mkdtempSync(join(tmpdir(), "spanlog-package-"));
afterAll(() => rmSync(top, { recursive: true, force: true }));

const exec = (cwd, command, ...args) => execFileSync(command, args, { cwd, encoding: "utf8", stdio: "pipe" }).trim();

function project(name, manifest, ...specs) {
  const dir = join(top, name);
  mkdirSync(dir);
  writeFileSync(join(dir, "package.json"), JSON.stringify({ name, private: true, ...manifest }));
  exec(dir, "npm", "install", "--prefer-offline", ...specs);
  return dir;
}

const projects = {};
const nodes = { 24: process.execPath };
let tarball;

beforeAll(() => {
  ensureBuild();
  tarball = join(top, exec(root, "npm", "pack", "--ignore-scripts", "--silent", "--pack-destination", top));
  const clone = join(top, "clone");
  for (const file of exec(root, "git", "ls-files", "--cached", "--others", "--exclude-standard").split("\n")) {
    if (existsSync(join(root, file))) cpSync(join(root, file), join(clone, file));
  }
  exec(clone, "git", "init", "--quiet");
  exec(clone, "git", "add", ".");
  exec(clone, "git", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "--quiet", "-m", "Test");
  projects.tarball = project("from-tarball", {}, tarball);
  projects.git = project("from-git", {}, `git+file://${clone}`);
  for (const version of ["20.20", "22.15"]) {
    const dir = project(`node-${version}`, { allowScripts: { node: true } }, `node@${version}`);
    nodes[version] = join(dir, "node_modules/node/bin/node");
  }
}, 900_000);

const [, example] = /^```ts\n(.*?)^```/ms.exec(readFileSync(join(root, "README.md"), "utf8"));
const [importLine, ...body] = example.split("\n");
const SCRIPTS = {
  "import.mjs": example,
  "require.cjs": `${importLine.replace(/import (.*) from (.*);/, "const $1 = require($2);")}\n(async () => {${body.join("\n")}})();`,
};

function save(dir, name, version) {
  // Before Node 24, `using` has to be translated.
  writeFileSync(
    join(dir, name),
    version === "24" ? SCRIPTS[name] : transformSync(SCRIPTS[name], { target: "node20" }).code,
  );
}

describe.each(["20.20", "22.15", "24"])("on Node %s", (version) => {
  const node = (cwd, args, env) => startCommand(nodes[version], args, { cwd, env }).done;

  test.each(["tarball", "git"].flatMap((from) => Object.keys(SCRIPTS).map((name) => [name, from])))(
    "the README's example runs as %s, installed from %s",
    async (name, from) => {
      expect(exec(top, nodes[version], "--version")).toMatch(`v${version}.`);
      const receiver = await startReceiver();
      save(projects[from], name, version);
      const { code, stdout, stderr } = await node(projects[from], [name], {
        ...receiver.env,
        SPANLOG_EXIT_TIMEOUT: "20s",
      });
      expect([code, stderr]).toEqual([0, ""]);
      const records = ["order 42 placed", "retry 2 of 5", "payment failed", "authorised"];
      expect(jsonLines(stdout).map(({ msg }) => msg)).toEqual([...records, "charge card", "render invoice"]);
      expect(receiver.logs.map((record) => record.body)).toEqual(records);
      expect(receiver.spans.map((span) => span.name)).toEqual(["charge card", "render invoice"]);
    },
  );

  test("the command and the other entry points work", async () => {
    const dir = projects.tarball;
    save(dir, "import.mjs", version);
    const bin = join(dir, "node_modules/.bin/spanlog");
    const listened = await node(dir, [
      bin,
      "listen",
      "--",
      nodes[version],
      "--import",
      "spanlog/register",
      "import.mjs",
    ]);
    expect(listened).toMatchObject({ code: 0, stdout: expect.stringMatching(/charge card.*trace [0-9a-f]{32}/) });
    const { env } = await startReceiver({ protocol: "grpc" });
    for (const command of ["doctor", "drain"]) expect(await node(dir, [bin, command], env)).toMatchObject({ code: 0 });
    const script = `console.log(typeof require("spanlog/plugin").vite().name, typeof require("spanlog/testing").capture)`;
    expect((await node(dir, ["-e", script])).stdout).toBe("string function\n");
  });
});

test("its types check with nothing but Node's beside them", async () => {
  const dir = projects.tarball;
  const entries = ["spanlog", "spanlog/testing", "spanlog/plugin"].map(
    (entry, index) => `export * as e${index} from "${entry}";`,
  );
  writeFileSync(join(dir, "app.mts"), [example, ...entries].join("\n"));
  const options = { module: "nodenext", target: "esnext", strict: true, noEmit: true, types: ["node"] };
  const compilerOptions = { ...options, typeRoots: [join(root, "node_modules/@types")] };
  writeFileSync(join(dir, "tsconfig.json"), JSON.stringify({ compilerOptions, files: ["app.mts"] }));
  const tsc = join(root, "node_modules/typescript/bin/tsc");
  expect(await startCommand(process.execPath, [tsc], { cwd: dir }).done).toMatchObject({ code: 0, stdout: "" });
});

test.each([
  ["publint", ["run", "--strict"]],
  ["attw", []],
])("%s finds nothing", async (tool, args) => {
  const { code, stdout, stderr } = await startCommand(join(root, "node_modules/.bin", tool), [...args, tarball]).done;
  expect(code, stdout + stderr).toBe(0);
});
