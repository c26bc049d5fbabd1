// Finds the official instrumentations that an application has installed. It loads none of them.

import { readdirSync, readFileSync, realpathSync } from "node:fs";
import { dirname, join, resolve, sep } from "node:path";
import type { InstrumentationChoice } from "../../otel/settings.js";
import { attempt } from "../../util/attempt.js";

export const PACKAGE_PREFIX = "@opentelemetry/instrumentation-";
const METAPACKAGE = "@opentelemetry/auto-instrumentations-node";

/** spanlog depends on these instrumentations itself. */
export const BUILT_IN = ["http", "undici"];
/**
 * These instrumentations of the metapackage stay off unless they are asked for. The metapackage itself leaves the first
 * two off. `router` would repeat each span of Express 5, with values from the path in its name.
 */
const OFF_IN_METAPACKAGE = ["fs", "host-metrics", "router"];

export interface InstalledPackage {
  /** The package's real path, from which its own dependencies resolve. */
  folder: string;
  version: string;
  dependencies: string[];
  /** The file that `import` loads, if the package names one. */
  importEntry: string | undefined;
}

export interface FoundInstrumentation extends InstalledPackage {
  /** The package's name without its prefix, as the environment variables spell it. */
  name: string;
  /** `another package` means that it is only a hoisted dependency of another package, such as an APM agent. */
  wantedBy: "application" | "metapackage" | "another package";
}

type PackageJson = { version?: string } & Record<string, object | undefined>;

function readManifest(folder: string): PackageJson | undefined {
  return attempt(() => JSON.parse(readFileSync(join(folder, "package.json"), "utf8").replace(/^\ufeff/, "")));
}

const namesIn = (manifest: PackageJson | undefined, ...fields: string[]): string[] =>
  fields.flatMap((field) => Object.keys(manifest?.[field] ?? {}));

/** Follows the `exports` of a package as `import` does. */
function importTarget(exports: unknown): string | undefined {
  if (typeof exports !== "object" || exports === null) return exports as string | undefined;
  const match = Object.entries(exports).find(([key]) => [".", "node", "import", "default"].includes(key));
  return importTarget(match?.[1]);
}

/** Returns a folder and its ancestors, the nearest first. */
function upwardFrom(start: string): string[] {
  const parent = dirname(start);
  return parent === start ? [start] : [start, ...upwardFrom(parent)];
}

/** Looks for a package as Node does. `require.resolve` would need the package to export its package.json. */
export function findPackage(name: string, folders: readonly string[]): InstalledPackage | undefined {
  for (const each of folders) {
    const folder = join(each, "node_modules", name);
    const manifest = readManifest(folder);
    if (!manifest) continue;
    return {
      folder: realpathSync(folder),
      version: String(manifest.version),
      dependencies: namesIn(manifest, "dependencies"),
      importEntry: importTarget(manifest.exports),
    };
  }
  return undefined;
}

export const findFrom = (name: string, { folder }: InstalledPackage): InstalledPackage | undefined =>
  findPackage(name, upwardFrom(folder));

/**
 * Returns the folders whose `node_modules` the application sees. The main script of a tool such as `next` lies inside a
 * `node_modules` folder, and then the search starts above that.
 */
export function applicationFolders(script: string | undefined): string[] {
  const real = script && (attempt(() => realpathSync(script)) ?? resolve(script));
  const starts = [real && dirname(real).split(`${sep}node_modules${sep}`)[0], attempt(() => process.cwd())];
  return [...new Set(starts.flatMap((start) => (start ? upwardFrom(start) : [])))];
}

/** Returns the dependencies that the package.json files in these folders list. */
export const declaredIn = (folders: readonly string[]): string[] =>
  folders.flatMap((folder) => namesIn(readManifest(folder), "dependencies", "optionalDependencies", "devDependencies"));

/** If nothing is listed at all, as in a container image with no package.json, every package counts as listed. */
export const isDeclared = (name: string, declared: readonly string[]): boolean =>
  declared.length === 0 || declared.includes(name);

export function findInstrumentations(folders: readonly string[]): FoundInstrumentation[] {
  const entries = folders.flatMap(
    (folder) => attempt(() => readdirSync(join(folder, "node_modules/@opentelemetry"))) ?? [],
  );
  const visible = entries.map((entry) => `@opentelemetry/${entry}`);
  const shortName = (name: string): string => name.slice(PACKAGE_PREFIX.length);
  const isCandidate = (name: string): boolean => name.startsWith(PACKAGE_PREFIX) && !BUILT_IN.includes(shortName(name));
  if (!visible.some((name) => isCandidate(name) || name === METAPACKAGE)) return [];

  const declared = declaredIn(folders);
  const metapackage = isDeclared(METAPACKAGE, declared) ? findPackage(METAPACKAGE, folders) : undefined;
  const names = new Set([...visible, ...(metapackage?.dependencies ?? [])].filter(isCandidate));
  return [...names].sort().flatMap((name): FoundInstrumentation[] => {
    const own = findPackage(name, folders);
    const bundled = metapackage?.dependencies.includes(name) ? findFrom(name, metapackage) : undefined;
    // If nothing is listed, a package that the metapackage has installed counts as the metapackage's.
    const isOwn = own && isDeclared(name, declared) && !(declared.length === 0 && own.folder === bundled?.folder);
    const wantedBy = isOwn ? "application" : bundled ? "metapackage" : "another package";
    const found = isOwn ? own : (bundled ?? own);
    return found ? [{ ...found, name: shortName(name), wantedBy }] : [];
  });
}

/** Returns why an instrumentation is not to be enabled, or `undefined` if it is. */
export function reasonToSkip(
  { name, wantedBy }: Pick<FoundInstrumentation, "name" | "wantedBy">,
  { enabled, disabled }: InstrumentationChoice,
): string | undefined {
  if (disabled.includes(name)) return "OTEL_NODE_DISABLED_INSTRUMENTATIONS lists it";
  if (enabled) return enabled.includes(name) ? undefined : "OTEL_NODE_ENABLED_INSTRUMENTATIONS does not list it";
  if (wantedBy === "another package") return "package.json does not list it";
  return wantedBy === "metapackage" && OFF_IN_METAPACKAGE.includes(name) ? "it is off by default" : undefined;
}
