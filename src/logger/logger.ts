import type { Context } from "@opentelemetry/api";
import { BoundAttributes } from "../model/bound-attributes.js";
import {
  ALL,
  filterText,
  LEVEL_BIT,
  type Level,
  type LevelFilter,
  type LevelMask,
  parseFilter,
  parseLevel,
} from "../model/levels.js";
import type { OptionTable, ValueType } from "../model/options.js";
import { option, readOptions } from "../model/options.js";
import type { LogRecord, SourceLocation } from "../model/record.js";
import { joinRules } from "../model/redact.js";
import type { Sink } from "../model/sink.js";
import { badOption, checkFunction, wholeNumber } from "../util/checks.js";
import { cleanText } from "../util/inspect.js";
import { Backtrace } from "./backtrace.js";
import { inheritedAttributes, newRecord, readArguments, submitRecord } from "./call.js";
import type { LogArguments } from "./log-arguments.js";
import type { LoggerRuntime, SettingsSource } from "./logger-runtime.js";
import type { LoggerConfig, LoggerSettings, ParsedLoggerConfig } from "./settings.js";
import { LOGGER_OPTIONS } from "./settings.js";
import { callerOf, givenSource } from "./source.js";
import { CLOCK_ONLY, SpanStopwatch, type StopwatchOptions, type StopwatchOwner } from "./span-stopwatch.js";

/** The options of `new Logger()` and `log.fork()`. */
export interface LoggerOptions extends LoggerConfig {
  /** The name in the logger's records, which also selects its entry in the configuration. Default: `""`. */
  name?: string | undefined;
}

export type { SpanStopwatch };

const NAME: ValueType<string> = {
  parse(option, name) {
    if (typeof name !== "string") throw badOption(option, "a string", name);
    return cleanText(name, 1024);
  },
};

const OPTIONS = { name: option(NAME, "The logger's name."), ...LOGGER_OPTIONS } satisfies OptionTable<LoggerOptions>;

/** Validates the options. A `null` name is treated as no name. */
const readLoggerOptions = (owner: string, options: LoggerOptions): ParsedLoggerConfig & { name?: string | undefined } =>
  readOptions(owner, options?.name === null ? Object.create(options, { name: {} }) : options, OPTIONS);

/** A chain of children is shortened at this depth, so that its stack and memory use stay bounded. */
const MAX_DEPTH = 200;
const KEPT_DEPTH = 100;

/** Makes the constructor skip the options, because the caller sets the fields itself. */
const SKIP_OPTIONS: LoggerOptions = Object.freeze({});

/**
 * Writes records to sinks, and times work as OpenTelemetry spans. Most code gets one from `getLogger(name)`. The
 * methods need the logger as `this`, so pass `(error) => log.error(error)` as a callback, and not `log.error`.
 *
 * @example
 * const log = getLogger("checkout");
 * log.info("order {orderId} placed", { orderId: 42 });
 * log.child({ cart: "c-17" }).warn("retry {} of {}", 2, 5);
 */
export class Logger {
  readonly #runtime: LoggerRuntime;
  readonly #configuration: SettingsSource;
  #name = "";
  /** The options given to the constructor. A logger from `getLogger` has none. */
  #ownOptions: ParsedLoggerConfig | undefined;
  #parent: Logger | undefined;
  /** An upper bound on the number of ancestors. */
  #depth = 0;
  /** The settings that were changed at run time. */
  #overrides: Partial<LoggerSettings> | undefined;
  #levelSetAt = 0;
  #bound: BoundAttributes | undefined;
  /** The fixed OpenTelemetry context of a stopwatch's logger and of that logger's children. */
  #context: Context | undefined;
  #stopwatchOwner: StopwatchOwner | undefined;
  /** The configuration version for which `#resolved` was computed. */
  #resolvedAt = -1;
  /** Equals `#resolvedAt`, but is -1 during start-up, so that each call checks for new environment variables. */
  #validAt = -1;
  #resolved: LoggerSettings | undefined;
  /** The levels that always create a record: those that pass the filter, or all levels while a backtrace is on. */
  #alwaysRecordedLevels: LevelMask = 0;
  /** `#alwaysRecordedLevels`, plus the levels that `withLevel` may have added. */
  #possibleLevels: LevelMask = 0;

