// Looks for conflicting versions of `@opentelemetry/api`. All copies share one global registry, which rejects a copy of
// another version.

import { readdirSync, readFileSync, realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, relative } from "node:path";
import { attempt } from "../../util/attempt.js";
import { type DoctorFinding, fault, ok } from "./finding.js";

const API = "@opentelemetry/api";

interface NpmPackageJson {
  version?: string;
  packages?: Record<string, { dev?: boolean }>;
}

const readJson = (path: string): NpmPackageJson => JSON.parse(readFileSync(path, "utf8"));

const inside = (folder: string): string[] =>
  (attempt(() => readdirSync(folder)) ?? []).map((name) => join(folder, name));

/**
 * Returns the version of each copy by its folder. The search covers the `node_modules` visible from `start`, those
 * nested inside, and spanlog's own.
 */
function findCopies(start: string): Map<string, string> {
  const copies = new Map<string, string>();
  const seen = new Set<string>();
  const take = (folder: string): boolean => {
    const version = attempt(() => readJson(join(folder, API, "package.json")).version);
    if (version) copies.set(realpathSync(join(folder, API)), String(version));
    return Boolean(version);
  };
  const visit = (path: string): void => {
    const folder = attempt(() => realpathSync(path));
    if (!folder || seen.has(folder)) return;
    seen.add(folder);
    take(folder);
    // Packages are one level deeper in an `@scope` folder and in pnpm's store.
    const packages = inside(folder).flatMap((entry) => (/[\\/](@[^\\/]*|\.pnpm)$/.test(entry) ? inside(entry) : entry));
    // The service does not load packages that npm installed only for development.
    const installed = attempt(() => readJson(join(folder, ".package-lock.json")).packages) ?? {};
    for (const entry of packages) {
      if (!installed[relative(dirname(folder), entry).replaceAll("\\", "/")]?.dev) visit(join(entry, "node_modules"));
    }
  };
  // The search stops at the nearest copy, since the project does not load one further up.
  for (let folder = start; copies.size === 0; folder = dirname(folder)) {
    visit(join(folder, "node_modules"));
    if (dirname(folder) === folder) break;
  }
  createRequire(import.meta.url)
    .resolve.paths(API)
    ?.some(take);
  return copies;
}

export function checkApiCopies(): DoctorFinding[] {
  const copies = findCopies(process.cwd());
  const versions = [...new Set(copies.values())];
  if (versions.length <= 1) return versions.map((version) => ok("api-copies", `${API} has one version, ${version}`));
  const list = [...copies].map(([folder, version]) => `${version} in ${relative(process.cwd(), folder)}`).join(", ");
  return [
    fault(
      "api-copies",
      `clashing copies of ${API}: ${list}. The copy that registers first can block the others, whose spans are then lost. ` +
        `Run "npm ls ${API}", and bring every copy to one version, 1.10 or later`,
    ),
  ];
}
