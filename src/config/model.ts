// The one model of a configuration, whether code or a file gave it, and how its layers combine.

import { types } from "node:util";
import type { LoggerConfig, LoggerEntry } from "../logger/settings.js";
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
import type { Environment } from "./environment.js";
import { readEnvironment } from "./environment.js";
import type { Layer } from "./layers.js";
import { Layers } from "./layers.js";
import type { OtelConfig } from "./otel.js";
import { OTEL_OPTIONS, resolveOtel } from "./otel.js";
import type { Variables } from "./variables.js";

export interface ExitConfig {
  /** How long an exit waits for the receiver before the rest is spooled. Default: 2 s. */
  timeout?: Duration | undefined;
  /** Delivers on a SIGTERM or SIGINT that the application does not handle. Default: `true`. */
  signals?: boolean | undefined;
  /** Logs an uncaught error as `critical`. Default: `true`. */
  logUncaught?: boolean | undefined;
}

export interface Config {
  /** By name, comma-separated names, a pattern with `*`, `unnamed` or `default`. */
  loggers?: Record<string, LoggerConfig> | undefined;
  /** Keys and dotted paths to hide beside the usual credential keys. `"!key"` spares one of those, and `[]` all. */
  redact?: readonly string[] | undefined;
  /** More patterns whose matches are hidden inside any text. `false` turns off the search of text, the built-in too. */
  redactText?: readonly (RegExp | string)[] | false | undefined;
  onError?: ErrorHandler | undefined;
  otel?: OtelConfig | undefined;
  /** `false` leaves an exit alone, but for writing out local lines. */
  exit?: ExitConfig | false | undefined;
}

/** @internal */
export const EXIT_OPTIONS = {
  timeout: option(DURATION, "How long an exit waits for the receiver.", {
    default: "2s",
    variables: ["SPANLOG_EXIT_TIMEOUT"],
  }),
  signals: option(FLAG, "Delivers on a SIGTERM or SIGINT that the application does not handle.", { default: true }),
  logUncaught: option(FLAG, "Logs an uncaught error as critical.", { default: true }),
} satisfies OptionTable<ExitConfig>;

/** @internal Returns the pattern with the flag `g`, and without `y`. */
export function parseTextPattern(option: string, value: unknown): RegExp {
  if (types.isRegExp(value)) return new RegExp(value.source, `${value.flags.replace(/[gy]/g, "")}g`);
  if (typeof value !== "string" || value.trim() === "") throw badOption(option, "a regular expression", value);
  // A file may spell it as code does, which is also the way to give flags.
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
  loggers: option(LOGGERS, "By name, comma-separated names, a pattern with *, unnamed or default."),
  redact: option(TEXT_LIST, "Keys and dotted paths to hide beside the usual credential keys."),
  redactText: option(PATTERNS, "Regular expressions whose matches are hidden inside text; false searches no text."),
  onError: option(functionType<ErrorHandler>(), "Gets errors at run time."),
  otel: option(groupType(OTEL_OPTIONS), "Export over OTLP."),
  exit: option(
    groupType(EXIT_OPTIONS, { orFalse: true }),
    "What happens as the process ends; false leaves an exit alone.",
    { default: {}, variables: ["SPANLOG_EXIT"] },
  ),
} satisfies OptionTable<Config>;

/** @internal */
export interface Model {
  /** By single name or pattern. */
  entries: ReadonlyMap<string, LoggerEntry>;
  /** The sinks that the entries name. */
  sinks: readonly Sink[];
  redactor: Redactor;
  onError: ErrorHandler | undefined;
  otel: OtelSettings;
  exit: ExitSettings;
  environment: Environment;
  effective: Layers["effective"];
}

/** The weakest layer comes first, and a stronger one overrides an entry key by key. */
function mergeEntries(layers: Layers): Map<string, LoggerEntry> {
  const entries = new Map<string, LoggerEntry>();
  for (const { value: loggers } of layers.all(CONFIG_OPTIONS.loggers, "loggers").toReversed()) {
    // An entry for one name beats a list that has the name too.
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
 * Checks and combines layers, the strongest first, and changes nothing. `otelSink` says whether a logger outside the
 * configuration has one.
 * @internal
 */
export function buildModel(given: readonly Layer[], variables: Variables, otelSink: boolean): Model {
  for (const { values } of given) checkOptions("configure", values, Object.keys(CONFIG_OPTIONS));
  const layers = new Layers(given, variables);
  layers.all(CONFIG_OPTIONS.otel, "otel");
  const entries = mergeEntries(layers);
  const sinks = [...new Set([...entries.values()].flatMap((entry) => entry.sinks ?? []))];
  // Each layer adds to the list, so that a file cannot uncover by accident what code hides.
  const lists = layers.all(CONFIG_OPTIONS.redact, "redact").toReversed();
  layers.note(
    "redact",
    lists.flatMap(({ value }) => value),
    lists.map(({ from }) => from).join(", "),
  );
  const patterns = layers.all(CONFIG_OPTIONS.redactText, "redactText").toReversed();
  const strongest = patterns.at(-1);
  layers.note(
    "redactText",
    strongest?.value && `${patterns.flatMap(({ value }) => value || []).length} patterns`,
    strongest?.from,
  );
  const byKeys = lists.reduce((redactor, { value }) => redactor.with(value), Redactor.standard);
  return {
    entries,
    sinks,
    redactor: patterns.reduce((redactor, { value }) => redactor.withPatterns(value), byKeys),
    onError: layers.all(CONFIG_OPTIONS.onError, "onError")[0]?.value,
    otel: resolveOtel(layers, otelSink || hasOtelSink(sinks)),
    exit: { enabled: layers.pick(CONFIG_OPTIONS.exit, "exit"), ...layers.pickAll(EXIT_OPTIONS, "exit") },
    environment: readEnvironment(layers),
    effective: layers.effective,
  };
}
