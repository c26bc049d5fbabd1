// The way in to config files. Most programs have none, so the code that reads one loads on first use.
import type { Configuration } from "../configuration.js";
import type { LoaderEnvironment } from "./environment.js";
import { Factories } from "./factories.js";
import load from "./load.cjs";
import type * as Loader from "./loader.js";

export class ConfigFile {
  readonly factories: Factories;
  readonly #environment: LoaderEnvironment;
  #loader: Loader.ConfigFileLoader | undefined;

  constructor(runtime: LoaderEnvironment["runtime"], configuration: Configuration) {
    this.factories = new Factories(runtime, configuration);
    this.#environment = { runtime, configuration, factories: this.factories };
  }

  /** Throws, and changes nothing, if the file is bad. */
  load(path: string, watch: boolean): void {
    const { configuration } = this.#environment;
    configuration.start();
    configuration.reloadVariables();
    this.#startLoader().loadFromCode(path, watch);
  }

  /** Loads the file of `SPANLOG_CONFIG`, and reads a file again if a variable that it uses has changed. */
  applyVariables(): void {
    const { runtime, configuration } = this.#environment;
    const path = configuration.variables.text("SPANLOG_CONFIG");
    try {
      if (path || this.#loader) this.#startLoader().applyVariables(path);
    } catch (thrown) {
      runtime.errors.report("could not read SPANLOG_CONFIG", thrown);
    }
  }

  #startLoader(): Loader.ConfigFileLoader {
    this.#loader ??= new (load() as typeof Loader).ConfigFileLoader(this.#environment);
    return this.#loader;
  }
}
