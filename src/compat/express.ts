// Reads the layers of an Express router. They have no public interface, but only they hold the patterns of mount paths.

import { BoundedMap } from "../util/cache.js";

type Matcher = (path: string) => { path: string; params: Record<string, unknown> } | false;

export interface ExpressLayer {
  name?: string;
  route?: object | undefined;
  handle?: object;
  /** Express 5 has these three fields. Its router has had `rawPath` since version 2.3. */
  matchers?: Matcher[];
  rawPath?: unknown;
  slash?: boolean;
  /** Express 4 has these two fields. */
  regexp?: RegExp & { fast_slash?: boolean };
  keys?: { name: string | number }[];
}

export interface Mount {
  /** The part of the path that the layer takes. */
  text: string;
  pattern(): string;
}

/** This replaces a part of a path whose pattern is not known. */
export const UNKNOWN_PATTERN = "/*";

const NO_MOUNT: Mount = { text: "", pattern: () => "" };
const withoutLastSlash = (path: string): string => (path.endsWith("/") ? path.slice(0, -1) : path);

/** Returns the layers of a router or an application. */
export function layersOf(handler: object | undefined): readonly ExpressLayer[] | undefined {
  type Holder = { stack?: unknown; router?: Holder; _router?: Holder };
  const holder = handler as Holder | undefined;
  // In Express 4, reading `router` throws.
  const router = holder && "lazyrouter" in holder ? holder._router : (holder?.router ?? holder);
  return Array.isArray(router?.stack) ? router.stack : undefined;
}

/** Express hides a mounted application inside a function of this name. */
export const holdsApplication = (layer: ExpressLayer): boolean => layer.name === "mounted_app";

/** Matches the start of `path` as the router does, but changes nothing in the layer. */
export function matchMount(layer: ExpressLayer, path: string): Mount | undefined {
  if (layer.slash || layer.regexp?.fast_slash) return NO_MOUNT;
  const { regexp, keys = [], rawPath } = layer;
  const found = regexp?.exec(path);
  if (regexp && found) return { text: withoutLastSlash(found[0]), pattern: () => patternOfRegExp(regexp, keys) };
  for (const [index, matcher] of layer.matchers?.entries() ?? []) {
    const match = matcher(path);
    if (!match) continue;
    const given = Array.isArray(rawPath) ? rawPath[index] : rawPath;
    const text = withoutLastSlash(match.path);
    return { text, pattern: () => (given === undefined ? probed(matcher, text) : withoutLastSlash(String(given))) };
  }
  return undefined;
}

const MOUNT_END = "\\/?(?=\\/|$)";
/** A parameter in Express 4's expressions: the separator before it, and a group that nests at most three deep. */
const PARAMETER = /\(\?:((?:\\[/.])*)\((?:\\.|[^()\\]|\((?:\\.|[^()\\]|\((?:\\.|[^()\\])*\))*\))*\)\)/g;

function patternOfRegExp(regexp: RegExp, keys: NonNullable<ExpressLayer["keys"]>): string {
  const { source } = regexp;
  if (!source.startsWith("^") || !source.endsWith(MOUNT_END)) return String(regexp);
  let next = 0;
  const alternatives = source.slice(1, -MOUNT_END.length).split(`${MOUNT_END}|^`);
  return alternatives
    .join(",")
    .replace(PARAMETER, (_, separator: string) => `${separator}:${keys[next++]?.name}`)
    .replaceAll("(.*)", "*")
    .replace(/\\([/.])/g, "$1");
}

/** The patterns that were worked out, by matcher and by the names of the parameters that matched. */
const probedPatterns = new WeakMap<Matcher, BoundedMap<string, string>>();
const MARKER = "\ue000";

/**
 * Works out a pattern that the router did not keep. A character belongs to a parameter if the path still matches with
 * that character replaced, and the other parameters stay the same.
 */
function probed(matcher: Matcher, text: string): string {
  const match = matcher(text);
  // A regular expression may match text that no parameter holds.
  if (!match || matcher.name === "regexpMatcher") return UNKNOWN_PATTERN;
  const names = Object.keys(match.params);
  const known = probedPatterns.get(matcher) ?? new BoundedMap<string, string>(32);
  probedPatterns.set(matcher, known);
  return known.getOrCreate(names.join(), () => {
    const units: string[] = text.match(/(?:%[0-9a-f]{2})+|./gis) ?? [];
    const owners = units.map((_, index) => {
      const other = matcher(units.with(index, MARKER).join(""));
      const changed = other ? names.filter((name) => String(other.params[name]) !== String(match.params[name])) : [];
      return other && changed.length === 1 && String(other.params[changed[0] as string]).includes(MARKER)
        ? changed[0]
        : undefined;
    });
    // If the router ignores case, the request's spelling may differ from the pattern's, so lower case is used.
    const ignoresCase = matcher(text.toLowerCase()) && matcher(text.toUpperCase());
    const parts = units.map((unit, index) => {
      const name = owners[index];
      if (name === undefined) return ignoresCase ? unit.toLowerCase() : unit;
      return name === owners[index - 1] ? "" : `${Array.isArray(match.params[name]) ? "*" : ":"}${name}`;
    });
    return names.every((name) => owners.includes(name)) ? parts.join("") : UNKNOWN_PATTERN;
  });
}
