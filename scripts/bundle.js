// Bundles the compiled modules into a few files. As one file, the logger starts sooner and writes 20% faster, because
// V8 does not treat a module's imports as constants.
//
// Each file gets a source map. The maps point to src/, which is in the package, so the ES module and CommonJS builds
// share one copy of the source.
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, posix, relative, sep } from "node:path";
import { build } from "rolldown";

const ENTRIES = ["index.js", "integrations/register.js", "integrations/testing.js"];
const withSlashes = (path) => path.replaceAll(sep, "/");

/** Gives the bundler the compiler's source maps, so that the bundle's map leads to src/ and not to build/. */
const compilerMaps = {
  name: "compiler-maps",
  load(id) {
    // The code of a worker is one generated string, which has no place in src/.
    const map = id.endsWith(".source.js")
      ? { mappings: "" }
      : existsSync(`${id}.map`) && readFileSync(`${id}.map`, "utf8");
    return map ? { code: readFileSync(id, "utf8"), map } : undefined;
  },
};

/** Copies a compiled module and its source map from build/ to `folder`. */
function copyModule(path, folder) {
  const [from, to] = [join("build", path), join(folder, path)];
  cpSync(from, to);
  const map = JSON.parse(readFileSync(`${from}.map`, "utf8"));
  map.sources = map.sources.map((source) => withSlashes(relative(dirname(to), join(dirname(from), source))));
  writeFileSync(`${to}.map`, JSON.stringify(map));
}

/** Bundles `entries`. Dependencies stay imports, and so do the `separate` files, which keep their paths. */
function bundleEntries(entries, separate, output) {
  const mark = "dist-root:";
  const keepSeparate = {
    name: "keep-separate",
    resolveId(id, importer) {
      if (!importer) return undefined;
      if (!id.startsWith(".")) return { id, external: true };
      const path = withSlashes(relative("build", join(dirname(importer), id)));
      return separate.includes(path) ? { id: mark + path, external: true } : undefined;
    },
    // Only import paths change, so `map: null` keeps the existing mappings.
    renderChunk: (code, { fileName }) => ({
      code: code.replaceAll(mark, "../".repeat(fileName.split("/").length - 1) || "./"),
      map: null,
    }),
  };
  return build({
    input: Object.fromEntries(entries.map((path) => [path.replace(/\.js$/, ""), `./build/${path}`])),
    platform: "node",
    preserveEntrySignatures: "allow-extension",
    plugins: [keepSeparate, compilerMaps],
    output: {
      entryFileNames: "[name].js",
      chunkFileNames: "chunks/[name].js",
      minifyInternalExports: false,
      comments: false,
      sourcemap: true,
      sourcemapExcludeSources: true,
      ...output,
    },
  });
}

/** Writes ES modules to dist/, and CommonJS to dist/cjs/ for loaders that cannot require ES modules, such as Jest. */
export async function bundle() {
  // Each module that a `.cjs` loader requires is a separate entry point, so that it is loaded on demand.
  const loaders = readdirSync("build", { recursive: true })
    .map(withSlashes)
    .filter((path) => path.endsWith(".cjs"));
  const lazy = loaders.flatMap((path) =>
    [...readFileSync(join("build", path), "utf8").matchAll(/require\("(\.[^"]*)"\)/g)].map(([, id]) =>
      posix.join(posix.dirname(path), id),
    ),
  );
  // `index.js` is a separate chunk. Otherwise its exports would make the bundler rename the classes of the same names.
  const codeSplitting = { groups: [{ name: "logger", test: /[\\/]build[\\/]api\.js$/ }] };

  // `lend-require.js` has to run before the packages imported after it, and a bundle would import those first.
  const separate = [...loaders, "integrations/lend-require.js"];
  for (const path of separate) copyModule(path, "dist");
  await bundleEntries([...ENTRIES, ...lazy, "cli/main.js"], separate, { dir: "dist", codeSplitting });
  await bundleEntries(["plugin/index.js"], ["plugin/vendor.js"], { dir: "dist" });

  for (const path of loaders) copyModule(path, "dist/cjs");
  const commonJs = { dir: "dist/cjs", format: "cjs", strict: true, esModule: true, codeSplitting };
  await bundleEntries([...ENTRIES, ...lazy], loaders, commonJs);
  writeFileSync("dist/cjs/package.json", '{ "type": "commonjs" }\n');
  // The plugin runs in a bundler's process, where Node itself can require an ES module.
  mkdirSync("dist/cjs/plugin", { recursive: true });
  writeFileSync("dist/cjs/plugin/index.js", 'module.exports = require("../../plugin/index.js");\n');
}
