import type { Context } from "@opentelemetry/api";
import { cleanText } from "../format/inspect.js";
import { joinRules } from "../format/redact.js";
import { Backtrace } from "./backtrace.js";
import { inheritedAttributes, newRecord, readArguments, submit } from "./call.js";
import { flushAll, flushUnawaited, writeAll } from "./dispatch.js";
import { ALL, BIT, filterText, type Level, type LevelFilter, type Mask, parseFilter, parseLevel } from "./levels.js";
import { enter, leave } from "./loops.js";
import { badOption, checkFunction, wholeNumber } from "./options.js";
import type { Sink, Source } from "./record.js";
import { report } from "./report.js";
import { activeContext, Bound, currentScope } from "./scope.js";
import { type Entry, LOGGER_KEYS, type LoggerConfig, parseEntry, type Settings, shared } from "./settings.js";
import { callerOf, givenSource } from "./source.js";
import { CLOCK_ONLY, type Owner, SpanWatch, type StopwatchOptions } from "./span-watch.js";

export interface LoggerOptions extends LoggerConfig {
  name?: string | undefined;
}

/** The stopwatch of `log.time` and `log.stopwatch`. */
export type SpanStopwatch = SpanWatch<Logger>;

const OPTION_KEYS = ["name", ...LOGGER_KEYS];
/** Tells the constructor that the caller sets the fields. */
const BLANK: LoggerOptions = Object.freeze({});

function nameOf(owner: string, name: unknown): string {
  if (typeof name !== "string") throw badOption(`${owner}.name`, "a string", name);
  return cleanText(name, 1024);
}

/**
 * Each level's method takes a message or a template, then its arguments, attributes and an error:
 *
 *     log.info("order {orderId} placed", { orderId: 42 });
 *     log.error("try {} failed", 2, error);
 */
export class Logger {
  #name = "";
  /** What the constructor was given. A logger from `getLogger` has none. */
  #own: Entry | undefined;
  #parent: Logger | undefined;
  /** What was changed at run time. */
  #changes: Partial<Settings> | undefined;
  #levelSetAt = 0;
  #bound: Bound | undefined;
  /** Set on `sw.log` and its children. */
  #context: Context | undefined;
  #owner: Owner<Logger> | undefined;
  #version = -1;
  #resolved: Settings | undefined;
  /** The levels for which a record is made: those that pass, or all while a backtrace keeps the others. */
  #gate: Mask = 0;

  /** A logger outside the registry. What `options` leaves out comes from the configuration for its name. */
  constructor(options: LoggerOptions = {}) {
    if (options === BLANK) return;
    this.#own = parseEntry("Logger", options, OPTION_KEYS);
    this.#name = nameOf("Logger", options.name ?? "");
    this.#settings();
  }

  /** @internal */
  static named(name: string): Logger {
    const logger = new Logger(BLANK);
    logger.#name = nameOf("getLogger", name);
    return logger;
  }

