// Enables the official instrumentations that the application has installed.

import { isBuiltin } from "node:module";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import type { TracerProvider } from "@opentelemetry/api";
import type { Instrumentation } from "@opentelemetry/instrumentation";
import { apiGlobals } from "../../compat/otel-globals.js";
import { moduleDefinitions, releaseRequireHook } from "../../compat/otel-instrumentations.js";
import type { InstrumentationChoice } from "../../otel/settings.js";
import type { SharedRuntime } from "../../runtime/installation.js";
import { attempt } from "../../util/attempt.js";
import type { FoundInstrumentation } from "./find.js";
import { applicationFolders, BUILT_IN, findInstrumentations, PACKAGE_PREFIX, reasonToSkip } from "./find.js";
import { createInstances, requireFrom } from "./load.js";
import { filePattern, ImportHooks } from "./module-hooks.js";
import { watchForOtherInstances } from "./other-instances.js";

/** These instrumentations produce only metrics, so they stay off while there is no meter provider. */
const METRICS_ONLY = ["runtime-node", "host-metrics"];

function enable(found: FoundInstrumentation, provider: TracerProvider, hooks: ImportHooks): Instrumentation[] {
  const instances = createInstances(found);
  for (const instance of instances) {
    instance.setTracerProvider(provider);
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
  const enabled = new Map<string, Instrumentation[]>();
  for (const found of installed) {
    if (reasonToSkip(found, choice) || (METRICS_ONLY.includes(found.name) && !apiGlobals()?.metrics)) continue;
    const name = PACKAGE_PREFIX + found.name;
    try {
      enabled.set(name, enable(found, provider, hooks));
    } catch (thrown) {
      errors.report(`could not load ${name} ${found.version}, so it is skipped; reinstall or upgrade it`, thrown);
    }
  }
  if (enabled.size === 0) return;
  releaseRequireHook(watchForOtherInstances(enabled));
  for (const instance of [...enabled.values()].flat()) releaseRequireHook(instance);
  try {
    // In a bundled application this file has no path. The application's own instances cannot be seen there anyway.
    const folder = attempt(() => dirname(fileURLToPath(import.meta.url)));
    if (folder) hooks.add({ folder }, [...enabled.keys()]);
    hooks.register();
  } catch (thrown) {
    errors.report("could not install the module hooks, so libraries that are loaded with import get no spans", thrown);
  }
  process.getBuiltinModule("node:module").syncBuiltinESMExports();
}
