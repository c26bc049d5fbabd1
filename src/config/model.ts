// The public `Config` type, and the validated model that is built from code, a config file and the environment.

import { types } from "node:util";
import type { LoggerConfig, ParsedLoggerConfig } from "../logger/settings.js";
import { LOGGER_OPTIONS } from "../logger/settings.js";
import type { OptionTable, ValueType } from "../model/options.js";
import { option, readOptions } from "../model/options.js";
import type { ErrorHandler } from "../model/record.js";
import { joinRules, Redactor } from "../model/redact.js";
import type { Sink } from "../model/sink.js";
import { hasOtelSink } from "../model/sink.js";
import { DURATION, FLAG, functionType, groupType, splitList, TEXT_LIST } from "../model/value-types.js";
import type { OtelSettings } from "../otel/settings.js";
import type { ExitSettings } from "../process/exit.js";
import type { Duration } from "../util/checks.js";
import { badOption, checkOptions } from "../util/checks.js";
import { isPlainObject, reasonOf } from "../util/inspect.js";
import type { EnvironmentSettings } from "./environment.js";
import { readEnvironment } from "./environment.js";
import type { Layer } from "./layers.js";
import { Layers } from "./layers.js";
import type { OtelConfig } from "./otel.js";
import { OTEL_OPTIONS } from "./otel.js";
import { resolveOtel } from "./resolve-otel.js";
import type { EnvironmentVariables } from "./variables.js";

/** What spanlog does when the process ends. */
export interface ExitConfig {
  /**
   * How long the exit waits for the collector before undelivered data is left in the spool on disk.
   * `SPANLOG_EXIT_TIMEOUT` overrides this option. Default: 2 s.
   */
  timeout?: Duration | undefined;
  /** Delivers pending data on an unhandled signal that ends the process, such as SIGTERM. Default: `true`. */
  signals?: boolean | undefined;
  /** Logs an uncaught exception or unhandled rejection at the `critical` level. Default: `true`. */
  logUncaught?: boolean | undefined;
}

/**
 * The options of `configure`. A config file and the `SPANLOG_*` environment variables override them, and they override
 * the `OTEL_*` environment variables.
 *
 * @example
 * const config: Config = {
 *   loggers: { default: { level: "info" }, "db.*": { level: "debug" } },
 *   redact: ["user.email"],
 *   otel: { serviceName: "shop", endpoint: "http://localhost:4318" },
 * };
 */
export interface Config {
  /**
   * Logger settings. A key is a logger name, comma-separated names, a pattern with `*`, `unnamed` (loggers created
   * without a name or sinks) or `default` (inherited by all). By default, loggers write `info` and above to the
   * console, and to OpenTelemetry once export is on.
   */
  loggers?: Record<string, LoggerConfig> | undefined;
  /**
   * Attribute keys and dotted paths to redact, in addition to the built-in credential keys. `"!key"` exempts one
   * built-in key, and `[]` exempts them all. Default: only the built-in keys are redacted.
   */
  redact?: readonly string[] | undefined;
  /**
   * Regular expressions whose matches are redacted inside any string, in addition to the built-in patterns. `false`
   * turns off redaction inside strings, including the built-in patterns. Default: only the built-in patterns.
   */
  redactText?: readonly (RegExp | string)[] | false | undefined;
  /**
   * Receives spanlog's run-time errors, such as a failed write, unless the logger has its own `onError`. Default: the
   * handler passed to `onError()`, or else a line on stderr.
   */
  onError?: ErrorHandler | undefined;
  /** The OpenTelemetry export. Default: taken from the `OTEL_*` environment variables, and off without an endpoint. */
  otel?: OtelConfig | undefined;
  /**
   * What happens when the process ends. With `false`, spanlog only writes out the buffered lines of local sinks.
   * `SPANLOG_EXIT` overrides this option. Default: on, with the defaults of `ExitConfig`.
   */
  exit?: ExitConfig | false | undefined;
}

/** @internal */
export const EXIT_OPTIONS = {
  timeout: option(DURATION, "How long the exit waits for the collector before undelivered data is left in the spool.", {
    default: "2s",
    variables: ["SPANLOG_EXIT_TIMEOUT"],
  }),
  signals: option(FLAG, "Delivers pending data on an unhandled signal that ends the process, such as SIGTERM.", {
    default: true,
  }),
  logUncaught: option(FLAG, "Logs an uncaught exception or unhandled rejection at the critical level.", {
    default: true,
  }),
} satisfies OptionTable<ExitConfig>;

/** @internal Converts a RegExp or a string to a RegExp that has the `g` flag and not the `y` flag. */
export function parseTextPattern(option: string, value: unknown): RegExp {
  if (types.isRegExp(value)) return new RegExp(value.source, `${value.flags.replace(/[gy]/g, "")}g`);
  if (typeof value !== "string" || value.trim() === "") throw badOption(option, "a regular expression", value);
  // A config file may write the pattern as `/source/flags`, which is the only way for it to set flags.
  const [, source = value.trim(), flags = ""] = /^\/(.+)\/([gimsuv]*)$/s.exec(value.trim()) ?? [];
  try {
    return new RegExp(source, `${flags.replace("g", "")}g`);
  } catch (thrown) {
    throw new TypeError(`${option} must be a regular expression, got a bad one: ${reasonOf(thrown)}`);
  }
}

