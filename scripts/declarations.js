// Copies the public type declarations from build/ to dist/, and leaves out every declaration that they do not use.
//
// The declarations exist once, as CommonJS, and those of the ES modules re-export them. A `Logger` therefore has the
// same type in a file that compiles to `import` and in one that compiles to `require`.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, posix } from "node:path";
import { parse } from "@babel/parser";
import { getBindingIdentifiers, traverseFast } from "@babel/types";

/** Maps each entry point to the module whose declarations describe it. */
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

/** The name that an import or export specifier introduces. */
const specifierName = (specifier) => (specifier.exported ?? specifier.local).name;

/** The names that a top-level statement declares, imports or exports. */
function namesOf(statement) {
  if (statement.specifiers?.length) return statement.specifiers.map(specifierName);
  const declaration = statement.declaration ?? statement;
  return declaration.id ? [declaration.id.name] : Object.keys(getBindingIdentifiers(declaration));
}

/** The declaration file of one module, and which of its top-level names the public API uses. */
class DeclarationFile {
  static all = new Map();
  #used = new Set();

  static of(module) {
    if (!DeclarationFile.all.has(module)) DeclarationFile.all.set(module, new DeclarationFile(module));
    return DeclarationFile.all.get(module);
  }

  constructor(module) {
    this.module = module;
    this.text = withoutRuntimeParameters(readFileSync(`build/${module}.d.ts`, "utf8"));
    // Error recovery accepts an export of a name whose declaration was `@internal`.
    const options = { sourceType: "module", errorRecovery: true, plugins: [["typescript", { dts: true }]] };
    this.statements = parse(this.text, options).program.body;
  }

  useAllExports() {
    for (const statement of this.statements) {
      if (statement.type === "ExportAllDeclaration") throw new Error(`${this.module} must name each of its exports`);
      if (statement.type === "ExportNamedDeclaration") for (const name of namesOf(statement)) this.use(name);
    }
  }

  /** Marks a name as used, and then everything that its declaration refers to. */
  use(name) {
    if (this.#used.has(name)) return;
    this.#used.add(name);
    for (const statement of this.statements.filter((each) => namesOf(each).includes(name))) {
      const specifier = statement.specifiers?.find((each) => specifierName(each) === name);
      if (!specifier) traverseFast(statement, (node) => this.#useReference(node));
      else if (!statement.source) this.use(specifier.local.name);
      else if (specifier.type === "ImportNamespaceSpecifier") this.#imported(statement.source)?.useAllExports();
      else this.#imported(statement.source)?.use((specifier.imported ?? specifier.local).name);
    }
  }

  #useReference(node) {
    const firstName = (name) => (name.left || name.object ? firstName(name.left ?? name.object) : name.name);
    if (node.type === "TSImportType") this.#imported(node.argument)?.use(firstName(node.qualifier));
    const reference = node.typeName ?? node.exprName ?? node.superClass ?? (node.computed ? node.key : node.expression);
    if (reference) this.use(firstName(reference));
  }

  /** Returns `undefined` for an import of another package. */
  #imported({ value }) {
    if (!value.startsWith(".")) return undefined;
    return DeclarationFile.of(posix.join(posix.dirname(this.module), value.replace(/\.js$/, "")));
  }

  /** The used declarations, each with its doc comment. */
  usedText() {
    const textOf = ({ start, end }) => this.text.slice(start, end);
    const kept = this.statements.flatMap((statement) => {
      if (!namesOf(statement).some((name) => this.#used.has(name))) return [];
      const used = statement.specifiers?.filter((specifier) => this.#used.has(specifierName(specifier)));
      if (used?.length) return textOf(statement).replace(/\{.*\}/s, `{ ${used.map(textOf).join(", ")} }`);
      return [...(statement.leadingComments?.slice(-1) ?? []), statement].map(textOf);
    });
    // Without `export {}`, a declaration file exports even the names that have no `export`.
    return [...kept, "export {};\n"].join("\n");
  }
}

export function writeDeclarations() {
  for (const module of Object.values(ENTRIES)) DeclarationFile.of(module).useAllExports();
  for (const [module, file] of DeclarationFile.all) write(`dist/cjs/${module}.d.ts`, file.usedText());
  write("dist/cjs/index.d.ts", 'export * from "./api.js";\n');
  for (const entry of Object.keys(ENTRIES)) {
    const up = "../".repeat(entry.split("/").length - 1) || "./";
    write(join("dist", `${entry}.d.ts`), `export * from "${up}cjs/${entry}.js";\n`);
  }
}
