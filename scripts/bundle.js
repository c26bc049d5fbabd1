// Joins the compiled modules into few files. As one file the logger starts sooner and writes a fifth faster, since V8
// does not treat what a module imports as constant.
import { cpSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { dirname, join, posix, relative, sep } from "node:path";
import { build } from "rolldown";

const ENTRIES = ["index.js", "integrations/register.js", "integrations/testing.js", "cli/main.js"];
const slashed = (path) => path.replaceAll(sep, "/");
const filesIn = (folder) => readdirSync(folder, { recursive: true }).map(slashed);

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
      dir: "dist",
      chunkFileNames: "chunks/[name].js",
      minifyInternalExports: false,
      comments: false,
      ...output,
    },
  });
}

/** Removes the declarations that the public ones do not lead to. */
function pruneTypes() {
  const reached = new Set([...ENTRIES, "plugin/index.js"].map((path) => path.replace(/\.js$/, ".d.ts")));
  for (const path of reached) {
    for (const [, stem] of readFileSync(join("dist", path), "utf8").matchAll(/"(\.[^"]*)\.js"/g)) {
      reached.add(posix.join(posix.dirname(path), `${stem}.d.ts`));
    }
  }
  for (const path of filesIn("dist")) if (/\.d\.c?ts$/.test(path) && !reached.has(path)) rmSync(join("dist", path));
}

export async function bundle() {
  // What a `.cjs` loader requires is an entry of its own, so that it loads only then.
  const loaders = filesIn("build").filter((path) => path.endsWith(".cjs"));
  const lazy = loaders.flatMap((path) =>
    [...readFileSync(join("build", path), "utf8").matchAll(/require\("(\.[^"]*)"\)/g)].map(([, id]) =>
      posix.join(posix.dirname(path), id),
    ),
  );
  // `lend-require.js` has to run before the packages imported after it, and a bundle would put those first.
  const separate = [...loaders, "integrations/lend-require.js"];
  for (const path of separate) cpSync(join("build", path), join("dist", path));
  const logger = { name: "logger", test: /[\\/]build[\\/]index\.js$/ };
  await bundleEntries([...ENTRIES, ...lazy], separate, { codeSplitting: { groups: [logger] } });
  await bundleEntries(["plugin/index.js"], ["plugin/vendor.js"], {});
  pruneTypes();
}
