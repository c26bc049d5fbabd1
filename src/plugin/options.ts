// The plugin's options and their validation.
import { isAbsolute, relative, resolve, sep } from "node:path";
import { ALL, type LevelFilter, type LevelMask, parseFilter } from "../model/levels.js";
import { badOption, checkBoolean, checkOptions, checkStrings, checkText } from "../util/checks.js";
import { picomatch } from "./vendor.js";

/**
 * The options of the build plugin, which are the same for every bundler.
 *
 * @example
 * vite({ activeLevel: "info", overrides: { "src/payments/**": "debug" }, lazy: true });
 */
export interface PluginOptions {
  /**
   * Log calls below this level are removed from the bundle. The environment variable `SPANLOG_ACTIVE_LEVEL` overrides
   * this option. Default: nothing is removed.
   */
  activeLevel?: LevelFilter | undefined;
  /** Active levels by file glob, such as `{ "src/db/**": "trace" }`. The last match wins. Default: none. */
  overrides?: Readonly<Record<string, LevelFilter>> | undefined;
  /** Makes the remaining log calls evaluate their arguments only if the record will be used. Default: `false`. */
  lazy?: boolean | undefined;
  /** Adds the file, line and function name to the remaining log calls and stopwatches. Default: `true`. */
  source?: boolean | undefined;
  /**
   * Fails the build if anything that looks like a log call below the active level was not removed. Default: `false`.
   */
  verify?: boolean | undefined;
  /**
   * Exports to treat as loggers, by package name or by path from `root`. `name()` marks a function that returns a
   * logger, as in `{ "@shop/logging": ["log", "createLogger()"] }`. Default: none.
   */
  loggers?: Readonly<Record<string, readonly string[]>> | undefined;
  /**
   * The folder that source locations, globs and paths are relative to. Default: the bundler's root, or else the working
   * directory.
   */
  root?: string | undefined;
}

export interface PluginSettings {
  active: LevelMask;
  overrides: [glob: string, active: LevelMask][];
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

export function readOptions(options: PluginOptions = {}): PluginSettings {
  checkOptions("spanlog/plugin", options, KEYS);
  const { activeLevel, overrides = {}, lazy = false, source = true, verify = false, loggers = {}, root } = options;
  const given = activeLevel === undefined ? ALL : parseFilter(named("activeLevel"), activeLevel);
  const variable = process.env.SPANLOG_ACTIVE_LEVEL?.trim();
  return {
    // An invalid value throws here, unlike at run time, so that a typo cannot ship a release with its debug calls.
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

/** Returns the path relative to `root`, with forward slashes on every platform. */
export const pathFrom = (root: string, file: string): string => slashed(isAbsolute(file) ? relative(root, file) : file);

/** Returns the levels whose calls are kept in a file. A glob without a slash matches the file's name in any folder. */
export function activeLevelsIn(settings: PluginSettings, root: string, file: string): LevelMask {
  const match = settings.overrides.findLast(([glob]) => {
    const matches = picomatch(slashed(glob), { dot: true, basename: !slashed(glob).includes("/") });
    // The relative path of a file outside the root starts with `..`, which `**` does not match.
    return matches(pathFrom(root, file)) || ((isAbsolute(glob) || glob.startsWith("**")) && matches(slashed(file)));
  });
  return match?.[1] ?? settings.active;
}
