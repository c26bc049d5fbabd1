import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { transform as compile, build as esbuild } from "esbuild";
import * as plugins from "../../src/plugin/index.ts";
import { root, startCommand, tempProject } from "../support/process.ts";

export function writeFiles(dir, files) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), text);
  }
  return dir;
}

/** Rollup and webpack need a compiler for TypeScript and JSX. */
const COMPILE = { loader: "tsx", sourcemap: true, target: "node20", jsxFactory: "h" };
const LOADER = `
const { transformSync } = require(${JSON.stringify(join(root, "node_modules/esbuild"))});
module.exports = function (text) {
  const { code, map } = transformSync(text, { ...${JSON.stringify(COMPILE)}, sourcefile: this.resourcePath });
  this.callback(null, code, JSON.parse(map));
};`;

export const project = (files) =>
  writeFiles(tempProject(), {
    "package.json": '{ "name": "shop" }',
    "tsconfig.json": '{ "compilerOptions": { "jsx": "react", "jsxFactory": "h" } }',
    "loader.cjs": LOADER,
    ...files,
  });

const output = (dir) => ({ file: join(dir, "out/app.mjs"), format: "es", sourcemap: true });

/** Each builds `entry` into out/app.mjs, with a source map, and with `@` for the folder src. */
export const bundlers = {
  async esbuild(dir, entry, options, more) {
    return esbuild({
      absWorkingDir: dir,
      entryPoints: [entry],
      outfile: "out/app.mjs",
      bundle: true,
      platform: "node",
      format: "esm",
      target: "node20",
      sourcemap: true,
      external: ["spanlog"],
      alias: { "@": "./src" },
      logLevel: "silent",
      plugins: [plugins.esbuild(options)],
      ...more,
    });
  },

  async vite(dir, entry, options) {
    const { build } = await import("vite");
    await build({
      root: dir,
      configFile: false,
      logLevel: "silent",
      resolve: { alias: { "@": join(dir, "src") } },
      ssr: { external: ["spanlog"] },
      build: {
        ssr: entry,
        target: "node20",
        outDir: "out",
        sourcemap: true,
        rolldownOptions: { output: { entryFileNames: "app.mjs" } },
      },
      plugins: [plugins.vite(options)],
    });
  },

  async rollup(dir, entry, options, more) {
    const { rollup } = await import("rollup");
    const compiler = {
      name: "compiler",
      resolveId: (id) => (id.startsWith("@/") ? join(dir, "src", id.slice(2)) : null),
      transform: (code, id) => (/\.tsx?$/.test(id) ? compile(code, { ...COMPILE, sourcefile: id }) : null),
    };
    const all = [compiler, ...(more?.plugins ?? []), plugins.rollup({ root: dir, ...options })];
    const bundle = await rollup({ input: join(dir, entry), external: ["spanlog"], plugins: all });
    await bundle.write(output(dir));
    await bundle.close();
  },

  async rolldown(dir, entry, options) {
    const { build } = await import("rolldown");
    await build({
      cwd: dir,
      input: entry,
      platform: "node",
      external: ["spanlog"],
      resolve: { alias: { "@": join(dir, "src") } },
      transform: { target: "node20" },
      plugins: [plugins.rolldown(options)],
      output: output(dir),
    });
  },

  async webpack(dir, entry, options, more) {
    const { default: webpack } = await import("webpack");
    const config = {
      context: dir,
      entry: `./${entry}`,
      mode: "none",
      target: "node20",
      devtool: "source-map",
      experiments: { outputModule: true },
      externals: { spanlog: "module spanlog" },
      resolve: { alias: { "@": join(dir, "src") } },
      module: { rules: [{ test: /\.tsx?$/, loader: join(dir, "loader.cjs") }] },
      output: { path: join(dir, "out"), filename: "app.mjs", module: true },
      plugins: [plugins.webpack(options)],
      ...more,
    };
    const stats = await new Promise((resolve, reject) => {
      webpack(config, (error, result) => (error ? reject(error) : resolve(result)));
    });
    if (stats.hasErrors()) throw new Error(stats.toString("errors-only"));
  },
};

export const built = (dir) => readFileSync(join(dir, "out/app.mjs"), "utf8");

export const runBuilt = (dir, { nodeArgs = [], env } = {}) =>
  startCommand(process.execPath, [...nodeArgs, "out/app.mjs"], { cwd: dir, env }).done;
