// Bundles the packages that src/plugin/vendor.ts imports into dist/plugin, with their licences.
//
// These packages cannot be dependencies or optional peers. unplugin lists every bundler as an optional peer, so
// `npm ci --omit=dev` would keep an application's own bundlers: 44 MB with esbuild and webpack, against under 1 MB.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const unplugin = fileURLToPath(import.meta.resolve("unplugin"));

/** unplugin requires webpack-virtual-modules dynamically, but only for a `resolveId` hook, which our plugin lacks. */
const withoutVirtualModules = {
  name: "without-virtual-modules",
  setup({ onLoad }) {
    onLoad({ filter: /unplugin[\\/]dist[\\/]index\.mjs$/ }, ({ path }) => {
      const parts = readFileSync(path, "utf8").split('__require("webpack-virtual-modules")');
      if (parts.length !== 2) throw new Error("unplugin has changed how it loads webpack-virtual-modules");
      return { contents: parts.join("undefined") };
    });
  },
};

function licenceOf(folder) {
  const { name, version } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
  if (!file) throw new Error(`${name} has no licence file`);
  return `${name} ${version}\n\n${readFileSync(join(folder, file), "utf8").trim()}\n`;
}

/** `outdir` is the folder of the compiled plugin. */
export async function bundleVendor(outdir) {
  const shared = { bundle: true, platform: "node", format: "esm", target: "node20", metafile: true };
  const results = await Promise.all([
    build({
      ...shared,
      entryPoints: [fileURLToPath(new URL("../src/plugin/vendor.ts", import.meta.url))],
      outfile: join(outdir, "vendor.js"),
      plugins: [withoutVirtualModules],
    }),
    // unplugin gives webpack this path, relative to its own code.
    build({
      ...shared,
      entryPoints: [join(dirname(unplugin), "webpack/loaders/transform.mjs")],
      outfile: join(outdir, "webpack/loaders/transform.mjs"),
    }),
  ]);
  const inputs = results.flatMap(({ metafile }) => Object.keys(metafile.inputs));
  const folders = new Set(inputs.flatMap((input) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(input) ?? []));
  const licences = [...folders].sort().map((folder) => licenceOf(resolve(folder)));
  writeFileSync(join(outdir, "LICENSES.txt"), licences.join(`\n${"-".repeat(80)}\n\n`));
}
