// The public functions that act on the thread's runtime. Each checks its arguments and hands the work on.

import { fileURLToPath } from "node:url";
import { activeServerSpan } from "../compat/otel-context.js";
import { parseLevels } from "../config/environment.js";
import type { Config } from "../config/model.js";
import { Variables } from "../config/variables.js";
import type { Stats } from "../delivery/accounts.js";
import type { Logger } from "../logger/logger.js";
import { checkLogger } from "../logger/logger.js";
import type { LevelFilter } from "../model/levels.js";
import { parseFilter } from "../model/levels.js";
import type { OptionTable } from "../model/options.js";
import { option, readOptions } from "../model/options.js";
import type { ErrorHandler, Formatter } from "../model/record.js";
import { checkFormatter } from "../model/record.js";
import type { Sink, SinkContext, WrapperSink } from "../model/sink.js";
import { withInnerSinks } from "../model/sink.js";
import { DURATION } from "../model/value-types.js";
import { copyAttributes } from "../model/values.js";
import type { Duration } from "../util/checks.js";
import { badOption, checkBoolean, checkFunction, checkOptions, checkStrings, checkText } from "../util/checks.js";
import { threadRuntime } from "./installation.js";

/** Replaces what code has configured. Loggers already handed out follow it. Bad options throw and change nothing. */
export function configure(config: Config = {}): void {
  threadRuntime().configuration.setCodeLayer(config);
}

/** The logger of this name, made on first use. With no name, the default logger. */
export function getLogger(name = ""): Logger {
  return threadRuntime().registry.get(name);
}

/** The loggers that `getLogger` has handed out. */
export function listLoggers(): Logger[] {
  return threadRuntime().registry.list();
}

/** Forgets a logger and a level set on it. Those who hold it can go on using it. Returns whether it was known. */
export function dropLogger(name: string): boolean {
  return threadRuntime().registry.drop(name);
}

/** Makes `logger` what `getLogger()` gives, and its present sinks, filters and redaction what named loggers inherit. */
export function setDefaultLogger(logger: Logger): void {
  threadRuntime().registry.setDefault(checkLogger("setDefaultLogger's logger", logger));
}

/** Sets the filter of all loggers, present and future. A child that was given its own keeps that. */
export function setLevel(filter: LevelFilter): void {
  const level = parseFilter("setLevel's filter", filter);
  const { configuration } = threadRuntime();
  configuration.override((overrides) => {
    overrides.levels.clear();
    overrides.level = level;
  });
  configuration.allLevelsSetAt = configuration.version;
}

/** Sets the formatter of all the built-in text sinks in use, and of yours that have `sinkTraits.setFormatter`. */
export function setFormatter(formatter: Formatter): void {
  checkFormatter("setFormatter's formatter", formatter);
  const { configuration, sinksInUse } = threadRuntime();
  configuration.override((overrides) => {
    overrides.formatter = formatter;
  });
  for (const sink of withInnerSinks(sinksInUse.list())) sink.sinkTraits?.setFormatter?.(formatter);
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
  const { configuration, errors } = threadRuntime();
  const variables = new Variables(errors.warnOnce, name ? { [name]: text.join("=") } : undefined);
  const source = name ?? variable;
  const levels = source && variables.read(source, parseLevels);
  if (levels) configuration.setLoadedLevels(levels);
}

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
  threadRuntime().configFile.load(file, checkBoolean("loadConfig.watch", options.watch ?? true));
}

/**
 * Lets a config file say `{ name = "$MySink", some-arg = "x" }`. `factory` gets the other keys in camel case, unchecked,
 * with `formatter` already built. The file's `level` is applied for it.
 */
export function registerSink<Options extends object = Record<string, unknown> & { formatter?: Formatter }>(
  name: string,
  factory: (options: Options) => Sink | WrapperSink,
): void {
  threadRuntime().configFile.factories.register("registerSink", "sink", name, factory);
}

/** Lets a config file say `formatter = { name = "$MyFormatter" }`. `factory` gets the other keys in camel case. */
export function registerFormatter<Options extends object = Record<string, unknown>>(
  name: string,
  factory: (options: Options) => Formatter,
): void {
  threadRuntime().configFile.factories.register("registerFormatter", "formatter", name, factory);
}

/** Sets the handler of errors at run time, or with no argument removes it. An `onError` option goes before it. */
export function onError(handler?: ErrorHandler): void {
  threadRuntime().errors.installedHandler =
    handler === undefined ? undefined : checkFunction("onError's handler", handler);
}

/** Adds `attributes` to every record and stopwatch made while `fn` runs, across awaits. */
export function withContext<T>(attributes: object, fn: () => T): T {
  return threadRuntime().scopes.withAttributes(attributes, checkFunction("withContext's fn", fn));
}

/**
 * Lets the levels of `filter` through as well, on every logger, while `fn` runs, across awaits. A sink's own `level`
 * still applies. Returns what `fn` returns.
 *
 * @example
 * app.use((req, res, next) => (req.user.isTester ? withLevel("debug", next) : next()));
 */
export function withLevel<T>(filter: LevelFilter, fn: () => T): T {
  const levels = parseFilter("withLevel's filter", filter);
  checkFunction("withLevel's fn", fn);
  const { scopes, configuration } = threadRuntime();
  if (levels & ~scopes.levelsEverAdded) configuration.version++;
  return scopes.withLevels(levels, fn);
}

/**
 * Adds `attributes` to the current request's span and closing line, from any depth of the call stack. Outside a request
 * it adds them to the outermost `log.time` that is still running, and with neither it does nothing.
 *
 * @example
 * annotate({ userId: user.id, plan: user.plan });
 */
export function annotate(attributes: object): void {
  if (typeof attributes !== "object" || attributes === null)
    throw badOption("annotate's attributes", "an object", attributes);
  const { scopes, configuration, otel } = threadRuntime();
  const { request, stopwatch } = scopes.current()?.target?.find() ?? {};
  const span = request ? undefined : activeServerSpan(scopes.activeContext());
  if (span?.isRecording())
    span.setAttributes(otel.spanAttributes(copyAttributes({}, attributes, configuration.model.redactor)));
  else (request ?? stopwatch)?.set(attributes);
}

/** Gives a sink of your own what the built-in ones use: calling inner sinks, reporting errors and finishing at exit. */
export function getSinkContext(): SinkContext {
  return threadRuntime().sinkContext;
}

/** The figures of this thread's OTLP export since it started. */
export function stats(): Stats {
  return threadRuntime().stats();
}

export interface FlushOptions {
  /** The longest wait. Default: as long as the receiver goes on taking data, and 5 s once it stops. */
  timeout?: Duration | undefined;
}

const FLUSH_OPTIONS = { timeout: option(DURATION, "The longest wait.") } satisfies OptionTable<FlushOptions>;

/** Resolves once all that was logged before it is written and delivered, or the wait is over. */
export async function flush(options: FlushOptions = {}): Promise<Stats> {
  return threadRuntime().flush(readOptions("flush", options, FLUSH_OPTIONS).timeout);
}

/** Flushes, spools what could not be delivered, and closes files and connections. A later record opens them again. */
export async function shutdown(options: FlushOptions = {}): Promise<Stats> {
  return threadRuntime().shutdown(readOptions("shutdown", options, FLUSH_OPTIONS).timeout);
}
