// Copies the public type declarations from build/ to dist/.
//
// They exist once, as CommonJS, and those of the ES modules export them again. So a `Logger` has one type, whether the
// file that holds it is compiled to `import` or to `require`.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, posix } from "node:path";

/** By entry point, the module whose declarations describe it. */
const ENTRIES = {
  index: "api",
  "integrations/register": "integrations/register",
  "integrations/testing": "integrations/testing",
  "plugin/index": "plugin/index",
};

function write(path, text) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}

/** `index.ts` supplies a constructor's first parameter if that is the runtime, so users do not see it. */
const withoutRuntimeParameters = (text) => text.replace(/(?<=constructor\()runtime: (\w+|\{[^}]*\})(, )?/g, "");

/** The compiler keeps the imports that only internal declarations need. */
function withoutUnusedImports(text) {
  const code = text.replace(/^import .*\n|\/\*[\s\S]*?\*\//gm, "");
  const isUsed = (specifier) => new RegExp(`\\b${specifier.split(" ").at(-1)}\\b`).test(code);
  return text.replace(
    /^import (?:(type )?\{ (.*) \} from |(?:type )?(\* as \w+) from )?(".*");\n/gm,
    (line, type = "", list, all, from) => {
      if (!list) return all && isUsed(all) ? line : "";
      const used = list.split(", ").filter(isUsed);
      return used.length > 0 ? `import ${type}{ ${used.join(", ")} } from ${from};\n` : "";
    },
  );
}

export function writeDeclarations() {
  const reached = new Set(Object.values(ENTRIES));
  for (const stem of reached) {
    const text = withoutUnusedImports(withoutRuntimeParameters(readFileSync(`build/${stem}.d.ts`, "utf8")));
    write(`dist/cjs/${stem}.d.ts`, /^export /m.test(text) ? text : `${text}export {};\n`);
    for (const [, path] of text.matchAll(/"(\.[^"]*)\.js"/g)) reached.add(posix.join(posix.dirname(stem), path));
  }
  write("dist/cjs/index.d.ts", 'export * from "./api.js";\n');
  for (const entry of Object.keys(ENTRIES)) {
    const up = "../".repeat(entry.split("/").length - 1) || "./";
    write(join("dist", `${entry}.d.ts`), `export * from "${up}cjs/${entry}.js";\n`);
  }
}
