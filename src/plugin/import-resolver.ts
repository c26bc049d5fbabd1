// Resolves and parses the files that the transformed file imports.
import { readFileSync } from "node:fs";
import { isAbsolute, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { ParsedModule } from "./module.js";
import { type PluginSettings, pathFrom } from "./options.js";
import { SCRIPT } from "./syntax.js";

/** What the transform needs from a bundler. */
export interface BundlerHost {
  root: string;
  /**
   * Returns the file to which the bundler resolves an import, or `undefined` if the import is external or not found.
   */
  resolve(specifier: string, importer: string): Promise<string | undefined>;
  /** Tells the bundler to run the transform again when this file changes. */
  watch(file: string): void;
}

/** What an import resolves to. `declaredLoggers` are the module's exports that the `loggers` option lists. */
export interface ImportTarget {
  isSpanlog: boolean;
  module: ParsedModule | undefined;
  declaredLoggers: readonly string[];
}

const OWN_FOLDER = fileURLToPath(new URL("..", import.meta.url));

/** Whether a file is the project's own code. Linked packages count as such, except spanlog itself. */
export function isProjectFile(root: string, file: string): boolean {
  if (!SCRIPT.test(file) || /\.d\.[cm]?ts$/.test(file) || !isAbsolute(file) || file.includes("\0")) return false;
  return !pathFrom(root, file).split("/").includes("node_modules") && !resolve(file).startsWith(OWN_FOLDER);
}

export class ImportResolver {
  readonly #host: BundlerHost;
  readonly #settings: PluginSettings;
  readonly #parsed: Map<string, ParsedModule>;
  readonly #modules = new Map<string, ParsedModule | undefined>();
  readonly #targets = new Map<string, ImportTarget>();

  /** `parsed` is a cache that outlives this object, so that a file is not parsed again for each importer. */
  constructor(host: BundlerHost, settings: PluginSettings, parsed: Map<string, ParsedModule>, current: ParsedModule) {
    this.#host = host;
    this.#settings = settings;
    this.#parsed = parsed;
    this.#modules.set(current.file, current);
  }

  async follow(specifier: string, importer: ParsedModule): Promise<ImportTarget> {
    if (specifier === "spanlog") return { isSpanlog: true, module: undefined, declaredLoggers: [] };
    const key = `${importer.file}\0${specifier}`;
    let target = this.#targets.get(key);
    if (!target) {
      // The bundler reports a failure to resolve when it reaches the import itself.
      const found = await this.#host.resolve(specifier, importer.file).catch(() => undefined);
      const file = found && isAbsolute(found) ? resolve(found) : undefined;
      target = {
        isSpanlog: file === `${OWN_FOLDER}index.js`,
        module: file && isProjectFile(this.#host.root, file) ? this.#read(file) : undefined,
        declaredLoggers: this.#settings.loggers.flatMap(([name, names]) =>
          this.#matchesImport(name, specifier, file) ? names : [],
        ),
      };
      this.#targets.set(key, target);
    }
    return target;
  }

  /** Whether a key of the `loggers` option matches an import, literally or as a path with any extension or none. */
  #matchesImport(name: string, specifier: string, file: string | undefined): boolean {
    if (name === specifier) return true;
    const [stem, wanted] = [file?.replace(SCRIPT, ""), resolve(this.#host.root, name).replace(SCRIPT, "")];
    return name.includes("/") && (stem === wanted || stem === `${wanted}${sep}index`);
  }

  #read(file: string): ParsedModule | undefined {
    if (this.#modules.has(file)) return this.#modules.get(file);
    let module: ParsedModule | undefined;
    try {
      const code = readFileSync(file, "utf8");
      this.#host.watch(file);
      const known = this.#parsed.get(file);
      module = known?.code === code ? known : new ParsedModule(file, code);
      this.#parsed.set(file, module);
    } catch {
      // If the file is not on disk or does not parse, its exports are unknown.
    }
    this.#modules.set(file, module);
    return module;
  }
}
