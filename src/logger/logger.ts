import type { Context } from "@opentelemetry/api";
import { BoundAttributes } from "../model/bound-attributes.js";
import {
  ALL,
  BIT,
  filterText,
  type Level,
  type LevelFilter,
  type Mask,
  parseFilter,
  parseLevel,
} from "../model/levels.js";
import type { OptionTable, ValueType } from "../model/options.js";
import { option, readOptions } from "../model/options.js";
import type { LogRecord, Source } from "../model/record.js";
import { joinRules } from "../model/redact.js";
import type { Sink } from "../model/sink.js";
import { badOption, checkFunction, wholeNumber } from "../util/checks.js";
import { cleanText } from "../util/inspect.js";
import { Backtrace } from "./backtrace.js";
import { inheritedAttributes, newRecord, readArguments, submit } from "./call.js";
import type { LogArguments } from "./log-arguments.js";
import type { LoggerRuntime, SettingsSource } from "./logger-runtime.js";
import type { LoggerConfig, LoggerEntry, LoggerSettings } from "./settings.js";
import { LOGGER_OPTIONS } from "./settings.js";
import { callerOf, givenSource } from "./source.js";
import { CLOCK_ONLY, SpanStopwatch, type StopwatchOptions, type StopwatchOwner } from "./span-stopwatch.js";

export interface LoggerOptions extends LoggerConfig {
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

/** A null name counts as none. */
const readLoggerOptions = (owner: string, options: LoggerOptions): LoggerEntry & { name?: string | undefined } =>
  readOptions(owner, options?.name === null ? Object.create(options, { name: {} }) : options, OPTIONS);

/** A chain of children is shortened at this depth, so that it costs neither stack nor memory without bound. */
const MAX_DEPTH = 200;
const KEPT_DEPTH = 100;

/** Tells the constructor that the caller sets the fields. */
const BLANK: LoggerOptions = Object.freeze({});

/**
 * Each level's method takes a message or a template, then its arguments, attributes and an error:
 *
 *     log.info("order {orderId} placed", { orderId: 42 });
 *     log.error("try {} failed", 2, error);
 */
export class Logger {
  readonly #runtime: LoggerRuntime;
  readonly #configuration: SettingsSource;
  #name = "";
  /** What the constructor was given. A logger from `getLogger` has none. */
  #own: LoggerEntry | undefined;
  #parent: Logger | undefined;
  /** How many ancestors it has, at most. */
  #depth = 0;
  /** What was changed at run time. */
  #changes: Partial<LoggerSettings> | undefined;
  #levelSetAt = 0;
  #bound: BoundAttributes | undefined;
  /** Set on `sw.log` and its children. */
  #context: Context | undefined;
  #owner: StopwatchOwner | undefined;
  /** The version of the settings that `#resolved` has. */
  #resolvedAt = -1;
  /** The same, but -1 during start-up, when each call checks for new environment variables. */
  #validAt = -1;
  #resolved: LoggerSettings | undefined;
  /** The levels for which a record is always made: those that pass, or all while a backtrace keeps the others. */
  #recorded: Mask = 0;
  /** Those levels, and the ones that `withLevel` may have added. */
  #gate: Mask = 0;

  /** A logger outside the registry. What `options` leaves out comes from the configuration for its name. */
  constructor(runtime: LoggerRuntime, options: LoggerOptions = {}) {
    this.#runtime = runtime;
    this.#configuration = runtime.configuration;
    if (options === BLANK) return;
    const { name = "", ...own } = readLoggerOptions("Logger", options);
    this.#own = own;
    this.#name = name;
    this.#settings();
  }

