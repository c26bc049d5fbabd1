import { fileURLToPath } from "node:url";
import { variableText } from "../core/layers.js";
import { checkBoolean, checkOptions, checkText } from "../core/options.js";
import { report } from "../core/report.js";
import type * as Live from "./file/live.js";
import load from "./load.cjs";
import { start } from "./state.js";

export interface LoadConfigOptions {
  /** Follows changes of the file. Default: `true`. */
  watch?: boolean | undefined;
}

/**
 * Reads a TOML, YAML or JSON file, whose settings beat those of `configure`. A bad file throws and changes nothing.
 * It replaces a file loaded before, but not that of `SPANLOG_CONFIG`, which is the operator's.
 */
export function loadConfig(path: string | URL, options: LoadConfigOptions = {}): void {
  const file = path instanceof URL ? fileURLToPath(path) : checkText("loadConfig's path", path);
  checkOptions("loadConfig", options, ["watch"]);
  const watch = checkBoolean("loadConfig.watch", options.watch ?? true);
  start();
  (load() as typeof Live).loadFromCode(file, watch);
}

export function loadOperatorFile(): void {
  const path = variableText("SPANLOG_CONFIG");
  try {
    if (path) (load() as typeof Live).loadFromOperator(path);
  } catch (thrown) {
    report("could not read SPANLOG_CONFIG", thrown);
  }
}
