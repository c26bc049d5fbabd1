// Lets Vitest import src/ without a build, by standing in for the two steps of the build that create modules.
import { dirname, resolve } from "node:path";
import { workerModule } from "../../scripts/worker-module.js";

/** Turns a `.cts` file that requires modules on demand into an ES module that imports them. */
function loaderModule(source) {
  const imports = [];
  const code = source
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
    if (id.endsWith(".cjs")) return path.replace(/\.cjs$/, ".cts");
    return id.endsWith(".source.js") ? path.replace(/\.source\.js$/, ".worker.ts") : undefined;
  },
  transform(source, id) {
    if (!id.includes("/src/")) return undefined;
    if (id.endsWith(".cts")) return { code: loaderModule(source), map: null };
    return id.endsWith(".worker.ts") ? { code: workerModule(id), map: null } : undefined;
  },
};