  /** @internal */
  static named(runtime: LoggerRuntime, name: string): Logger {
    const logger = new Logger(runtime, BLANK);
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

  /** @internal Whether something set at run time would go with this object. */
  static isChanged(logger: Logger): boolean {
    return logger.#changes !== undefined;
  }

  get name(): string {
    return this.#name;
  }

  get sinks(): readonly Sink[] {
    return this.#settings().sinks;
  }

  /** Setting it reaches this logger's children and, for a logger from `getLogger`, the names below it. */
  get level(): LevelFilter {
    return filterText(this.#settings().level);
  }

  set level(filter: LevelFilter) {
    const level = parseFilter("level", filter);
    this.#levelSetAt = this.#configuration.version;
    if (this.#own || this.#parent) this.#change({ level });
    else this.#configuration.setLevel(this.#name, level);
  }

  /** Whether records at this level are written. It takes account of `withLevel`. */
  isEnabled(level: Level): boolean {
    const levels = this.#settings().level | this.#runtime.scopes.addedLevels();
    return (levels & (BIT[level] ?? BIT[parseLevel("level", level)])) !== 0;
  }

  /** Whether a call at this level uses its arguments: the record is written, or kept for a backtrace. */
  isRecorded(level: Level): boolean {
    return this.#makes(BIT[level] ?? BIT[parseLevel("level", level)]);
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
    if (this.#makes(1)) this.#log("trace", args, this.trace);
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
    if (this.#makes(2)) this.#log("debug", args, this.debug);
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
    if (this.#makes(4)) this.#log("info", args, this.info);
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
    if (this.#makes(8)) this.#log("warn", args, this.warn);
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
    if (this.#makes(16)) this.#log("error", args, this.error);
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
    if (this.#makes(32)) this.#log("critical", args, this.critical);
  }

  /** If `condition` is falsy, logs the other arguments as an error, with the call's location. Does not throw. */
  assert(condition: unknown, ...args: unknown[]): void {
    const given = givenSource(condition);
    if ((given ? args.shift() : condition) || !this.#makes(BIT.error)) return;
    const source = { $spanlogSource: given ?? callerOf(this.assert) };
    this.#log(
      "error",
      [...(source.$spanlogSource ? [source] : []), ...(args.length > 0 ? args : ["assertion failed"])],
      this.assert,
    );
  }

  /** A logger that adds `attributes` to its records and stopwatches, and follows this one's settings. */
  child(attributes: object): Logger {
    return this.#derive(new BoundAttributes(attributes, this.#bound), this.#context);
  }

  /** An independent logger that starts with this one's settings and attributes, changed by `options`. */
  fork(options: LoggerOptions = {}): Logger {
    const { name = this.#name, ...changes } = readLoggerOptions("fork", options);
    const { level, sinks, flushLevel, flushPeriod, source, backtrace, onError, redact } = this.#settings();
    const fork = new Logger(this.#runtime, BLANK);
    fork.#name = name;
    fork.#own = { level, sinks, flushLevel, flushPeriod, source, ...(onError && { onError }) };
    fork.#own.backtrace = backtrace ? new Backtrace(backtrace.size, backtrace.dumpOn) : false;
    Object.assign(fork.#own, changes, { redact: joinRules(redact, changes.redact) });
    fork.#changes = { level: changes.level ?? level };
    fork.#levelSetAt = this.#configuration.version;
    fork.#bound = this.#bound;
    fork.#context = this.#context;
    fork.#settings();
    return fork;
  }

  /** Runs `fn` as the active span, and returns what it returns. A throw or rejection fails the span and passes through. */
  time<T>(name: string, fn: (stopwatch: SpanStopwatch) => T): T;
  time<T>(name: string, attributes: object | undefined, fn: (stopwatch: SpanStopwatch) => T): T;
  time<T>(
    name: string,
    attributes: object | undefined,
    options: StopwatchOptions | undefined,
    fn: (stopwatch: SpanStopwatch) => T,
  ): T;
  time(...args: unknown[]): unknown {
    const fn = checkFunction("time's last argument", args.pop()) as (stopwatch: SpanStopwatch) => unknown;
    return this.#start(args, this.time).run(fn);
  }

  /** Starts a span that ends on `stop()` or with its `using` block. It does not become the active span: use `sw.log`. */
  stopwatch(name: string, attributes?: object, options?: StopwatchOptions): SpanStopwatch;
  stopwatch(...args: unknown[]): SpanStopwatch {
    return this.#start(args, this.stopwatch);
  }

  /** Keeps the last `size` filtered-out records for `dumpBacktrace`. */
  enableBacktrace(size: number): void {
    this.#change({ backtrace: new Backtrace(wholeNumber("enableBacktrace's size", size, 1), 0) });
  }

  disableBacktrace(): void {
    this.#change({ backtrace: undefined });
  }

  /** Writes the kept records between spdlog's two banners: those of the current trace, if they are kept by trace. */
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

  /** Flushes this logger's sinks. Their faults go to `onError`. */
  flush(): Promise<void> {
    const { sinks, onError } = this.#settings();
    return this.#runtime.dispatcher.flush(sinks, onError);
  }

  #makes(bit: Mask): boolean {
    if (this.#validAt !== this.#configuration.version) this.#settings();
    return (
      (this.#gate & bit) !== 0 && ((this.#recorded & bit) !== 0 || (this.#runtime.scopes.addedLevels() & bit) !== 0)
    );
  }

  #settings(): LoggerSettings {
    const configuration = this.#configuration;
    if (this.#validAt !== configuration.version) {
      const isStartingUp = configuration.checkVariables();
      if (this.#resolvedAt !== configuration.version) this.#resolve();
      this.#validAt = isStartingUp ? -1 : this.#resolvedAt;
    }
    return this.#resolved as LoggerSettings;
  }

  #resolve(): void {
    const configuration = this.#configuration;
    if (this.#own && this.#levelSetAt < configuration.allLevelsSetAt) delete this.#changes?.level;
    const inherited = this.#parent ? this.#parent.#settings() : configuration.resolve(this.#name, this.#own);
    const settings = this.#changes ? { ...inherited, ...this.#changes } : inherited;
    this.#resolved = settings;
    this.#recorded = settings.backtrace ? ALL : settings.level;
    this.#gate = this.#recorded | this.#runtime.scopes.levelsEverAdded;
    this.#resolvedAt = configuration.version;
  }

  #change(changes: Partial<LoggerSettings>): void {
    this.#changes = { ...this.#changes, ...changes };
    this.#configuration.version++;
  }

  #derive(bound: BoundAttributes | undefined, context: Context | undefined): Logger {
    const logger = new Logger(this.#runtime, BLANK);
    logger.#name = this.#name;
    if (this.#depth >= MAX_DEPTH) this.#shortenChain();
    logger.#parent = this;
    logger.#depth = this.#depth + 1;
    logger.#bound = bound;
    logger.#context = context;
    return logger;
  }

  /** Replaces all but the first ancestors by one that has their settings as they are now. */
  #shortenChain(): void {
    const ancestors: Logger[] = [];
    for (let each = this.#parent; each; each = each.#parent) ancestors.unshift(each);
    const skipped = ancestors.splice(KEPT_DEPTH);
    const merged = new Logger(this.#runtime, BLANK);
    merged.#parent = ancestors.at(-1);
    merged.#changes = Object.assign({}, ...skipped.map((each) => each.#changes));
    this.#parent = merged;
    this.#depth = ancestors.length + 1;
  }

  #log(level: Level, args: unknown[], entry: (...args: never[]) => unknown): void {
    if (this.#configuration.isBeforeFirstRecord) {
      this.#configuration.noteFirstRecord();
      if (!this.#makes(BIT[level])) return;
    }
    const runtime = this.#runtime;
    const settings = this.#resolved as LoggerSettings;
    const scope = runtime.scopes.current();
    if (!runtime.loopGuard.enter(scope)) return;
    try {
      const context = this.#context ?? runtime.scopes.activeContext(scope);
      const given = givenSource(args[0]);
      const source = given ?? (settings.source & BIT[level] ? callerOf(entry) : undefined);
      const attributes = inheritedAttributes(settings, context, scope, this.#bound);
      const record = newRecord(runtime, settings, level, attributes, context, source);
      readArguments(record, args, given ? 1 : 0, settings, runtime.errors);
      submit(runtime, record, settings, context, scope);
    } catch (thrown) {
      runtime.errors.report("a log call failed", thrown, settings.onError);
    } finally {
      runtime.loopGuard.leave();
    }
  }

  #start(args: unknown[], entry: (...args: never[]) => unknown): SpanStopwatch {
    if (this.#configuration.isBeforeFirstRecord) this.#configuration.noteFirstRecord();
    let source: Source | undefined = givenSource(args[0]);
    if (source) args.shift();
    // The build plugin puts this in the place of a removed stopwatch's name.
    const removed = typeof args[0] === "object" && args[0] !== null && "$spanlogClock" in args[0];
    const options = removed ? CLOCK_ONLY : (args[2] as StopwatchOptions | undefined);
    if (!source && !removed && this.#settings().source & BIT[options?.level ?? "info"]) source = callerOf(entry);
    this.#owner ??= {
      settings: () => this.#settings(),
      bound: this.#bound,
      context: this.#context,
      tiedTo: (context) => this.#derive(this.#bound, context),
    };
    return new SpanStopwatch(this.#runtime, this.#owner, args[0], args[1], options, source);
  }
}

/** @internal */
export function checkLogger(option: string, logger: unknown): Logger {
  if (logger instanceof Logger) return logger;
  throw badOption(option, "a Logger", logger);
}
