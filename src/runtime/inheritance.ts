// Works out the settings that a logger inherits from the configuration, the environment and run-time overrides.

import type { LevelsByName } from "../config/environment.js";
import { matchingKeys } from "../config/logger-keys.js";
import type { ConfigModel } from "../config/model.js";
import type { Logger } from "../logger/logger.js";
import type { ParsedLoggerConfig } from "../logger/settings.js";
import type { LevelMask } from "../model/levels.js";
import { ALL, LEVEL_BIT } from "../model/levels.js";
import type { Formatter } from "../model/record.js";
import { joinRules } from "../model/redact.js";

const INFO_AND_UP = ALL & -LEVEL_BIT.info;

/** The changes made at run time, by `log.level = …`, `setLevel` and the like. A new configuration resets them. */
export interface RuntimeOverrides {
  levels: Map<string, LevelMask>;
  /** The level from `setLevel`. It applies to every logger that has no entry in `levels`. */
  level?: LevelMask | undefined;
  formatter?: Formatter;
  /** The logger passed to `setDefaultLogger`, and its settings. */
  defaults?: ParsedLoggerConfig & { logger: Logger };
}

export function inheritSettings(
  name: string,
  own: ParsedLoggerConfig | undefined,
  model: ConfigModel,
  overrides: RuntimeOverrides,
  levels: LevelsByName = model.environment.levels,
): { entry: ParsedLoggerConfig; level: LevelMask; redact: readonly string[] | undefined } {
  const keys = matchingKeys(name, own !== undefined && !own.sinks, model.entries.keys(), [...levels.keys()]);
  const entryAt = (key: string): ParsedLoggerConfig | undefined =>
    (key === "default" && overrides.defaults) || model.entries.get(key);

  /**
   * Returns the level with the most specific key, from the run-time overrides and the environment. The configuration is
   * consulted only if the environment has no level for this logger.
   */
  function closestLevel(): LevelMask {
    const fromEnvironment = keys.find((key) => levels.has(key.toLowerCase()));
    if (fromEnvironment === undefined && own?.level !== undefined) return overrides.level ?? own.level;
    const fromEntry = keys.find((key) => entryAt(key)?.level !== undefined);
    const decidedAt = overrides.level === undefined ? (fromEnvironment ?? fromEntry) : undefined;
    for (const key of keys) {
      const set = overrides.levels.get(key);
      if (set !== undefined) return set;
      if (key === decidedAt) return levels.get(key.toLowerCase()) ?? (entryAt(key)?.level as LevelMask);
    }
    return overrides.level ?? INFO_AND_UP;
  }

  const entries = [...keys.toReversed().map(entryAt), own];
  const redact = entries.map((entry) => entry?.redact).reduce(joinRules);
  return { entry: Object.assign({}, ...entries), level: closestLevel(), redact };
}
