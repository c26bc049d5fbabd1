// Loggers by name, and what can be done to all of them at once.
import { trackedSinks } from "../core/dispatch.js";
import { watchCrashes } from "../core/exit.js";
import { readVariable } from "../core/layers.js";
import { type LevelFilter, parseFilter } from "../core/levels.js";
import { Logger } from "../core/logger.js";
import { badOption, checkOptions, checkStrings, checkText } from "../core/options.js";
import type { Formatter } from "../core/record.js";
import { activeContext, inContext } from "../core/scope.js";
import { shared } from "../core/settings.js";
import { failureContexts } from "../core/span-watch.js";
import { isError } from "../format/inspect.js";
import { copyError } from "../format/values.js";
import { spanAttributes, tracerFor } from "../otel/bridge.js";
import { addEvent } from "../otel/mapping.js";
import { checkFormatter, TextSink, withChildren } from "../sinks/base.js";
import { parseLevels } from "./environment.js";
import { loadOperatorFile } from "./load-config.js";
import { currentModel, onStart, override, replacedDefault, resolve, setLoadedLevels } from "./state.js";

/** Past this many names the oldest are forgotten. Their loggers work on; only `getLogger` gives a new object. */
const MAX_LOGGERS = 10_000;
const loggers = new Map<string, Logger>();

const nameFor = (name: string): string => (name === "default" ? "" : name);

/** The logger of this name, made on first use. With no name, the default logger. */
export function getLogger(name = ""): Logger {
  const key = nameFor(name);
  let logger = (key === "" && replacedDefault()) || loggers.get(key);
  if (!logger) {
    logger = Logger.named(key);
    if (loggers.size >= MAX_LOGGERS) forgetOldest();
    loggers.set(key, logger);
    currentModel();
  }
  return logger;
}

function forgetOldest(): void {
  for (const [name, logger] of loggers) {
    if (loggers.size <= MAX_LOGGERS / 2) return;
    if (name !== "" && !Logger.isChanged(logger)) loggers.delete(name);
  }
}

/** The loggers that `getLogger` has handed out. */
export function listLoggers(): Logger[] {
  return [...loggers.keys()].map((name) => getLogger(name));
}

/** Forgets a logger and a level set on it. Those who hold it can go on using it. Returns whether it was known. */
export function dropLogger(name: string): boolean {
  override((overrides) => {
    overrides.levels.delete(name || "default");
    if (nameFor(name) === "") delete overrides.defaults;
  });
  return loggers.delete(nameFor(name));
}

/** Makes `logger` what `getLogger()` gives, and its present sinks, filters and redaction what named loggers inherit. */
export function setDefaultLogger(logger: Logger): void {
  if (!(logger instanceof Logger)) throw badOption("setDefaultLogger's logger", "a Logger", logger);
  const { level, sinks, flushLevel, flushPeriod, redact } = Logger.settingsOf(logger);
  getLogger();
  override((overrides) => {
    overrides.defaults = {
      ...currentModel().entries.get("default"),
      level,
      sinks,
      flushLevel,
      flushPeriod,
      redact,
      logger,
    };
  });
}

/** Sets the filter of all loggers, present and future. A child that was given its own keeps that. */
export function setLevel(filter: LevelFilter): void {
  const level = parseFilter("setLevel's filter", filter);
  override((overrides) => {
    overrides.levels.clear();
    overrides.level = level;
  });
  shared.allLevelsSetAt = shared.version;
}

/** Sets the formatter of all the built-in text sinks in use. */
export function setFormatter(formatter: Formatter): void {
  checkFormatter("setFormatter's formatter", formatter);
  override((overrides) => {
    overrides.formatter = formatter;
  });
  for (const sink of withChildren(trackedSinks())) if (sink instanceof TextSink) sink.formatter = formatter;
}

export interface LoadLevelsOptions {
  /** A variable of your choice, with the syntax of `SPANLOG_LEVEL`. */
  variable?: string | undefined;
  /** Searched for `SPANLOG_LEVEL=…`, `SPDLOG_LEVEL=…` or `<variable>=…`, which beats the variable. */
  argv?: readonly string[] | undefined;
}

/** Takes levels from the command line or another variable. If it finds any, they replace the environment's. */
export function loadLevels(options: LoadLevelsOptions = { argv: process.argv }): void {
  checkOptions("loadLevels", options, ["variable", "argv"]);
  const variable = options.variable === undefined ? undefined : checkText("loadLevels.variable", options.variable);
  const argv = options.argv === undefined ? [] : checkStrings("loadLevels.argv", options.argv.filter(Boolean));
  const names = ["SPANLOG_LEVEL", "SPDLOG_LEVEL", variable];
  const [name, ...text] = argv.map((argument) => argument.split("=")).findLast(([key]) => names.includes(key)) ?? [];
  const levels = name
    ? readVariable(name, parseLevels, { [name]: text.join("=") })
    : variable && readVariable(variable, parseLevels);
  if (levels) setLoadedLevels(levels);
}

function logCrash(error: unknown, origin: string): void {
  const message = origin === "unhandledRejection" ? "unhandled rejection" : "uncaught error";
  const context = failureContexts.get(error as object) ?? activeContext();
  const detail = isError(error) ? error : copyError(error, currentModel().redactor).message;
  inContext(context, () => getLogger().critical(message, detail));
}

onStart(() => watchCrashes(logCrash));
onStart(loadOperatorFile);

shared.host = {
  resolve,
  setLevel: (name, level) => override(({ levels }) => levels.set(name || "default", level)),
  tracer: tracerFor,
  spanAttributes,
  addEvent,
};
