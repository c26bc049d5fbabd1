// The other files of a build, as one file's transform sees them.
import { readFileSync } from "node:fs";
import { isAbsolute, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { Module } from "./module.js";
import { pathFrom, type Settings } from "./options.js";
import { SCRIPT } from "./syntax.js";

/** What is needed of a bundler. */
export interface Host {
  root: string;
  /** The file that the bundler takes for an import, if it takes one. */
  resolve(specifier: string, importer: string): Promise<string | undefined>;
  /** Says that the transform must run again when this file changes. */
  watch(file: string): void;
}

/** What an import leads to. `named` is what the `loggers` option says of it. */
export interface Target {
  isSpanlog: boolean;
  module: Module | undefined;
  named: readonly string[];
}

const OWN_FOLDER = fileURLToPath(new URL("..", import.meta.url));

/** Whether a file is the project's own code. A linked package is, unless it is spanlog. */
export function isProjectFile(root: string, file: string): boolean {
  if (!SCRIPT.test(file) || /\.d\.[cm]?ts$/.test(file) || !isAbsolute(file) || file.includes("\0")) return false;
  return !pathFrom(root, file).split("/").includes("node_modules") && !resolve(file).startsWith(OWN_FOLDER);
}

export class Project {
  readonly #host: Host;
  readonly #settings: Settings;
  readonly #parsed: Map<string, Module>;
  readonly #modules = new Map<string, Module | undefined>();
  readonly #targets = new Map<string, Target>();

  /** `parsed` outlives this object, and saves parsing a file again for each one that imports it. */
  constructor(host: Host, settings: Settings, parsed: Map<string, Module>, current: Module) {
    this.#host = host;
    this.#settings = settings;
    this.#parsed = parsed;
    this.#modules.set(current.file, current);
  }

  async follow(specifier: string, importer: Module): Promise<Target> {
    if (specifier === "spanlog") return { isSpanlog: true, module: undefined, named: [] };
    const key = `${importer.file}\0${specifier}`;
    let target = this.#targets.get(key);
    if (!target) {
      // A failure to resolve is the bundler's to report, when it gets to the import.
      const found = await this.#host.resolve(specifier, importer.file).catch(() => undefined);
      const file = found && isAbsolute(found) ? resolve(found) : undefined;
      target = {
        isSpanlog: file === `${OWN_FOLDER}index.js`,
        module: file && isProjectFile(this.#host.root, file) ? this.#read(file) : undefined,
        named: this.#settings.loggers.flatMap(([name, names]) => (this.#names(name, specifier, file) ? names : [])),
      };
      this.#targets.set(key, target);
    }
    return target;
  }

  /** Whether a key of the `loggers` option means this import: as written, or as a path with any extension or none. */
  #names(name: string, specifier: string, file: string | undefined): boolean {
    if (name === specifier) return true;
    const [stem, wanted] = [file?.replace(SCRIPT, ""), resolve(this.#host.root, name).replace(SCRIPT, "")];
    return name.includes("/") && (stem === wanted || stem === `${wanted}${sep}index`);
  }

  #read(file: string): Module | undefined {
    if (this.#modules.has(file)) return this.#modules.get(file);
    let module: Module | undefined;
    try {
      const code = readFileSync(file, "utf8");
      this.#host.watch(file);
      const known = this.#parsed.get(file);
      module = known?.code === code ? known : new Module(file, code);
      this.#parsed.set(file, module);
    } catch {
      // A file that is not on disk, or does not parse, exports nothing that we are sure of.
    }
    this.#modules.set(file, module);
    return module;
  }
}
