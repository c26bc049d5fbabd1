// Finds the configuration keys that apply to a logger.

import { matchesWildcard } from "../util/wildcard.js";

/**
 * Returns the keys that may apply to a logger, with the most specific first. For `db.pool` these are `db.pool`,
 * patterns such as `db.*`, `db`, patterns that match `db`, `*` and `default`. The patterns come from `keys`, and from
 * `caseInsensitiveKeys`, which are in lower case and match a name in any case.
 */
export function matchingKeys(
  name: string,
  unnamed: boolean,
  keys: Iterable<string>,
  caseInsensitiveKeys: readonly string[] = [],
): string[] {
  if (name === "") return unnamed ? ["unnamed", "*", "default"] : ["default"];
  const patterns = [...keys, ...caseInsensitiveKeys]
    .filter((key) => key !== "*" && key.includes("*"))
    .sort((a, b) => b.length - a.length);
  const result: string[] = [];
  for (let part = name; part !== ""; part = part.slice(0, Math.max(0, part.lastIndexOf(".")))) {
    const matches = (pattern: string): boolean =>
      matchesWildcard(pattern, part) ||
      (caseInsensitiveKeys.includes(pattern) && matchesWildcard(pattern, part.toLowerCase()));
    result.push(part, ...patterns.filter(matches));
  }
  return [...result, "*", "default"];
}
