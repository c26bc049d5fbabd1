// The public functions. Each validates its arguments and delegates to the thread's runtime.

import { fileURLToPath } from "node:url";
import { activeServerSpan } from "../compat/otel-context.js";
import { parseLevels } from "../config/environment.js";
import type { Config } from "../config/model.js";
import { EnvironmentVariables } from "../config/variables.js";
import type { Stats } from "../delivery/export-counter.js";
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

/**
 * Sets up loggers, redaction and export. Each call replaces the options of the previous call, and resets changes made
 * with `setLevel`, `setFormatter` and `setDefaultLogger`. Existing loggers follow the new configuration. Invalid
 * options throw, and change nothing.
 *
 * @example
 * configure({
 *   loggers: {
 *     default: { level: "info", sinks: [new ConsoleSink(), new OtelSink()] },
 *     db: { level: "debug" },
 *   },
 *   otel: { serviceName: "shop", endpoint: "http://localhost:4318" },
 * });
 */
export function configure(config: Config = {}): void {
  threadRuntime().configuration.setCodeLayer(config);
}

/**
 * Returns the logger with this name, and creates it on first use. Without a name, returns the default logger. Dots in a
 * name form a hierarchy: `db.pool` inherits the settings of `db`.
 *
 * @example
 * const log = getLogger("db");
 * log.info("connected to {}", host);
 */
export function getLogger(name = ""): Logger {
  return threadRuntime().registry.get(name);
}

/** Returns the loggers that `getLogger` has created and `dropLogger` has not removed. */
export function listLoggers(): Logger[] {
  return threadRuntime().registry.list();
}

/**
 * Removes a logger from the registry, and forgets any level that was set on it. Existing references to the logger keep
 * working. Returns whether the logger was in the registry.
 */
export function dropLogger(name: string): boolean {
  return threadRuntime().registry.drop(name);
}

/**
 * Makes `getLogger()` return `logger`. Named loggers then inherit the sinks, level, flush settings and redaction rules
 * that `logger` has at the time of this call.
 */
export function setDefaultLogger(logger: Logger): void {
  threadRuntime().registry.setDefault(checkLogger("setDefaultLogger's logger", logger));
}

/**
 * Sets the level of all existing and future loggers, until the next configuration is applied. A child logger that was
 * given its own level keeps that level.
 *
 * @example
 * setLevel("debug");
 */
export function setLevel(filter: LevelFilter): void {
  const level = parseFilter("setLevel's filter", filter);
  const { configuration } = threadRuntime();
  configuration.override((overrides) => {
    overrides.levels.clear();
    overrides.level = level;
  });
  configuration.allLevelsSetAt = configuration.version;
}

/**
 * Sets the formatter of all built-in text sinks in use, and of custom sinks that have `sinkTraits.setFormatter`.
 *
 * @example
 * setFormatter(new PatternFormatter("[%T] %l %v"));
 */
export function setFormatter(formatter: Formatter): void {
  checkFormatter("setFormatter's formatter", formatter);
  const { configuration, sinksInUse } = threadRuntime();
  configuration.override((overrides) => {
    overrides.formatter = formatter;
  });
  for (const sink of withInnerSinks(sinksInUse.list())) sink.sinkTraits?.setFormatter?.(formatter);
}

/** Where `loadLevels` looks for levels. */
export interface LoadLevelsOptions {
  /** The name of an environment variable whose value has the syntax of `SPANLOG_LEVEL`. Default: none. */
  variable?: string | undefined;
  /**
   * Command-line arguments to search for `SPANLOG_LEVEL=…`, `SPDLOG_LEVEL=…` or `<variable>=…`. The last match
   * overrides `variable`. Default: `process.argv` if `loadLevels` is called without options, and otherwise none.
   */
  argv?: readonly string[] | undefined;
}

/**
 * Reads levels from the command line, or from an environment variable of your choice. Any levels that it finds replace
 * those of `SPANLOG_LEVEL`.
 *
 * @example
 * loadLevels(); // node app.js SPANLOG_LEVEL=warn,db=debug
 * loadLevels({ variable: "SHOP_LOG_LEVEL" });
 */
export function loadLevels(options: LoadLevelsOptions = { argv: process.argv }): void {
  checkOptions("loadLevels", options, ["variable", "argv"]);
  const variable = options.variable === undefined ? undefined : checkText("loadLevels.variable", options.variable);
  const argv = options.argv === undefined ? [] : checkStrings("loadLevels.argv", options.argv.filter(Boolean));
  const names = ["SPANLOG_LEVEL", "SPDLOG_LEVEL", variable];
  const [name, ...text] = argv.map((argument) => argument.split("=")).findLast(([key]) => names.includes(key)) ?? [];
  const { configuration, errors } = threadRuntime();
  const variables = new EnvironmentVariables(errors.warnOnce, name ? { [name]: text.join("=") } : undefined);
  const source = name ?? variable;
  const levels = source && variables.read(source, parseLevels);
  if (levels) configuration.setLoadedLevels(levels);
}