const PATTERNS: ValueType<readonly RegExp[] | false> = {
  parse(option, value) {
    if (Array.isArray(value)) return value.map((item, index) => parseTextPattern(`${option}[${index}]`, item));
    if (value === false) return false;
    throw badOption(option, "an array of regular expressions, or false", value);
  },
  file: { kind: "textPatterns" },
};

const LOGGERS: ValueType<Record<string, unknown>> = {
  parse(option, value) {
    if (isPlainObject(value)) return value;
    throw badOption(option, "an object of loggers by name", value);
  },
  file: { kind: "loggers", options: LOGGER_OPTIONS },
};

/** @internal */
export const CONFIG_OPTIONS = {
  loggers: option(
    LOGGERS,
    "Logger settings. A key is a logger name, comma-separated names, a pattern with *, unnamed or default.",
  ),
  redact: option(TEXT_LIST, "Attribute keys and dotted paths to redact, in addition to the built-in credential keys."),
  redactText: option(
    PATTERNS,
    "Regular expressions whose matches are redacted inside strings. false turns off redaction inside strings.",
  ),
  onError: option(functionType<ErrorHandler>(), "Receives spanlog's run-time errors."),
  otel: option(groupType(OTEL_OPTIONS), "The OpenTelemetry export."),
  exit: option(
    groupType(EXIT_OPTIONS, { orFalse: true }),
    "What happens when the process ends. With false, only the buffered lines of local sinks are written out.",
    { default: {}, variables: ["SPANLOG_EXIT"] },
  ),
} satisfies OptionTable<Config>;

/** @internal */
export interface ConfigModel {
  /** The logger entries by single name or pattern. Comma-separated names have been split. */
  entries: ReadonlyMap<string, ParsedLoggerConfig>;
  /** All sinks that the entries use. */
  sinks: readonly Sink[];
  redactor: Redactor;
  onError: ErrorHandler | undefined;
  otel: OtelSettings;
  exit: ExitSettings;
  environment: EnvironmentSettings;
  effective: Layers["effective"];
}

/** Merges the logger entries of all layers. A layer with higher priority overrides an entry key by key. */
function mergeEntries(layers: Layers): Map<string, ParsedLoggerConfig> {
  const entries = new Map<string, ParsedLoggerConfig>();
  for (const { value: loggers } of layers.all(CONFIG_OPTIONS.loggers, "loggers").toReversed()) {
    // An entry for a single name overrides a comma-separated list that includes the name.
    const lists = Object.entries(loggers).sort(([a], [b]) => Number(b.includes(",")) - Number(a.includes(",")));
    for (const [names, config] of lists) {
      const entry = readOptions(`loggers.${names}`, config, LOGGER_OPTIONS);
      for (const name of names.trim() === "" ? ["default"] : splitList(names)) {
        const redact = joinRules(entries.get(name)?.redact, entry.redact);
        entries.set(name, { ...entries.get(name), ...entry, ...(redact && { redact }) });
      }
    }
  }
  return entries;
}

/**
 * Validates and merges layers, which are listed with the highest priority first. It has no side effects.
 * `hasStandaloneOtelSink` says whether a logger created with `new Logger` has an `OtelSink`.
 * @internal
 */
export function buildModel(
  given: readonly Layer[],
  variables: EnvironmentVariables,
  hasStandaloneOtelSink: boolean,
): ConfigModel {
  for (const { values } of given) checkOptions("configure", values, Object.keys(CONFIG_OPTIONS));
  const layers = new Layers(given, variables);
  layers.all(CONFIG_OPTIONS.otel, "otel");
  const entries = mergeEntries(layers);
  const sinks = [...new Set([...entries.values()].flatMap((entry) => entry.sinks ?? []))];
  // The `redact` lists of all layers add up, so that a config file cannot accidentally reveal what code redacts.
  const lists = layers.all(CONFIG_OPTIONS.redact, "redact").toReversed();
  layers.recordEffective(
    "redact",
    lists.flatMap(({ value }) => value),
    lists.map(({ from }) => from).join(", "),
  );
  const patterns = layers.all(CONFIG_OPTIONS.redactText, "redactText").toReversed();
  const highestPriority = patterns.at(-1);
  layers.recordEffective(
    "redactText",
    highestPriority?.value && `${patterns.flatMap(({ value }) => value || []).length} patterns`,
    highestPriority?.from,
  );
  const byKeys = lists.reduce((redactor, { value }) => redactor.with(value), Redactor.standard);
  return {
    entries,
    sinks,
    redactor: patterns.reduce((redactor, { value }) => redactor.withPatterns(value), byKeys),
    onError: layers.all(CONFIG_OPTIONS.onError, "onError")[0]?.value,
    otel: resolveOtel(layers, hasStandaloneOtelSink || hasOtelSink(sinks)),
    exit: { enabled: layers.pick(CONFIG_OPTIONS.exit, "exit"), ...layers.pickAll(EXIT_OPTIONS, "exit") },
    environment: readEnvironment(layers),
    effective: layers.effective,
  };
}
