// Disables spanlog's instance of an instrumentation when the application's own instance starts to work, so that no span
// is made twice.

import {
  type Instrumentation,
  InstrumentationBase,
  type InstrumentationModuleDefinition,
  InstrumentationNodeModuleDefinition,
} from "@opentelemetry/instrumentation";
import { instrumentationClasses, observeInit } from "../../compat/otel-instrumentations.js";

type Patchable = { patch?: ((exports: unknown, version?: string) => unknown) | undefined };

/**
 * An instance that is created after its library was loaded may never patch the library, so ours stays enabled until the
 * other instance patches something. An instrumentation with no modules to patch listens to diagnostics channels, and
 * works from the start.
 */
function disableOnFirstPatch(definitions: readonly InstrumentationModuleDefinition[], ours: Instrumentation): void {
  const parts: Patchable[] = definitions.flatMap((definition) => [definition, ...(definition.files ?? [])]);
  if (parts.length === 0) ours.disable();
  for (const part of parts) {
    const { patch } = part;
    if (!patch) continue;
    part.patch = (...args) => {
      ours.disable();
      return patch.apply(part, args);
    };
  }
}

/**
 * Watches the packages in `ours` for new instances. Each package has separate classes for `import` and for `require`.
 */
export function watchForOtherInstances(ours: ReadonlyMap<string, readonly Instrumentation[]>): InstrumentationBase {
  const watch = (name: string) => (exports: object) => {
    for (const type of instrumentationClasses(exports)) {
      observeInit(type, (instance, definitions) => {
        const own = ours.get(name)?.find((each) => each.instrumentationName === instance.instrumentationName);
        if (own && own !== instance) disableOnFirstPatch(definitions, own);
      });
    }
    return exports;
  };
  class Watcher extends InstrumentationBase {
    protected init(): InstrumentationModuleDefinition[] {
      return [...ours.keys()].map((name) => new InstrumentationNodeModuleDefinition(name, ["*"], watch(name)));
    }
  }
  return new Watcher("spanlog", "", {});
}
