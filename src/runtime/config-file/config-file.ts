// The runtime's entry point for config files. Most programs have none, so the loader is loaded on first use.
import type { Configuration } from "../configuration.js";
import { ConfigFactories } from "./factories.js";
import load from "./load.cjs";
import type * as Loader from "./loader.js";
import type { ConfigLoaderDependencies } from "./loader-dependencies.js";

export class ConfigFile {
  readonly factories: ConfigFactories;
  readonly #dependencies: ConfigLoaderDependencies;
  #loader: Loader.ConfigFileLoader | undefined;

  constructor(runtime: ConfigLoaderDependencies["runtime"], configuration: Configuration) {
    this.factories = new ConfigFactories(runtime, configuration);
    this.#dependencies = { runtime, configuration, factories: this.factories };
  }

  /** Throws, and changes nothing, if the file is invalid. */
  load(path: string, watch: boolean): void {
    const { configuration } = this.#dependencies;
    configuration.start();
    configuration.reloadVariables();
    this.#startLoader().loadFromCode(path, watch);
  }

  /**
   * Loads the file that `SPANLOG_CONFIG` names. Reloads the active file if an environment variable in it has changed.
   */
  applyVariables(): void {
    const { runtime, configuration } = this.#dependencies;
    const path = configuration.variables.text("SPANLOG_CONFIG");
    try {
      if (path || this.#loader) this.#startLoader().applyVariables(path);
    } catch (thrown) {
      runtime.errors.report("could not read SPANLOG_CONFIG", thrown);
    }
  }

  #startLoader(): Loader.ConfigFileLoader {
    this.#loader ??= new (load() as typeof Loader).ConfigFileLoader(this.#dependencies);
    return this.#loader;
  }
}
