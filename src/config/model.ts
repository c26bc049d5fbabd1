// The one model of a configuration, whether code or a file gave it, and how its layers combine.
import type { ExitSettings } from "../core/exit.js";
import { type Layer, Layers, listOf, onOrOff } from "../core/layers.js";
import {
  badOption,
  checkBoolean,
  checkFunction,
  checkOptions,
  checkStrings,
  type Duration,
  parseDuration,
} from "../core/options.js";
import type { ErrorHandler, Sink } from "../core/record.js";
import { type Entry, type LoggerConfig, parseEntry } from "../core/settings.js";
import { isPlainObject } from "../format/inspect.js";
import { joinRules, Redactor } from "../format/redact.js";
import { type OtelConfig, type OtelSettings, resolveOtel } from "../otel/settings.js";
import { withChildren } from "../sinks/base.js";
import { OtelSink } from "../sinks/otel.js";
import { type Environment, readEnvironment } from "./environment.js";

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
  onError?: ErrorHandler | undefined;
  otel?: OtelConfig | undefined;
  /** `false` leaves an exit alone, but for writing out local lines. */
  exit?: ExitConfig | false | undefined;
}

export const CONFIG_KEYS = ["loggers", "redact", "onError", "otel", "exit"];
export const EXIT_KEYS = ["timeout", "signals", "logUncaught"];

export interface Model {
  /** By single name or pattern. */
  entries: ReadonlyMap<string, Entry>;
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
function mergeEntries(layers: readonly Layer[]): Map<string, Entry> {
  const entries = new Map<string, Entry>();
  for (const { values } of layers) {
    const { loggers = {} } = values as Config;
    if (!isPlainObject(loggers)) throw badOption("loggers", "an object of loggers by name", loggers);
    // An entry for one name beats a list that has the name too.
    const lists = Object.entries(loggers).sort(([a], [b]) => Number(b.includes(",")) - Number(a.includes(",")));
    for (const [names, config] of lists) {
      const entry = parseEntry(`loggers.${names}`, config);
      for (const name of names.trim() === "" ? ["default"] : listOf(names)) {
        const redact = joinRules(entries.get(name)?.redact, entry.redact);
        entries.set(name, { ...entries.get(name), ...entry, ...(redact && { redact }) });
      }
    }
  }
  return entries;
}

function resolveExit(layers: Layers): ExitSettings {
  const parseEnabled = (option: string, value: unknown): boolean => {
    if (value !== false) checkOptions(option, value, EXIT_KEYS);
    return value !== false;
  };
  return {
    enabled: layers.pick(
      { keys: ["exit"], parse: parseEnabled, variables: ["SPANLOG_EXIT"], parseText: onOrOff },
      true,
    ),
    timeout: layers.pick({ keys: ["exit.timeout"], parse: parseDuration, variables: ["SPANLOG_EXIT_TIMEOUT"] }, 2000),
    signals: layers.pick({ keys: ["exit.signals"], parse: checkBoolean }, true),
    logUncaught: layers.pick({ keys: ["exit.logUncaught"], parse: checkBoolean }, true),
  };
}

export const hasOtelSink = (sinks: readonly Sink[]): boolean =>
  withChildren(sinks).some((sink) => sink instanceof OtelSink);

/**
 * Checks and combines layers, the strongest first, and changes nothing. `otelSink` says whether a logger outside the
 * configuration has one.
 */
export function buildModel(given: readonly Layer[], otelSink: boolean): Model {
  for (const { values } of given) checkOptions("configure", values, CONFIG_KEYS);
  const layers = new Layers(given);
  const entries = mergeEntries(given.toReversed());
  const sinks = [...new Set([...entries.values()].flatMap((entry) => entry.sinks ?? []))];
  // Each layer adds to the list, so that a file cannot uncover by accident what code hides.
  const lists = layers.all({ keys: ["redact"], parse: checkStrings }).toReversed();
  layers.note(
    "redact",
    lists.flatMap(({ value }) => value),
    lists.map(({ from }) => from).join(", "),
  );
  return {
    entries,
    sinks,
    redactor: lists.reduce((redactor, { value }) => redactor.with(value), Redactor.standard),
    onError: layers.all({ keys: ["onError"], parse: checkFunction })[0]?.value as ErrorHandler | undefined,
    otel: resolveOtel(layers, otelSink || hasOtelSink(sinks)),
    exit: resolveExit(layers),
    environment: readEnvironment(layers),
    effective: layers.effective,
  };
}
