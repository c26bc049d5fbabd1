// Which entries of a configuration speak for a logger.

import { matchesWildcard } from "../util/wildcard.js";

/**
 * The keys that may speak for a logger, the closest first. For `db.pool`: `db.pool`, patterns such as `db.*`, `db`,
 * patterns that match `db`, `*`, `default`. `keys` are those in use, from which the patterns are taken; `anyCase` are
 * more of them, in lower case, which match a name in any case.
 */
export function lineage(
  name: string,
  unnamed: boolean,
  keys: Iterable<string>,
  anyCase: readonly string[] = [],
): string[] {
  if (name === "") return unnamed ? ["unnamed", "*", "default"] : ["default"];
  const patterns = [...keys, ...anyCase]
    .filter((key) => key !== "*" && key.includes("*"))
    .sort((a, b) => b.length - a.length);
  const line: string[] = [];
  for (let part = name; part !== ""; part = part.slice(0, Math.max(0, part.lastIndexOf(".")))) {
    const fits = (pattern: string): boolean =>
      matchesWildcard(pattern, part) || (anyCase.includes(pattern) && matchesWildcard(pattern, part.toLowerCase()));
    line.push(part, ...patterns.filter(fits));
  }
  return [...line, "*", "default"];
}
