// Which settings a logger inherits from the configuration, the variables and what was changed at run time.

import type { LevelsByName } from "../config/environment.js";
import type { Model } from "../config/model.js";
import { lineage } from "../config/names.js";
import type { Logger } from "../logger/logger.js";
import type { LoggerEntry } from "../logger/settings.js";
import type { Mask } from "../model/levels.js";
import { ALL, BIT } from "../model/levels.js";
import type { Formatter } from "../model/record.js";
import { joinRules } from "../model/redact.js";

const INFO_AND_UP = ALL & -BIT.info;

/** What calls such as `log.level = …` and `setLevel` changed. A new configuration resets it. */
export interface Overrides {
  levels: Map<string, Mask>;
  /** For every logger that has no entry in `levels`. */
  level?: Mask | undefined;
  formatter?: Formatter;
  /** From `setDefaultLogger`. */
  defaults?: LoggerEntry & { logger: Logger };
}

export function inheritSettings(
  name: string,
  own: LoggerEntry | undefined,
  model: Model,
  overrides: Overrides,
  levels: LevelsByName = model.environment.levels,
): { entry: LoggerEntry; level: Mask; redact: readonly string[] | undefined } {
  const keys = lineage(name, own !== undefined && !own.sinks, model.entries.keys(), [...levels.keys()]);
  const entryAt = (key: string): LoggerEntry | undefined =>
    (key === "default" && overrides.defaults) || model.entries.get(key);

  /** The closest of what was set at run time and what the environment, or else the configuration, says. */
  function closestLevel(): Mask {
    const fromEnvironment = keys.find((key) => levels.has(key.toLowerCase()));
    if (fromEnvironment === undefined && own?.level !== undefined) return overrides.level ?? own.level;
    const fromEntry = keys.find((key) => entryAt(key)?.level !== undefined);
    const decidedAt = overrides.level === undefined ? (fromEnvironment ?? fromEntry) : undefined;
    for (const key of keys) {
      const set = overrides.levels.get(key);
      if (set !== undefined) return set;
      if (key === decidedAt) return levels.get(key.toLowerCase()) ?? (entryAt(key)?.level as Mask);
    }
    return overrides.level ?? INFO_AND_UP;
  }

  const entries = [...keys.toReversed().map(entryAt), own];
  const redact = entries.map((entry) => entry?.redact).reduce(joinRules);
  return { entry: Object.assign({}, ...entries), level: closestLevel(), redact };
}
