// Copies of `@opentelemetry/api` share one registry, which refuses a copy of another version.

import { readdirSync, readFileSync, realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, relative } from "node:path";
import { attempt } from "../../util/attempt.js";
import { type Finding, fault, ok } from "./finding.js";

const API = "@opentelemetry/api";

interface Manifest {
  version?: string;
  packages?: Record<string, { dev?: boolean }>;
}

const readJson = (path: string): Manifest => JSON.parse(readFileSync(path, "utf8"));

const inside = (folder: string): string[] =>
  (attempt(() => readdirSync(folder)) ?? []).map((name) => join(folder, name));

/** Versions by folder: in the `node_modules` that `start` sees, those nested in them, and spanlog's own. */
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
    // Scopes hold packages, and so does pnpm's store.
    const packages = inside(folder).flatMap((entry) => (/[\\/](@[^\\/]*|\.pnpm)$/.test(entry) ? inside(entry) : entry));
    // What npm installed for development alone is not in the service's process.
    const installed = attempt(() => readJson(join(folder, ".package-lock.json")).packages) ?? {};
    for (const entry of packages) {
      if (!installed[relative(dirname(folder), entry).replaceAll("\\", "/")]?.dev) visit(join(entry, "node_modules"));
    }
  };
  // A copy further up than the nearest is not one that the project loads.
  for (let folder = start; copies.size === 0; folder = dirname(folder)) {
    visit(join(folder, "node_modules"));
    if (dirname(folder) === folder) break;
  }
  createRequire(import.meta.url)
    .resolve.paths(API)
    ?.some(take);
  return copies;
}

export function checkApiCopies(): Finding[] {
  const copies = findCopies(process.cwd());
  const versions = [...new Set(copies.values())];
  if (versions.length <= 1) return versions.map((version) => ok("api-copies", `${API} has one version, ${version}`));
  const list = [...copies].map(([folder, version]) => `${version} in ${relative(process.cwd(), folder)}`).join(", ");
  return [
    fault(
      "api-copies",
      `clashing copies of ${API}: ${list}. Whichever registers first can shut out the others, whose spans then vanish. ` +
        `Run "npm ls ${API}", and bring every copy to one version, 1.10 or later`,
    ),
  ];
}
