// Source maps, tested on the files that `npm pack` selects.
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join, posix } from "node:path";
import { buildSync } from "esbuild";
import { beforeAll, expect, test } from "vitest";
import { ensureBuild } from "./support/build.ts";
import { jsonLines, root, run, startCommand, tempDir } from "./support/process.ts";

let packed;

beforeAll(() => {
  ensureBuild();
  // The copy has no `prepare` script, which npm may run despite --ignore-scripts, rebuilding dist/ under other tests.
  const { scripts: _, ...manifest } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  const copy = join(root, ".cache/pack");
  for (const folder of manifest.files) cpSync(join(root, folder), join(copy, folder), { recursive: true });
  writeFileSync(join(copy, "package.json"), JSON.stringify(manifest));
  const output = execFileSync("npm", ["pack", "--dry-run", "--json", "--offline"], { cwd: copy, encoding: "utf8" });
  rmSync(copy, { recursive: true });
  packed = Object.values(JSON.parse(output))[0].files.map(({ path }) => path);
});

function installedProject() {
  const dir = tempDir();
  mkdirSync(join(dir, "node_modules"));
  for (const path of packed) cpSync(join(root, path), join(dir, "node_modules/spanlog", path));
  for (const name of ["@opentelemetry", "js-yaml", "smol-toml"])
    symlinkSync(join(root, "node_modules", name), join(dir, "node_modules", name));
  writeFileSync(join(dir, "package.json"), "{}");
  return dir;
}

/** The line of spanlog's source that each frame of `stack` points to, as `src/file.ts: text`. */
const sourceLines = (stack) =>
  [...stack.matchAll(/^ +at .*?(\/[^\s(]*\/spanlog\/(.*?)):(\d+):(\d+)\)?$/gm)].map(
    ([, file, path, line, column]) =>
      `${path}: ${readFileSync(file, "utf8")
        .split("\n")
        [line - 1].slice(column - 1)}`,
  );

const BAD_LEVEL = `
  const log = new Logger({ source: true });
  log.info("here");
  log.level = "loud";`;
const BAD_LEVEL_FRAMES = [
  expect.stringMatching(/^src\/util\/checks\.ts: new TypeError/),
  expect.stringMatching(/^src\/model\/levels\.ts: badOption\(/),
  expect.stringMatching(/^src\/logger\/logger\.ts: parseFilter\("level"/),
];

test.each([
  ["import", "mjs", 'import { Logger } from "spanlog";', []],
  ["require", "cjs", 'const { Logger } = require("spanlog");', []],
  ["the CommonJS build", "cjs", 'const { Logger } = require("spanlog");', ["--no-experimental-require-module"]],
])("with %s, a stack trace points into src/, and `source` is still the caller", async (_, type, head, flags) => {
  const options = { dir: installedProject(), type, nodeArgs: ["--enable-source-maps", ...flags] };
  const { stdout, stderr } = await run(head + BAD_LEVEL, options);
  const [record, crash] = jsonLines(stdout);
  expect(record.source).toEqual({ file: expect.stringMatching(/^app\d+\.[cm]js$/), line: 3 });
  expect(sourceLines(crash?.err.stack ?? stderr)).toEqual(BAD_LEVEL_FRAMES);
});

test("an application that bundles spanlog gets frames in spanlog's source too", async () => {
  const dir = installedProject();
  writeFileSync(join(dir, "app.js"), `import { Logger } from "spanlog";${BAD_LEVEL}`);
  const options = { absWorkingDir: dir, entryPoints: ["app.js"], outfile: "out/app.cjs", platform: "node" };
  expect(buildSync({ ...options, bundle: true, sourcemap: true }).warnings).toEqual([]);
  const args = ["--enable-source-maps", "out/app.cjs"];
  const { stdout, stderr } = await startCommand(process.execPath, args, { cwd: dir }).done;
  const [record, crash] = jsonLines(stdout);
  expect(record.source).toEqual({ file: "app.js", line: 3 });
  expect(sourceLines(crash?.err.stack ?? stderr)).toEqual(BAD_LEVEL_FRAMES);
  const { sources, sourcesContent } = JSON.parse(readFileSync(join(dir, "out/app.cjs.map"), "utf8"));
  expect(sources.filter((path, index) => path.includes("/spanlog/") && !sourcesContent[index])).toEqual([]);
});

test("every map and source that a file refers to is in the package", () => {
  const read = (path) => readFileSync(join(root, path), "utf8");
  const beside = (path, name) => posix.join(posix.dirname(path), name);
  const maps = packed
    .filter((path) => /^dist\/.*\.c?js$/.test(path))
    .flatMap(
      (path) =>
        read(path)
          .match(/(?<=^\/\/# sourceMappingURL=).*\.map$/gm)
          ?.map((name) => beside(path, name)) ?? [],
    );
  expect(maps.sort()).toEqual(packed.filter((path) => path.endsWith(".map")).sort());
  expect(maps).toEqual(expect.arrayContaining(["dist/plugin/index.js.map", "dist/cjs/integrations/register.js.map"]));
  const sources = maps.flatMap((path) => JSON.parse(read(path)).sources.map((source) => beside(path, source)));
  expect(sources.filter((path) => !packed.includes(path))).toEqual([]);
});
