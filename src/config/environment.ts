// The `SPANLOG_*` variables that concern loggers and local output.

import { JsonFormatter } from "../format/json/formatter.js";
import { PatternFormatter } from "../format/pattern/formatter.js";
import { PrettyFormatter } from "../format/pretty/formatter.js";
import { levelNamed, type Mask, parseFilter } from "../model/levels.js";
import type { Option } from "../model/options.js";
import { option } from "../model/options.js";
import type { Formatter } from "../model/record.js";
import { onOrOff, splitList } from "../model/value-types.js";
import { badOption } from "../util/checks.js";
import type { Layers } from "./layers.js";

/** Filters by logger name or pattern, in lower case. A bare filter is under `default`, where every lineage ends. */
export type LevelsByName = ReadonlyMap<string, Mask>;

/** `warn,db=debug,http.*=off`. In `db==info` and `db>=info` the operator is the filter's. */
export function parseLevels(option: string, text: string): LevelsByName {
  const levels = new Map<string, Mask>();
  for (const entry of splitList(text)) {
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
  levels: LevelsByName;
  formatter: Formatter | undefined;
  file: string | undefined;
  /** Whether `spanlog/register` forwards the console. */
  captureConsole: boolean;
}

function parseFormat(name: string, text: string): Formatter {
  if (/^pretty$/i.test(text)) return new PrettyFormatter();
  if (/^json$/i.test(text)) return new JsonFormatter();
  if (/%.|\{[a-z^]/.test(text)) return new PatternFormatter(text);
  throw badOption(name, 'pretty, json or a pattern such as "[%T] %l %v"', text);
}

const textOption = <T>(parse: (name: string, text: string) => T, description: string, ...variables: string[]) =>
  option({ parse: (name, text) => parse(name, text as string) }, description, { variables });

export const ENVIRONMENT_OPTIONS = {
  levels: textOption(parseLevels, "The levels of all loggers.", "SPANLOG_LEVEL", "SPDLOG_LEVEL", "LOG_LEVEL"),
  format: textOption(parseFormat, "The format of the console and of SPANLOG_FILE.", "SPANLOG_FORMAT"),
  file: textOption((_, text) => text, "A file that gets every record.", "SPANLOG_FILE"),
  captureConsole: textOption(onOrOff, "Whether spanlog/register forwards the console.", "SPANLOG_CAPTURE_CONSOLE"),
};

export function readEnvironment(layers: Layers): Environment {
  /** Takes the first variable that is set and good. The others may be meant for other loggers, and give no warning. */
  const read = <T>(label: string, { variables = [], type }: Option<T>): T | undefined => {
    for (const name of variables) {
      const value = layers.variables.read(name, type.parse);
      if (value === undefined) continue;
      layers.note(label, layers.variables.text(name), name);
      return value;
    }
    return layers.note(label, undefined);
  };
  const { levels, format, file, captureConsole } = ENVIRONMENT_OPTIONS;
  return {
    levels: read("levels", levels) ?? new Map(),
    formatter: read("format", format),
    file: read("file", file),
    captureConsole: read("captureConsole", captureConsole) ?? true,
  };
}
