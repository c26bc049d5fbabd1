// Lets Vitest import src/ without a build, by standing in for the two steps of the build that create modules.
import { readFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { workerModule } from "../../scripts/worker-module.js";

const LOADER = ".loader.js";
const WORKER = ".worker-source.js";

/** Turns a `.cts` file that requires modules on demand into an ES module that imports them. */
function loaderModule(path) {
  const imports = [];
  const code = readFileSync(path, "utf8")
    .replace(/require\(("[^"]+")\)/g, (_, id) => {
      const name = `module${imports.length}`;
      imports.push(`import * as ${name} from ${id.replace(/\.js"$/, '.ts"')};`);
      return name;
    })
    .replace("export =", "export default")
    .replace(/: (unknown|boolean)\b/g, "");
  return [...imports, code].join("\n");
}

export const sourcePlugin = {
  name: "spanlog-source",
  enforce: "pre",
  resolveId(id, importer) {
    if (!importer?.includes("/src/") || !id.startsWith(".")) return undefined;
    const path = resolve(dirname(importer), id);
    if (id.endsWith(".cjs")) return path.replace(/\.cjs$/, "") + LOADER;
    return id.endsWith(".source.js") ? path.replace(/\.source\.js$/, "") + WORKER : undefined;
  },
  load(id) {
    if (id.endsWith(LOADER)) return loaderModule(id.replace(LOADER, ".cts"));
    return id.endsWith(WORKER) ? workerModule(id.replace(WORKER, ".worker.ts")) : undefined;
  },
};
