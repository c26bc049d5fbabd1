// The plugin's options, checked.
import { isAbsolute, relative, resolve, sep } from "node:path";
import { ALL, type LevelFilter, type Mask, parseFilter } from "../model/levels.js";
import { badOption, checkBoolean, checkOptions, checkStrings, checkText } from "../util/checks.js";
import { picomatch } from "./vendor.js";

export interface PluginOptions {
  /** Calls below this level are removed. `SPANLOG_ACTIVE_LEVEL` beats it. Default: nothing is removed. */
  activeLevel?: LevelFilter | undefined;
  /** Active levels by file glob, such as `{ "src/db/**": "trace" }`. The last match wins. */
  overrides?: Readonly<Record<string, LevelFilter>> | undefined;
  /** Calls that stay evaluate their arguments only if the record will be used. Default: false. */
  lazy?: boolean | undefined;
  /** Calls and stopwatches that stay get their file, line and function. Default: true. */
  source?: boolean | undefined;
  /** Fails the build if something that looks like a call below the active level is left in. Default: false. */
  verify?: boolean | undefined;
  /**
   * Exports to take for loggers, by package name or by path from `root`. `name()` is a function that returns one:
   * `{ "@shop/logging": ["log", "createLogger()"] }`.
   */
  loggers?: Readonly<Record<string, readonly string[]>> | undefined;
  /** What locations, globs and paths are relative to. Default: the bundler's root, or the working folder. */
  root?: string | undefined;
}

export interface Settings {
  active: Mask;
  overrides: [glob: string, active: Mask][];
  lazy: boolean;
  source: boolean;
  verify: boolean;
  loggers: [module: string, names: string[]][];
  root: string | undefined;
}

const KEYS = ["activeLevel", "overrides", "lazy", "source", "verify", "loggers", "root"];
const named = (option: string): string => `spanlog/plugin's ${option}`;

function table<T>(option: string, value: unknown, check: (option: string, value: unknown) => T): [string, T][] {
  if (typeof value !== "object" || value === null || Array.isArray(value))
    throw badOption(named(option), "an object", value);
  return Object.entries(value).map(([key, item]) => [
    checkText(named(`${option} key`), key),
    check(named(`${option}[${JSON.stringify(key)}]`), item),
  ]);
}

export function readOptions(options: PluginOptions = {}): Settings {
  checkOptions("spanlog/plugin", options, KEYS);
  const { activeLevel, overrides = {}, lazy = false, source = true, verify = false, loggers = {}, root } = options;
  const given = activeLevel === undefined ? ALL : parseFilter(named("activeLevel"), activeLevel);
  const variable = process.env.SPANLOG_ACTIVE_LEVEL?.trim();
  return {
    // Unlike at run time, a bad variable is fatal: a release must not go out with its debug calls for a typing error.
    active: variable ? parseFilter("SPANLOG_ACTIVE_LEVEL", variable) : given,
    overrides: table("overrides", overrides, parseFilter),
    lazy: checkBoolean(named("lazy"), lazy),
    source: checkBoolean(named("source"), source),
    verify: checkBoolean(named("verify"), verify),
    loggers: table("loggers", loggers, checkStrings),
    root: root === undefined ? undefined : resolve(checkText(named("root"), root)),
  };
}

const slashed = (path: string): string => path.replaceAll(sep, "/");

/** With forward slashes on every system. */
export const pathFrom = (root: string, file: string): string => slashed(isAbsolute(file) ? relative(root, file) : file);

/** The levels that stay in a file. A glob without a slash matches the file's name, in any folder. */
export function activeIn(settings: Settings, root: string, file: string): Mask {
  const match = settings.overrides.findLast(([glob]) => {
    const matches = picomatch(slashed(glob), { dot: true, basename: !slashed(glob).includes("/") });
    // `**` does not match `..`, by which a file outside the root begins.
    return matches(pathFrom(root, file)) || ((isAbsolute(glob) || glob.startsWith("**")) && matches(slashed(file)));
  });
  return match?.[1] ?? settings.active;
}
