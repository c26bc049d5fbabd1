// The `SPANLOG_*` environment variables for loggers and local output.

import { JSON_FORMATTER_OPTIONS, JsonFormatter, PRESET_NAMES } from "../format/json/formatter.js";
import type { Service } from "../format/json/service.js";
import { PatternFormatter } from "../format/pattern/formatter.js";
import { PrettyFormatter } from "../format/pretty/formatter.js";
import { type LevelMask, levelNamed, parseFilter } from "../model/levels.js";
import type { Option } from "../model/options.js";
import { option } from "../model/options.js";
import type { Formatter } from "../model/record.js";
import { onOrOff, splitList } from "../model/value-types.js";
import { badOption } from "../util/checks.js";
import type { Layers } from "./layers.js";

/** Level filters by logger name or pattern, in lower case. A filter without a name is stored under `default`. */
export type LevelsByName = ReadonlyMap<string, LevelMask>;

/**
 * Parses a list such as `warn,db=debug,http.*=off`. In `db==info` and `db>=info` the filters are `=info` and `>=info`.
 */
export function parseLevels(option: string, text: string): LevelsByName {
  const levels = new Map<string, LevelMask>();
  for (const entry of splitList(text)) {
    const [, name = "", filter = entry] = /^([^=<>!]+?)\s*(?:=|(?=[<>!]))(.*)$/s.exec(entry) ?? [];
    try {
      // `warn;db=debug` and `warn db=debug` are lists with the wrong separator, so they must not pass as logger names.
      if (/[;"']/.test(name) || (/\s/.test(name) && levelNamed(name.split(/\s/)[0] as string))) throw new Error(name);
      // Other logging libraries call `off` "silent" or "none", and may share LOG_LEVEL with spanlog.
      levels.set(name.toLowerCase() || "default", parseFilter(option, filter.replace(/^\s*(silent|none)\s*$/i, "off")));
    } catch {
      const forms =
        "levels (trace, debug, info, warn, error, critical, all, off) or filters (>info, =info, debug..warn)";
      throw badOption(option, `${forms}, each alone or after a logger's name, as in warn,db=debug,http.*=off`, entry);
    }
  }
  return levels;
}

export interface EnvironmentSettings {
  levels: LevelsByName;
  formatter: Formatter | undefined;
  /** The service details that the JSON presets write. */
  service: Service;
  file: string | undefined;
  /** Whether `spanlog/register` turns `console` calls into records. */
  captureConsole: boolean;
}

function parseFormat(name: string, text: string): (service: Service) => Formatter {
  const word = text.toLowerCase();
  const preset = PRESET_NAMES.find((known) => known === word);
  if (word === "pretty") return () => new PrettyFormatter();
  if (word === "json" || preset) return (service) => new JsonFormatter(service, { preset });
  if (!/%.|\{[a-z^]/.test(text)) {
    const presets = `or one of the JSON presets ${PRESET_NAMES.join(", ")}`;
    throw badOption(name, `pretty, json or a pattern such as "[%T] %l %v", ${presets}`, text);
  }
  // The formatter is created now, so that an invalid pattern is reported as an invalid environment variable.
  const formatter = new PatternFormatter(text);
  return () => formatter;
}

/** Reads the service details from the exported resource. `resolveOtel` must have recorded that in `layers` first. */
function readService(layers: Layers): Service {
  const resource = (layers.effective.get("otel.resource")?.value ?? {}) as Record<string, unknown>;
  const text = (value: unknown): string | undefined => String(value ?? "") || undefined;
  return {
    name: text(layers.effective.get("otel.serviceName")?.value),
    version: text(resource["service.version"]),
    environment: text(resource["deployment.environment.name"] ?? resource["deployment.environment"]),
    projectId: layers.all(JSON_FORMATTER_OPTIONS.projectId)[0]?.value,
  };
}

const textOption = <T>(parse: (name: string, text: string) => T, description: string, ...variables: string[]) =>
  option({ parse: (name, text) => parse(name, text as string) }, description, { variables });

export const ENVIRONMENT_OPTIONS = {
  levels: textOption(parseLevels, "The levels of all loggers.", "SPANLOG_LEVEL", "SPDLOG_LEVEL", "LOG_LEVEL"),
  format: textOption(parseFormat, "The format of the console and of SPANLOG_FILE.", "SPANLOG_FORMAT"),
  file: textOption((_, text) => text, "A file that every logger also writes to.", "SPANLOG_FILE"),
  captureConsole: textOption(
    onOrOff,
    "Whether spanlog/register turns console calls into records.",
    "SPANLOG_CAPTURE_CONSOLE",
  ),
};

export function readEnvironment(layers: Layers): EnvironmentSettings {
  /**
   * Reads the first of the option's environment variables that is set and valid. The later ones may be meant for other
   * logging libraries, so they are not read and cause no warning.
   */
  const read = <T>(label: string, { variables = [], type }: Option<T>): T | undefined => {
    for (const name of variables) {
      const value = layers.variables.read(name, type.parse);
      if (value === undefined) continue;
      layers.recordEffective(label, layers.variables.text(name), name);
      return value;
    }
    return layers.recordEffective(label, undefined);
  };
  const { levels, format, file, captureConsole } = ENVIRONMENT_OPTIONS;
  const service = readService(layers);
  return {
    levels: read("levels", levels) ?? new Map(),
    formatter: read("format", format)?.(service),
    service,
    file: read("file", file),
    captureConsole: read("captureConsole", captureConsole) ?? true,
  };
}
