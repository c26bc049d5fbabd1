// The plugin as it is installed: with no package beside it but the one bundler that the user chose.
import { cpSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ensureBuild } from "../support/build.ts";
import { root, run, startCommand, tempDir, tempProject } from "../support/process.ts";
import { writeFiles } from "./support.ts";

function installed() {
  ensureBuild();
  const dir = tempDir();
  for (const name of ["package.json", "dist"]) {
    cpSync(join(root, name), join(dir, "node_modules/spanlog", name), { recursive: true });
  }
  return dir;
}

test("works from require(), with webpack alone installed", async () => {
  const dir = writeFiles(installed(), {
    "main.js": `import { getLogger } from "spanlog";\ngetLogger().debug("GONE");\ngetLogger().info("stays");`,
  });
  const plugin = join(dir, "node_modules/spanlog/dist/plugin");
  symlinkSync(join(root, "node_modules/webpack"), join(dir, "node_modules/webpack"));
  const config = `{ entry: "./main.js", mode: "none", externals: "spanlog", plugins: [plugin({ activeLevel: "info" })] }`;
  const { stdout, stderr } = await run(
    `const plugin = require("spanlog/plugin").webpack;
    require("webpack")(${config}, (error, stats) => console.log(error ?? stats.toString("errors-only")));`,
    { dir, type: "cjs" },
  );
  expect(stdout.trim() + stderr).toBe("");
  const output = readFileSync(join(dir, "dist/main.js"), "utf8");
  expect(output).toContain('{"file":"main.js","line":3} }, "stays"');
  expect(output).not.toContain("GONE");
  expect(readFileSync(join(plugin, "LICENSES.txt"), "utf8")).toMatch(/^@babel\/parser \d[\s\S]*^unplugin \d/m);
});

async function typeErrors(dir, code, compilerOptions) {
  const options = { module: "nodenext", strict: true, noEmit: true, types: [], ...compilerOptions };
  writeFiles(dir, { "a.mts": code, "tsconfig.json": JSON.stringify({ compilerOptions: options, files: ["a.mts"] }) });
  const { stdout, stderr } = await startCommand(process.execPath, [join(root, "node_modules/typescript/bin/tsc")], {
    cwd: dir,
  }).done;
  return stdout + stderr;
}

test("its types need no bundler", async () => {
  const code = `import { vite, type PluginOptions } from "spanlog/plugin";\nvite({ lazy: true } satisfies PluginOptions);`;
  expect(await typeErrors(installed(), code)).toBe("");
});

test("its types fit each bundler's", async () => {
  const code = `import * as spanlog from "spanlog/plugin";
    export const a: import("esbuild").BuildOptions = { plugins: [spanlog.esbuild()] };
    export const b: import("vite").UserConfig = { plugins: [spanlog.vite()] };
    export const c: import("rollup").RollupOptions = { plugins: [spanlog.rollup()] };
    export const d: import("rolldown").RolldownOptions = { plugins: [spanlog.rolldown()] };
    export const e: import("webpack").Configuration = { plugins: [spanlog.webpack()] };`;
  const dir = tempProject(["esbuild", "vite", "rollup", "rolldown", "webpack"]);
  expect(await typeErrors(dir, code, { skipLibCheck: true })).toBe("");
});

test("the logger loads none of it", async () => {
  const { stdout } = await run(
    `import { registerHooks } from "node:module";
    registerHooks({ load: (url, context, next) => (console.log(url), next(url, context)) });
    await import("spanlog");`,
  );
  expect(stdout).toContain("dist/index.js");
  expect(stdout).not.toContain("dist/plugin/");
});
