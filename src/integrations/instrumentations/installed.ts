// Enables the official instrumentations that the application has installed.

import { isBuiltin } from "node:module";
import type { TracerProvider } from "@opentelemetry/api";
import type { Instrumentation } from "@opentelemetry/instrumentation";
import { apiGlobals } from "../../compat/otel-globals.js";
import { moduleDefinitions, releaseRequireHook } from "../../compat/otel-instrumentations.js";
import type { InstrumentationChoice } from "../../otel/settings.js";
import type { SharedRuntime } from "../../runtime/installation.js";
import type { FoundInstrumentation } from "./find.js";
import { applicationFolders, BUILT_IN, findInstrumentations, PACKAGE_PREFIX, reasonToSkip } from "./find.js";
import { createInstances, requireFrom } from "./load.js";
import { filePattern, ImportHooks } from "./module-hooks.js";
import { yieldToOtherInstances } from "./other-instances.js";

/** These instrumentations produce only metrics, so they stay off while there is no meter provider. */
const METRICS_ONLY = ["runtime-node", "host-metrics"];

function enable(found: FoundInstrumentation, provider: TracerProvider, hooks: ImportHooks): Instrumentation[] {
  const instances = createInstances(found);
  const meters = apiGlobals()?.metrics;
  for (const instance of instances) {
    instance.setTracerProvider(provider);
    if (meters) instance.setMeterProvider(meters);
    for (const { name, files = [] } of moduleDefinitions(instance)) {
      // `import` and `require` share Node's built-in modules, so requiring one patches it for both.
      if (isBuiltin(name)) requireFrom(found)(name);
      else hooks.add(found, [name, ...files.map((file) => filePattern(file.name))]);
    }
  }
  return instances;
}

export function enableInstalled(
  { errors }: SharedRuntime,
  provider: TracerProvider,
  choice: InstrumentationChoice,
): void {
  const installed = findInstrumentations(applicationFolders(process.argv[1]));
  for (const name of choice.enabled ?? []) {
    if (!BUILT_IN.includes(name) && !installed.some((found) => found.name === name))
      errors.report(
        `OTEL_NODE_ENABLED_INSTRUMENTATIONS lists ${name}, but ${PACKAGE_PREFIX}${name} is not installed; install it, or remove it from the list`,
      );
  }
  const hooks = new ImportHooks();
  const enabled = new Map<FoundInstrumentation, Instrumentation[]>();
  for (const found of installed) {
    if (reasonToSkip(found, choice) || (METRICS_ONLY.includes(found.name) && !apiGlobals()?.metrics)) continue;
    const name = PACKAGE_PREFIX + found.name;
    try {
      enabled.set(found, enable(found, provider, hooks));
    } catch (thrown) {
      errors.report(`could not load ${name} ${found.version}, so it is skipped; reinstall or upgrade it`, thrown);
    }
  }
  if (enabled.size === 0) return;
  const instances = [...enabled.values()].flat();
  yieldToOtherInstances(instances, [...enabled.keys()]);
  for (const instance of instances) releaseRequireHook(instance);
  try {
    hooks.register();
  } catch (thrown) {
    errors.report("could not install the module hooks, so libraries that are loaded with import get no spans", thrown);
  }
  process.getBuiltinModule("node:module").syncBuiltinESMExports();
}
