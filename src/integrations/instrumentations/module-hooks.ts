// Lets instrumentations see the modules that an application loads with `import`.

import { pathToFileURL } from "node:url";
import { attempt } from "../../util/attempt.js";
import { findFrom, type InstalledPackage } from "./find.js";
import { nodeModule, requireFrom } from "./load.js";

const IMPORT_HOOKS = "import-in-the-middle";

export type ModulePattern = string | RegExp;

/** Matches a file inside a package, which the package itself imports by a relative path. */
export const filePattern = (file: string): RegExp =>
  new RegExp(`/node_modules/${file.replaceAll("\\", "/").replace(/[.*+?^${}()|[\]]/g, "\\$&")}$`);

/**
 * Some instrumentations, such as gRPC's, patch only the named exports of an imported CommonJS package. This copies their
 * changes to the default export, which `import grpc from "@grpc/grpc-js"` gives.
 */
export function patchDefaultExportToo(exports: unknown, patch: () => unknown): unknown {
  const namespace = exports as Record<PropertyKey, unknown> | undefined;
  const whole = namespace?.[Symbol.toStringTag] === "Module" ? namespace.default : undefined;
  if (!namespace || typeof whole !== "object" || whole === null) return patch();
  const shared = Object.entries(namespace).filter(([name, value]) => Reflect.get(whole, name) === value);
  const result = patch();
  for (const [name, before] of shared)
    if (namespace[name] !== before) Reflect.defineProperty(whole, name, { value: namespace[name], writable: true });
  return result;
}

interface SyncHooks {
  supportsSyncHooks(): boolean;
  register(options: { include: ModulePattern[] }): void;
}

/**
 * Registers ES module hooks once for each copy of `import-in-the-middle`, because an instrumentation sees only the
 * modules that its own copy has wrapped.
 */
export class ImportHooks {
  readonly #copies = new Map<string, { copy: InstalledPackage; include: ModulePattern[] }>();

  /** `owner` is a package that depends on `@opentelemetry/instrumentation`. */
  add(owner: InstalledPackage, modules: readonly ModulePattern[]): void {
    const copy = findFrom(IMPORT_HOOKS, findFrom("@opentelemetry/instrumentation", owner) ?? owner);
    if (!copy || modules.length === 0) return;
    this.#copies.set(copy.folder, { copy, include: [...(this.#copies.get(copy.folder)?.include ?? []), ...modules] });
  }

  register(): void {
    // All copies load first, because older versions of Node cannot require an ES module once a hook is registered.
    const copies = [...this.#copies.values()].map((each) => ({ ...each, hooks: loadSyncHooks(each.copy) }));
    for (const { copy, include, hooks } of copies) {
      // Asynchronous hooks run on a thread of their own, which takes longer to start.
      if (hooks?.supportsSyncHooks()) hooks.register({ include });
      else nodeModule().register(pathToFileURL(`${copy.folder}/hook.mjs`), { data: { include } });
    }
  }
}

/** Returns `undefined` for an older version of the package, which has no synchronous hooks. */
const loadSyncHooks = (copy: InstalledPackage): SyncHooks | undefined =>
  attempt(() => requireFrom(copy)("./register-hooks.mjs"));