  /**
   * Creates a logger that is not in the registry, so `getLogger` does not return it. Options that are left out come
   * from the configuration for the logger's name.
   *
   * @example
   * const audit = new Logger({ name: "audit", level: "info", sinks: [new FileSink({ path: "audit.log" })] });
   */
  constructor(runtime: LoggerRuntime, options: LoggerOptions = {}) {
    this.#runtime = runtime;
    this.#configuration = runtime.configuration;
    if (options === SKIP_OPTIONS) return;
    const { name = "", ...own } = readLoggerOptions("Logger", options);
    this.#ownOptions = own;
    this.#name = name;
    this.#settings();
  }

  /** @internal */
  static named(runtime: LoggerRuntime, name: string): Logger {
    const logger = new Logger(runtime, SKIP_OPTIONS);
    logger.#name = NAME.parse("getLogger.name", name);
    return logger;
  }

  /** @internal */
  static runtimeOf(logger: Logger): LoggerRuntime {
    return logger.#runtime;
  }

  /** @internal */
  static settingsOf(logger: Logger): LoggerSettings {
    return logger.#settings();
  }

  /** @internal Whether the logger has run-time settings that would be lost if it were garbage-collected. */
  static isChanged(logger: Logger): boolean {
    return logger.#overrides !== undefined;
  }

  /** The logger's name. The default logger's name is empty. */
  get name(): string {
    return this.#name;
  }

  /** The sinks that this logger writes to. */
  get sinks(): readonly Sink[] {
    return this.#settings().sinks;
  }