  /** @internal */
  static settingsOf(logger: Logger): Settings {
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
    this.#levelSetAt = shared.version;
    if (this.#own || this.#parent) this.#change({ level });
    else shared.host.setLevel(this.#name, level);
  }

  /** Whether records at this level are written. */
  isEnabled(level: Level): boolean {
    return (this.#settings().level & (BIT[level] ?? BIT[parseLevel("level", level)])) !== 0;
  }

  /** Whether a call at this level uses its arguments: the record is written, or kept for a backtrace. */
  isRecorded(level: Level): boolean {
    return this.#makes(BIT[level] ?? BIT[parseLevel("level", level)]);
  }

  // The bits are spelt out so that a filtered-out call compiles to two comparisons.
  trace(...args: unknown[]): void {
    if (this.#makes(1)) this.#log("trace", args, this.trace);
  }

  debug(...args: unknown[]): void {
    if (this.#makes(2)) this.#log("debug", args, this.debug);
  }

  info(...args: unknown[]): void {
    if (this.#makes(4)) this.#log("info", args, this.info);
  }

  warn(...args: unknown[]): void {
    if (this.#makes(8)) this.#log("warn", args, this.warn);
  }

  error(...args: unknown[]): void {
    if (this.#makes(16)) this.#log("error", args, this.error);
  }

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
    return this.#derive(new Bound(attributes, this.#bound), this.#context);
  }

  /** An independent logger that starts with this one's settings and attributes, changed by `options`. */
  fork(options: LoggerOptions = {}): Logger {
    const changes = parseEntry("fork", options, OPTION_KEYS);
    const { level, sinks, flushLevel, flushPeriod, source, backtrace, onError, redact } = this.#settings();
    const fork = new Logger(BLANK);
    fork.#name = nameOf("fork", options.name ?? this.#name);
    fork.#own = { level, sinks, flushLevel, flushPeriod, source, ...(onError && { onError }) };
    fork.#own.backtrace = backtrace ? new Backtrace(backtrace.size, backtrace.dumpOn) : false;
    Object.assign(fork.#own, changes, { redact: joinRules(redact, changes.redact) });
    fork.#changes = { level: changes.level ?? level };
    fork.#levelSetAt = shared.version;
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
    const banner = (message: string) => ({
      ...newRecord(settings, "info", {}, this.#context ?? activeContext(), undefined),
      message,
    });
    const start = banner("****************** Backtrace Start ******************");
    const kept = settings.backtrace?.take(start.traceId) ?? [];
    if (kept.length === 0) return;
    const sinks = currentScope()?.capture?.sinks ?? settings.sinks;
    writeAll(sinks, start, settings.onError);
    Backtrace.write(kept, settings.onError);
    writeAll(sinks, banner("****************** Backtrace End ********************"), settings.onError);
    if (settings.flushLevel) flushUnawaited(sinks, settings.onError);
  }

  /** Flushes this logger's sinks. Their faults go to `onError`. */
  flush(): Promise<void> {
    const { sinks, onError } = this.#settings();
    return flushAll(sinks, onError);
  }

  #makes(bit: Mask): boolean {
    if (this.#version !== shared.version) this.#settings();
    return (this.#gate & bit) !== 0;
  }

  #settings(): Settings {
    if (this.#version === shared.version) return this.#resolved as Settings;
    if (this.#own && this.#levelSetAt < shared.allLevelsSetAt) delete this.#changes?.level;
    const inherited = this.#parent ? this.#parent.#settings() : shared.host.resolve(this.#name, this.#own);
    const settings = this.#changes ? { ...inherited, ...this.#changes } : inherited;
    this.#resolved = settings;
    this.#gate = settings.backtrace ? ALL : settings.level;
    this.#version = shared.version;
    return settings;
  }

  #change(changes: Partial<Settings>): void {
    this.#changes = { ...this.#changes, ...changes };
    shared.version++;
  }

  #derive(bound: Bound | undefined, context: Context | undefined): Logger {
    const logger = new Logger(BLANK);
    logger.#name = this.#name;
    logger.#parent = this;
    logger.#bound = bound;
    logger.#context = context;
    return logger;
  }

  #log(level: Level, args: unknown[], entry: (...args: never[]) => unknown): void {
    const settings = this.#resolved as Settings;
    const scope = currentScope();
    if (!enter(scope)) return;
    try {
      const context = this.#context ?? activeContext(scope);
      const given = givenSource(args[0]);
      const source = given ?? (settings.source & BIT[level] ? callerOf(entry) : undefined);
      const record = newRecord(
        settings,
        level,
        inheritedAttributes(settings, context, scope, this.#bound),
        context,
        source,
      );
      readArguments(record, args, given ? 1 : 0, settings);
      submit(record, settings, context, scope);
    } catch (thrown) {
      report("a log call failed", thrown, settings.onError);
    } finally {
      leave();
    }
  }

  #start(args: unknown[], entry: (...args: never[]) => unknown): SpanStopwatch {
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
    return new SpanWatch(this.#owner, args[0], args[1], options, source);
  }
}