/** The options of `loadConfig`. */
export interface LoadConfigOptions {
  /** Reloads the file when it changes. Default: `true`. */
  watch?: boolean | undefined;
}

/**
 * Loads a TOML, YAML or JSON config file, whose settings override those of `configure`. The file replaces any that an
 * earlier call loaded. An invalid file throws, and changes nothing. While a file from `SPANLOG_CONFIG` is active, the
 * call loads nothing, so that whoever deploys the service has the last word.
 *
 * @example
 * loadConfig("spanlog.toml");
 */
export function loadConfig(path: string | URL, options: LoadConfigOptions = {}): void {
  const file = path instanceof URL ? fileURLToPath(path) : checkText("loadConfig's path", path);
  checkOptions("loadConfig", options, ["watch"]);
  threadRuntime().configFile.load(file, checkBoolean("loadConfig.watch", options.watch ?? true));
}

/**
 * Registers a custom sink, which a config file can then use as `{ name = "$MySink", some-arg = "x" }`. `factory`
 * receives the other keys in camel case, unvalidated, and `formatter` as a ready `Formatter`. spanlog applies the
 * `level` key itself.
 *
 * @example
 * // In the config file: sinks = [{ name = "$Alerts", channel = "ops" }]
 * registerSink("Alerts", ({ channel }: { channel: string }) => ({
 *   write: (record) => postAlert(channel, record.message),
 * }));
 */
export function registerSink<Options extends object = Record<string, unknown> & { formatter?: Formatter }>(
  name: string,
  factory: (options: Options) => Sink | WrapperSink,
): void {
  threadRuntime().configFile.factories.register("registerSink", "sink", name, factory);
}

/**
 * Registers a custom formatter, which a config file can then use as `formatter = { name = "$MyFormatter" }`. `factory`
 * receives the other keys in camel case.
 *
 * @example
 * registerFormatter("Short", () => ({ format: (record) => `${record.level} ${record.message}` }));
 */
export function registerFormatter<Options extends object = Record<string, unknown>>(
  name: string,
  factory: (options: Options) => Formatter,
): void {
  threadRuntime().configFile.factories.register("registerFormatter", "formatter", name, factory);
}

/**
 * Sets the handler for spanlog's run-time errors, such as a failed write. Without an argument, removes the handler. The
 * `onError` option of a logger or of `configure` takes priority. By default, errors are written to stderr.
 *
 * @example
 * onError((error) => Sentry.captureException(error));
 */
export function onError(handler?: ErrorHandler): void {
  threadRuntime().errors.installedHandler =
    handler === undefined ? undefined : checkFunction("onError's handler", handler);
}

/**
 * Adds `attributes` to every record and stopwatch that `fn` creates, including in its asynchronous work. Returns what
 * `fn` returns.
 *
 * @example
 * await withContext({ jobId: job.id }, () => runJob(job));
 */
export function withContext<T>(attributes: object, fn: () => T): T {
  return threadRuntime().scopes.withAttributes(attributes, checkFunction("withContext's fn", fn));
}

/**
 * Enables the levels of `filter` on every logger, in addition to the logger's own, for `fn` and its asynchronous work.
 * A sink's own `level` still applies. Returns what `fn` returns.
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
 * Adds `attributes` to the current request's span and to the line logged when the request ends, from any depth of the
 * call stack. Outside a request, adds them to the outermost `log.time` that is still running. If there is neither, the
 * call does nothing.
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

/** Returns the helpers with which a custom sink can write to inner sinks, report errors and finish its work at exit. */
export function getSinkContext(): SinkContext {
  return threadRuntime().sinkContext;
}

/**
 * Returns the counts of this thread's OTLP export since the thread started, for logs and for spans.
 *
 * @example
 * const { delivered, dropped } = stats().logs;
 */
export function stats(): Stats {
  return threadRuntime().stats();
}

/** The options of `flush` and `shutdown`. */
export interface FlushOptions {
  /** The longest time to wait. By default, the wait ends once the collector has accepted nothing for 5 s. */
  timeout?: Duration | undefined;
}

const FLUSH_OPTIONS = { timeout: option(DURATION, "The longest time to wait.") } satisfies OptionTable<FlushOptions>;

/**
 * Waits until everything logged so far is written and delivered, or until the timeout. A timeout does not reject the
 * promise, so check the returned `Stats` to see what was delivered.
 *
 * @example
 * const { logs } = await flush({ timeout: "2s" });
 */
export async function flush(options: FlushOptions = {}): Promise<Stats> {
  return threadRuntime().flush(readOptions("flush", options, FLUSH_OPTIONS).timeout);
}

/**
 * Flushes, leaves undelivered data in the spool, and closes files and connections. A later record reopens them.
 * Resolves to the same `Stats` as `flush`.
 *
 * @example
 * server.close(() => void shutdown({ timeout: "5s" }));
 */
export async function shutdown(options: FlushOptions = {}): Promise<Stats> {
  return threadRuntime().shutdown(readOptions("shutdown", options, FLUSH_OPTIONS).timeout);
}
