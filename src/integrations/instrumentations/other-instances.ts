// Disables spanlog's instance of an instrumentation when the application's own instance starts to work, so that no span
// is made twice.

import { join } from "node:path";
import type { Instrumentation } from "@opentelemetry/instrumentation";
import { moduleDefinitions, observeInstances, partsOf } from "../../compat/otel-instrumentations.js";
import { attempt } from "../../util/attempt.js";
import { findFrom, type InstalledPackage } from "./find.js";
import { requireFrom } from "./load.js";
import { patchDefaultExportToo } from "./module-hooks.js";

const BASE_PACKAGE = "@opentelemetry/instrumentation";

/** `import` and `require` may load separate builds of the package, each with its own base class. */
function baseClasses(copy: InstalledPackage): object[] {
  const require = requireFrom(copy);
  const builds = [BASE_PACKAGE, ...(copy.importEntry ? [join(copy.folder, copy.importEntry)] : [])];
  return builds.flatMap((build) => attempt(() => require(build).InstrumentationBase) ?? []);
}

/** `ours` holds the instances that spanlog has created from `packages`. */
export function yieldToOtherInstances(ours: readonly Instrumentation[], packages: readonly InstalledPackage[]): void {
  const own = new Set(ours.flatMap(partsOf));
  const counterpart = (other: Instrumentation): Instrumentation | undefined =>
    own.has(other)
      ? undefined
      : ours.find(({ instrumentationName }) => instrumentationName === other.instrumentationName);
  // An instrumentation with no modules to patch works from the moment that it is created.
  const needNoPatch = new Set(ours.filter((instance) => moduleDefinitions(instance).length === 0));
  const copies = packages.flatMap((each) => findFrom(BASE_PACKAGE, each) ?? []);
  const distinctCopies = new Map(copies.map((copy) => [copy.folder, copy]));
  for (const base of new Set([...distinctCopies.values()].flatMap(baseClasses))) {
    observeInstances(base, {
      onCreate(other) {
        const instance = counterpart(other);
        if (instance && needNoPatch.has(instance)) instance.disable();
      },
      // The application's instance may never patch a library that was loaded before it was created. spanlog's instance
      // therefore stays enabled until the application's patches something.
      aroundPatch(instance, exports, patch) {
        counterpart(instance)?.disable();
        return own.has(instance) ? patchDefaultExportToo(exports, patch) : patch();
      },
    });
  }
}