  /**
   * The filter that selects which levels are written. Default: `"info"`. A new value also applies to this logger's
   * children and, for a logger from `getLogger`, to the dotted names below it. An invalid filter throws.
   *
   * @example
   * getLogger("db").level = "debug"; // also for "db.pool"
   */
  get level(): LevelFilter {
    return filterText(this.#settings().level);
  }

  set level(filter: LevelFilter) {
    const level = parseFilter("level", filter);
    this.#levelSetAt = this.#configuration.version;
    if (this.#ownOptions || this.#parent) this.#override({ level });
    else this.#configuration.setLevel(this.#name, level);
  }

  /** Returns whether records at this level are written, including the effect of `withLevel`. */
  isEnabled(level: Level): boolean {
    const levels = this.#settings().level | this.#runtime.scopes.addedLevels();
    return (levels & (LEVEL_BIT[level] ?? LEVEL_BIT[parseLevel("level", level)])) !== 0;
  }

  /** Returns whether a call at this level creates a record, either to write it or to keep it for a backtrace. */
  isRecorded(level: Level): boolean {
    return this.#shouldRecord(LEVEL_BIT[level] ?? LEVEL_BIT[parseLevel("level", level)]);
  }

  // The first overload of each method shows the call forms. `Parameters` and `bind` use the last one, which therefore
  // takes `unknown[]`. The level bits are literals, so that a filtered-out call compiles to two comparisons.

  /**
   * Logs at `trace`, the level for step-by-step detail. The default filter leaves it out. Never throws.
   *
   * @example
   * log.trace("read {bytes} bytes", { bytes: 512 }); // a message and attributes
   * log.trace("upload failed", error, { file: "a.png" }); // a message, an error and attributes
   * log.trace("retry {} of {}", 2, 5); // a template and its values
   * log.trace(() => JSON.stringify(cart)); // called only if the record is used
   * log.trace({ userId: 7 }, "signed in"); // attributes or an error first, as in pino
   */
  trace(...args: LogArguments): void;
  /** Logs a list of arguments at `trace`, for code that forwards them: `log.trace(...args)`. */
  trace(...args: unknown[]): void;
  trace(...args: unknown[]): void {
    if (this.#shouldRecord(1)) this.#log("trace", args, this.trace);
  }

  /**
   * Logs at `debug`, the level for detail that helps developers. The default filter leaves it out. Never throws.
   *
   * @example
   * log.debug("cache miss for {key}", { key: "user:7" }); // a message and attributes
   * log.debug("upload failed", error, { file: "a.png" }); // a message, an error and attributes
   * log.debug("retry {} of {}", 2, 5); // a template and its values
   * log.debug(() => JSON.stringify(cart)); // called only if the record is used
   * log.debug({ userId: 7 }, "signed in"); // attributes or an error first, as in pino
   */
  debug(...args: LogArguments): void;
  /** Logs a list of arguments at `debug`, for code that forwards them: `log.debug(...args)`. */
  debug(...args: unknown[]): void;
  debug(...args: unknown[]): void {
    if (this.#shouldRecord(2)) this.#log("debug", args, this.debug);
  }

  /**
   * Logs at `info`, the level for normal events. Never throws.
   *
   * @example
   * log.info("order {orderId} placed", { orderId: 42 }); // a message and attributes
   * log.info("upload failed", error, { file: "a.png" }); // a message, an error and attributes
   * log.info("retry {} of {}", 2, 5); // a template and its values
   * log.info(() => JSON.stringify(cart)); // called only if the record is used
   * log.info({ userId: 7 }, "signed in"); // attributes or an error first, as in pino
   */
  info(...args: LogArguments): void;
  /** Logs a list of arguments at `info`, for code that forwards them: `log.info(...args)`. */
  info(...args: unknown[]): void;
  info(...args: unknown[]): void {
    if (this.#shouldRecord(4)) this.#log("info", args, this.info);
  }

  /**
   * Logs at `warn`, the level for problems that the program can work around. Never throws.
   *
   * @example
   * log.warn("slow query on {table}", { table: "orders" }); // a message and attributes
   * log.warn("upload failed", error, { file: "a.png" }); // a message, an error and attributes
   * log.warn("retry {} of {}", 2, 5); // a template and its values
   * log.warn(() => JSON.stringify(cart)); // called only if the record is used
   * log.warn({ userId: 7 }, "signed in"); // attributes or an error first, as in pino
   */
  warn(...args: LogArguments): void;
  /** Logs a list of arguments at `warn`, for code that forwards them: `log.warn(...args)`. */
  warn(...args: unknown[]): void;
  warn(...args: unknown[]): void {
    if (this.#shouldRecord(8)) this.#log("warn", args, this.warn);
  }

  /**
   * Logs at `error`, the level for operations that failed. Never throws.
   *
   * @example
   * log.error("order {orderId} was lost", { orderId: 42 }); // a message and attributes
   * log.error("upload failed", error, { file: "a.png" }); // a message, an error and attributes
   * log.error("retry {} of {}", 2, 5); // a template and its values
   * log.error(() => JSON.stringify(cart)); // called only if the record is used
   * log.error({ userId: 7 }, "signed in"); // attributes or an error first, as in pino
   */
  error(...args: LogArguments): void;
  /** Logs a list of arguments at `error`, for code that forwards them: `log.error(...args)`. */
  error(...args: unknown[]): void;
  error(...args: unknown[]): void {
    if (this.#shouldRecord(16)) this.#log("error", args, this.error);
  }

  /**
   * Logs at `critical`, the level for failures that stop the program from working. Never throws.
   *
   * @example
   * log.critical("cannot reach {host}", { host: "db-1" }); // a message and attributes
   * log.critical("upload failed", error, { file: "a.png" }); // a message, an error and attributes
   * log.critical("retry {} of {}", 2, 5); // a template and its values
   * log.critical(() => JSON.stringify(cart)); // called only if the record is used
   * log.critical({ userId: 7 }, "signed in"); // attributes or an error first, as in pino
   */
  critical(...args: LogArguments): void;
  /** Logs a list of arguments at `critical`, for code that forwards them: `log.critical(...args)`. */
  critical(...args: unknown[]): void;
  critical(...args: unknown[]): void {
    if (this.#shouldRecord(32)) this.#log("critical", args, this.critical);
  }

  /**
   * If `condition` is falsy, logs the other arguments at `error`, with the call's location. The default message is
   * "assertion failed". Never throws.
   *
   * @example
   * log.assert(total >= 0, "negative total", { total });
   */
  assert(condition: unknown, ...args: unknown[]): void {
    const given = givenSource(condition);
    if ((given ? args.shift() : condition) || !this.#shouldRecord(LEVEL_BIT.error)) return;
    const source = { $spanlogSource: given ?? callerOf(this.assert) };
    this.#log(
      "error",
      [...(source.$spanlogSource ? [source] : []), ...(args.length > 0 ? args : ["assertion failed"])],
      this.assert,
    );
  }

  /**
   * Returns a logger that adds `attributes` to its records and stopwatches. The child follows later changes to this
   * logger's settings.
   *
   * @example
   * const orderLog = log.child({ orderId: 42 });
   * orderLog.info("paid");
   */
  child(attributes: object): Logger {
    return this.#createChild(new BoundAttributes(attributes, this.#bound), this.#context);
  }

  /**
   * Returns an independent logger that starts with this logger's settings and attributes, overridden by `options`.
   *
   * @example
   * const verbose = log.fork({ name: "import", level: "debug" });
   */
  fork(options: LoggerOptions = {}): Logger {
    const { name = this.#name, ...changes } = readLoggerOptions("fork", options);
    const { level, sinks, flushLevel, flushPeriod, source, backtrace, onError, redact } = this.#settings();
    const fork = new Logger(this.#runtime, SKIP_OPTIONS);
    fork.#name = name;
    fork.#ownOptions = { level, sinks, flushLevel, flushPeriod, source, ...(onError && { onError }) };
    fork.#ownOptions.backtrace = backtrace ? new Backtrace(backtrace.size, backtrace.dumpOn) : false;
    Object.assign(fork.#ownOptions, changes, { redact: joinRules(redact, changes.redact) });
    fork.#overrides = { level: changes.level ?? level };
    fork.#levelSetAt = this.#configuration.version;
    fork.#bound = this.#bound;
    fork.#context = this.#context;
    fork.#settings();
    return fork;
  }

  /**
   * Runs `fn` in a new active span, and returns its result. The span ends when `fn` returns, or when its promise or
   * generator finishes, and a line with the duration is logged. If `fn` throws or rejects, the span is marked as failed
   * and the error is rethrown.
   *
   * @example
   * const response = await log.time("fetch rates", () => fetch("https://example.com/rates"));
   */
  time<T>(name: string, fn: (stopwatch: SpanStopwatch) => T): T;
  /** Runs `fn` in a new active span that has these attributes, and returns its result. */
  time<T>(name: string, attributes: object | undefined, fn: (stopwatch: SpanStopwatch) => T): T;
  /** Runs `fn` in a new active span that has these attributes and options, and returns its result. */
  time<T>(
    name: string,
    attributes: object | undefined,
    options: StopwatchOptions | undefined,
    fn: (stopwatch: SpanStopwatch) => T,
  ): T;
  time(...args: unknown[]): unknown {
    const fn = checkFunction("time's last argument", args.pop()) as (stopwatch: SpanStopwatch) => unknown;
    return this.#startStopwatch(args, this.time).run(fn);
  }

  /**
   * Starts a span that ends on `stop()`, or at the end of its `using` block. The span does not become the active span,
   * so log through the stopwatch's `log` to nest records under it.
   *
   * @example
   * using stopwatch = log.stopwatch("render invoice", { pages: 3 });
   * stopwatch.log.info("fonts loaded");
   */
  stopwatch(name: string, attributes?: object, options?: StopwatchOptions): SpanStopwatch;
  stopwatch(...args: unknown[]): SpanStopwatch {
    return this.#startStopwatch(args, this.stopwatch);
  }

  /**
   * Keeps the last `size` filtered-out records in memory, for `dumpBacktrace` to write.
   *
   * @example
   * log.enableBacktrace(32);
   * log.debug("kept in memory");
   * log.dumpBacktrace();
   */
  enableBacktrace(size: number): void {
    this.#override({ backtrace: new Backtrace(wholeNumber("enableBacktrace's size", size, 1), 0) });
  }

  /** Stops keeping filtered-out records for this logger and its children. */
  disableBacktrace(): void {
    this.#override({ backtrace: undefined });
  }

  /**
   * Writes the records that the backtrace has kept, between spdlog's two banner lines, and removes them. With
   * `backtrace.dumpOn` set and inside a trace, writes only the records of that trace.
   */
  dumpBacktrace(): void {
    const settings = this.#settings();
    const { scopes, dispatcher } = this.#runtime;
    const context = this.#context ?? scopes.activeContext();
    const banner = (message: string): LogRecord =>
      Object.assign(newRecord(this.#runtime, settings, "info", {}, context, undefined), { message });
    const start = banner("****************** Backtrace Start ******************");
    const kept = settings.backtrace?.take(start.traceId) ?? [];
    if (kept.length === 0) return;
    const sinks = scopes.current()?.capture?.sinks ?? settings.sinks;
    dispatcher.write(sinks, start);
    for (const each of kept) dispatcher.write(each.sinks, each.record);
    dispatcher.write(sinks, banner("****************** Backtrace End ********************"));
    if (settings.flushLevel) dispatcher.startFlush(sinks, settings.onError);
  }

  /** Flushes this logger's sinks. The promise never rejects: errors from the sinks go to `onError`. */
  flush(): Promise<void> {
    const { sinks, onError } = this.#settings();
    return this.#runtime.dispatcher.flush(sinks, onError);
  }

  #shouldRecord(bit: LevelMask): boolean {
    if (this.#validAt !== this.#configuration.version) this.#settings();
    return (
      (this.#possibleLevels & bit) !== 0 &&
      ((this.#alwaysRecordedLevels & bit) !== 0 || (this.#runtime.scopes.addedLevels() & bit) !== 0)
    );
  }

  #settings(): LoggerSettings {
    const configuration = this.#configuration;
    if (this.#validAt !== configuration.version) {
      const isStartingUp = configuration.checkEnvironment();
      if (this.#resolvedAt !== configuration.version) this.#resolve();
      this.#validAt = isStartingUp ? -1 : this.#resolvedAt;
    }
    return this.#resolved as LoggerSettings;
  }

  #resolve(): void {
    const configuration = this.#configuration;
    if (this.#ownOptions && this.#levelSetAt < configuration.allLevelsSetAt) delete this.#overrides?.level;
    const inherited = this.#parent ? this.#parent.#settings() : configuration.resolve(this.#name, this.#ownOptions);
    const settings = this.#overrides ? { ...inherited, ...this.#overrides } : inherited;
    this.#resolved = settings;
    this.#alwaysRecordedLevels = settings.backtrace ? ALL : settings.level;
    this.#possibleLevels = this.#alwaysRecordedLevels | this.#runtime.scopes.levelsEverAdded;
    this.#resolvedAt = configuration.version;
  }

  #override(changes: Partial<LoggerSettings>): void {
    this.#overrides = { ...this.#overrides, ...changes };
    this.#configuration.version++;
  }

  #createChild(bound: BoundAttributes | undefined, context: Context | undefined): Logger {
    const logger = new Logger(this.#runtime, SKIP_OPTIONS);
    logger.#name = this.#name;
    if (this.#depth >= MAX_DEPTH) this.#shortenChain();
    logger.#parent = this;
    logger.#depth = this.#depth + 1;
    logger.#bound = bound;
    logger.#context = context;
    return logger;
  }

  /**
   * Keeps the oldest `KEPT_DEPTH` ancestors, and replaces the others with one logger that has their current settings.
   */
  #shortenChain(): void {
    const ancestors: Logger[] = [];
    for (let each = this.#parent; each; each = each.#parent) ancestors.unshift(each);
    const skipped = ancestors.splice(KEPT_DEPTH);
    const merged = new Logger(this.#runtime, SKIP_OPTIONS);
    merged.#parent = ancestors.at(-1);
    merged.#overrides = Object.assign({}, ...skipped.map((each) => each.#overrides));
    this.#parent = merged;
    this.#depth = ancestors.length + 1;
  }

  #log(level: Level, args: unknown[], entry: (...args: never[]) => unknown): void {
    if (this.#configuration.isBeforeFirstRecord) {
      this.#configuration.noteFirstRecord();
      if (!this.#shouldRecord(LEVEL_BIT[level])) return;
    }
    const runtime = this.#runtime;
    const settings = this.#resolved as LoggerSettings;
    const scope = runtime.scopes.current();
    if (!runtime.loopGuard.enter(scope)) return;
    try {
      const context = this.#context ?? runtime.scopes.activeContext(scope);
      const given = givenSource(args[0]);
      const source = given ?? (settings.source & LEVEL_BIT[level] ? callerOf(entry) : undefined);
      const attributes = inheritedAttributes(settings, context, scope, this.#bound);
      const record = newRecord(runtime, settings, level, attributes, context, source);
      readArguments(record, args, given ? 1 : 0, settings, runtime.errors);
      submitRecord(runtime, record, settings, context, scope);
    } catch (thrown) {
      runtime.errors.report("a log call failed, and its record may be lost", thrown, settings.onError);
    } finally {
      runtime.loopGuard.leave();
    }
  }

  #startStopwatch(args: unknown[], entry: (...args: never[]) => unknown): SpanStopwatch {
    if (this.#configuration.isBeforeFirstRecord) this.#configuration.noteFirstRecord();
    let source: SourceLocation | undefined = givenSource(args[0]);
    if (source) args.shift();
    // When the build plugin removes a stopwatch, it passes this marker instead of the name.
    const removed = typeof args[0] === "object" && args[0] !== null && "$spanlogClock" in args[0];
    const options = removed ? CLOCK_ONLY : (args[2] as StopwatchOptions | undefined);
    if (!source && !removed && this.#settings().source & LEVEL_BIT[options?.level ?? "info"]) source = callerOf(entry);
    this.#stopwatchOwner ??= {
      settings: () => this.#settings(),
      bound: this.#bound,
      context: this.#context,
      loggerInContext: (context) => this.#createChild(this.#bound, context),
    };
    return new SpanStopwatch(this.#runtime, this.#stopwatchOwner, args[0], args[1], options, source);
  }
}

/** @internal */
export function checkLogger(option: string, logger: unknown): Logger {
  if (logger instanceof Logger) return logger;
  throw badOption(option, "a Logger", logger);
}
