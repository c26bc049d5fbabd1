import type { Scopes } from "../../logger/scope.js";
import type { Configuration, ConfiguredRuntime } from "../configuration.js";
import type { ConfigFactories } from "./factories.js";

/**
 * What the config file loader needs from the runtime. Under tsx the loader gets a second copy of every module that it
 * imports, so it must take its state and its classes from this object.
 */
export interface ConfigLoaderDependencies {
  readonly runtime: ConfiguredRuntime & { readonly scopes: Scopes };
  readonly configuration: Configuration;
  readonly factories: ConfigFactories;
}
