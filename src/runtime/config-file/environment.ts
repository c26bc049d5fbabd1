import type { Scopes } from "../../logger/scope.js";
import type { Configuration, ConfiguredRuntime } from "../configuration.js";
import type { Factories } from "./factories.js";

/**
 * What the code that loads config files is given. tsx loads that code with a second copy of all that it imports, so it
 * must get its state and its classes from here.
 */
export interface LoaderEnvironment {
  readonly runtime: ConfiguredRuntime & { readonly scopes: Scopes };
  readonly configuration: Configuration;
  readonly factories: Factories;
}
