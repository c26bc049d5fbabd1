// Joins the compiled modules into few files. As one file the logger starts sooner and writes a fifth faster, since V8
// does not treat what a module imports as constant.
import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, posix, relative, sep } from "node:path";
import { build } from "rolldown";

const ENTRIES = ["index.js", "integrations/register.js", "integrations/testing.js"];
const slashed = (path) => path.replaceAll(sep, "/");

/** Leaves packages out, and keeps the `separate` files as imports, at their own paths. */
function bundleEntries(entries, separate, output) {
  const mark = "dist-root:";
  const keepSeparate = {
    name: "keep-separate",
    resolveId(id, importer) {
      if (!importer) return undefined;
      if (!id.startsWith(".")) return { id, external: true };
      const path = slashed(relative("build", join(dirname(importer), id)));
      return separate.includes(path) ? { id: mark + path, external: true } : undefined;
    },
    renderChunk: (code, { fileName }) => code.replaceAll(mark, "../".repeat(fileName.split("/").length - 1) || "./"),
  };
  return build({
    input: Object.fromEntries(entries.map((path) => [path.replace(/\.js$/, ""), `./build/${path}`])),
    platform: "node",
    preserveEntrySignatures: "allow-extension",
    plugins: [keepSeparate],
    output: {
      entryFileNames: "[name].js",
      chunkFileNames: "chunks/[name].js",
      minifyInternalExports: false,
      comments: false,
      ...output,
    },
  });
}

/** Writes the ES modules to dist/, and to dist/cjs/ the CommonJS for loaders that cannot require those, such as Jest. */
export async function bundle() {
  // What a `.cjs` loader requires is an entry of its own, so that it loads only then.
  const loaders = readdirSync("build", { recursive: true })
    .map(slashed)
    .filter((path) => path.endsWith(".cjs"));
  const lazy = loaders.flatMap((path) =>
    [...readFileSync(join("build", path), "utf8").matchAll(/require\("(\.[^"]*)"\)/g)].map(([, id]) =>
      posix.join(posix.dirname(path), id),
    ),
  );
  // `index.js` stays apart, or its exports would force the classes of the same names to be renamed.
  const codeSplitting = { groups: [{ name: "logger", test: /[\\/]build[\\/]api\.js$/ }] };

  // `lend-require.js` has to run before the packages imported after it, and a bundle would put those first.
  const separate = [...loaders, "integrations/lend-require.js"];
  for (const path of separate) cpSync(join("build", path), join("dist", path));
  await bundleEntries([...ENTRIES, ...lazy, "cli/main.js"], separate, { dir: "dist", codeSplitting });
  await bundleEntries(["plugin/index.js"], ["plugin/vendor.js"], { dir: "dist" });

  for (const path of loaders) cpSync(join("build", path), join("dist/cjs", path));
  const commonJs = { dir: "dist/cjs", format: "cjs", strict: true, esModule: true, codeSplitting };
  await bundleEntries([...ENTRIES, ...lazy], loaders, commonJs);
  writeFileSync("dist/cjs/package.json", '{ "type": "commonjs" }\n');
  // The plugin runs in a bundler's process, where Node itself can require an ES module.
  mkdirSync("dist/cjs/plugin", { recursive: true });
  writeFileSync("dist/cjs/plugin/index.js", 'module.exports = require("../../plugin/index.js");\n');
}
