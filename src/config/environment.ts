// The `SPANLOG_*` variables that concern loggers and local output.
import { type Layers, listOf, readVariable } from "../core/layers.js";
import { levelNamed, type Mask, parseFilter } from "../core/levels.js";
import { badOption } from "../core/options.js";
import type { Formatter } from "../core/record.js";
import { JsonFormatter } from "../format/json.js";
import { PatternFormatter } from "../format/pattern.js";
import { PrettyFormatter } from "../format/pretty.js";

/** Filters by logger name or pattern, in lower case. A bare filter is under `default`, where every lineage ends. */
export type Levels = ReadonlyMap<string, Mask>;

/** `warn,db=debug,http.*=off`. In `db==info` and `db>=info` the operator is the filter's. */
export function parseLevels(option: string, text: string): Levels {
  const levels = new Map<string, Mask>();
  for (const entry of listOf(text)) {
    const [, name = "", filter = entry] = /^([^=<>!]+?)\s*(?:=|(?=[<>!]))(.*)$/s.exec(entry) ?? [];
    try {
      // `warn;db=debug` and `warn db=debug` are lists with the wrong separator, not odd names.
      if (/[;"']/.test(name) || (/\s/.test(name) && levelNamed(name.split(/\s/)[0] as string))) throw new Error(name);
      // Other loggers' words for `off`, which a shared LOG_LEVEL may hold.
      levels.set(name.toLowerCase() || "default", parseFilter(option, filter.replace(/^\s*(silent|none)\s*$/i, "off")));
    } catch {
      const forms =
        "levels (trace, debug, info, warn, error, critical, all, off) or filters (>info, =info, debug..warn)";
      throw badOption(option, `${forms}, each alone or after a logger's name, as in warn,db=debug,http.*=off`, entry);
    }
  }
  return levels;
}

export interface Environment {
  levels: Levels;
  formatter: Formatter | undefined;
  file: string | undefined;
}

function parseFormat(name: string, text: string): Formatter {
  if (/^pretty$/i.test(text)) return new PrettyFormatter();
  if (/^json$/i.test(text)) return new JsonFormatter();
  if (/%.|\{[a-z^]/.test(text)) return new PatternFormatter(text);
  throw badOption(name, 'pretty, json or a pattern such as "[%T] %l %v"', text);
}

export function readEnvironment(layers: Layers): Environment {
  const read = <T>(label: string, names: string[], parse: (name: string, text: string) => T): T | undefined => {
    for (const name of names) {
      const value = readVariable(name, (_, text) => ({ text, parsed: parse(name, text) }));
      if (!value) continue;
      layers.note(label, value.text, name);
      return value.parsed;
    }
    return layers.note(label, undefined);
  };
  return {
    levels: read("levels", ["SPANLOG_LEVEL", "SPDLOG_LEVEL", "LOG_LEVEL"], parseLevels) ?? new Map(),
    formatter: read("format", ["SPANLOG_FORMAT"], parseFormat),
    file: read("file", ["SPANLOG_FILE"], (_, text) => text),
  };
}
