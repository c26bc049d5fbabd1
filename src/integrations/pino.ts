// Implements pino's interface with a spanlog logger, for Fastify and for code that was written for pino.

import { literalLogArguments, printf, unusedArgumentTexts } from "../format/message/printf.js";
import { checkLogger, Logger } from "../logger/logger.js";
import { givenSource } from "../logger/source.js";
import { limitKeys } from "../model/bound-attributes.js";
import { summarizeMessage } from "../model/http-objects.js";
import { LEVEL_BIT, LEVELS, type Level, parseFilter, parseLevel } from "../model/levels.js";
import { hideQueriesIn, hideQuery } from "../model/query.js";
import { errorFrom } from "../model/rebuild-error.js";
import { isErrorInfo } from "../model/record.js";
import { Redactor } from "../model/redact.js";
import { withoutQueryValues } from "../model/serialized-http.js";
import { copyAttributes, needsConversion } from "../model/values.js";
import { getLogger } from "../runtime/functions.js";
import { attempt } from "../util/attempt.js";
import { checkFunction, checkOptions } from "../util/checks.js";
import type { Attributes } from "../util/inspect.js";
import { isError, isPlainObject, setOwnProperty, unreadable } from "../util/inspect.js";

/** Functions by top-level key, each of which converts that key's value before it is logged. */
export type PinoSerializers = Record<string, (value: never) => unknown>;

/** The options of `pinoLogger` and of its `child`. */
export interface PinoLoggerOptions {
  /** Functions by top-level key, each of which converts that key's value before it is logged. Default: none. */
  serializers?: PinoSerializers | undefined;
  /** Text to put before each message. Default: none. */
  msgPrefix?: string | undefined;
}

/** The result of `pinoLogger`, which has the methods of a pino logger and takes pino's arguments. */
export interface PinoLogger {
  /** pino's name of the lowest level that passes, or `"silent"`. */
  level: string;
  /** The text that is put before each message. */
  readonly msgPrefix: string | undefined;
  /** The serializers in use. Fastify reads them, and prefers them to its own. */
  readonly serializers: Readonly<PinoSerializers>;
  /** Logs at `trace`. */
  trace: (...args: unknown[]) => void;
  /** Logs at `debug`. */
  debug: (...args: unknown[]) => void;
  /** Logs at `info`. */
  info: (...args: unknown[]) => void;
  /** Logs at `warn`. */
  warn: (...args: unknown[]) => void;
  /** Logs at `error`. */
  error: (...args: unknown[]) => void;
  /** Logs at `critical`. */
  fatal: (...args: unknown[]) => void;
  /** Does nothing. */
  silent: (...args: unknown[]) => void;
  /** Returns a logger that adds `bindings` to each record. */
  child(bindings: object, options?: PinoLoggerOptions & { level?: string | undefined }): PinoLogger;
  /** Returns the attributes that this logger adds to each record. */
  bindings(): Record<string, unknown>;
  /** Adds `bindings` to this logger's later records. */
  setBindings(bindings: object): void;
  /** Whether records at this level are written. */
  isLevelEnabled(level: string): boolean;
  /** Flushes the sinks, and then calls `done`. */
  flush(done?: () => void): void;
}

/** Fastify quotes the request's URL in some of its errors. */
function withoutQueries(error: Error): Error {
  const { message, stack } = error;
  const safe = typeof message === "string" ? hideQueriesIn(message) : message;
  if (safe === message) return error;
  return Object.create(Object.getPrototypeOf(error), {
    ...Object.getOwnPropertyDescriptors(error),
    message: { value: safe },
    stack: { value: stack?.replaceAll(message, () => safe) },
  });
}

/** Returns a request, serialized or not, with the values in its query string hidden. */
function safeRequest(value: unknown): unknown {
  const request = value as { url?: unknown; method?: unknown } | null | undefined;
  if (typeof request?.url !== "string") return value;
  if (isPlainObject(value)) return withoutQueryValues({ ...value, url: request.url });
  return summarizeMessage(request) ? value : { method: request.method, url: hideQuery(request.url) };
}

/**
 * Returns the object whose keys become the attributes. For a Mongoose document, a `Map` or a request, that is a copy.
 */
function attributeSource(given: object): object {
  return attempt(() => needsConversion(given)) ? copyAttributes({}, given, Redactor.none, "snapshot") : given;
}

class PinoAdapter implements PinoLogger {
  readonly serializers: PinoSerializers;
  readonly msgPrefix: string | undefined;
  #log: Logger;
  #bindings: Attributes;

  constructor(log: Logger, serializers: PinoSerializers, msgPrefix: string | undefined, bindings: Attributes) {
    this.#log = log;
    this.serializers = serializers;
    this.msgPrefix = msgPrefix;
    this.#bindings = bindings;
  }

  get level(): string {
    const lowest = LEVELS.find((level) => Logger.settingsOf(this.#log).level & LEVEL_BIT[level]);
    return lowest === "critical" ? "fatal" : (lowest ?? "silent");
  }

  set level(level: string) {
    const filter = level === "silent" ? "off" : level;
    // Fastify sets the level for each request, and a change makes every logger look up its settings again.
    if (parseFilter("level", filter) !== Logger.settingsOf(this.#log).level) this.#log.level = filter;
  }

  trace(...args: unknown[]): void {
    this.#write("trace", args);
  }

  debug(...args: unknown[]): void {
    this.#write("debug", args);
  }

  info(...args: unknown[]): void {
    this.#write("info", args);
  }

  warn(...args: unknown[]): void {
    this.#write("warn", args);
  }

  error(...args: unknown[]): void {
    this.#write("error", args);
  }

  fatal(...args: unknown[]): void {
    this.#write("critical", args);
  }

  silent(): void {}

  /** Unknown options are not an error, because Fastify adds some of its own. */
  child(bindings: object, options?: Parameters<PinoLogger["child"]>[1]): PinoLogger {
    const serializers = options?.serializers ? { ...this.serializers, ...options.serializers } : this.serializers;
    const prefix = options?.msgPrefix ? (this.msgPrefix ?? "") + options.msgPrefix : this.msgPrefix;
    const child = new PinoAdapter(this.#log, serializers, prefix, this.#bindings);
    child.setBindings(bindings);
    if (options?.level) child.level = options.level;
    return child;
  }

  bindings(): Record<string, unknown> {
    return { ...this.#bindings };
  }

  setBindings(bindings: object): void {
    const serialized = this.#serialize(bindings);
    const shown = attempt(() => needsConversion(bindings)) ? copyAttributes({}, serialized, Redactor.none) : serialized;
    this.#bindings = { ...this.#bindings, ...shown };
    limitKeys(this.#bindings);
    this.#log = this.#log.child(serialized);
  }

  isLevelEnabled(level: string): boolean {
    return level !== "silent" && this.#log.isEnabled(parseLevel("level", level));
  }

  flush(done?: () => void): void {
    void this.#log.flush().then(done && (() => done()));
  }

  #serialize(given: object): Attributes {
    const source = attributeSource(given);
    const attributes: Attributes = {};
    for (const key of Object.keys(source)) {
      try {
        let value = (source as Attributes)[key];
        if (value !== undefined && Object.hasOwn(this.serializers, key))
          value = this.serializers[key]?.(value as never);
        setOwnProperty(attributes, key, key === "req" ? safeRequest(value) : value);
      } catch (thrown) {
        setOwnProperty(attributes, key, unreadable(thrown));
        Logger.runtimeOf(this.#log).errors.report(
          `could not serialize ${JSON.stringify(key)}`,
          thrown,
          Logger.settingsOf(this.#log).onError,
        );
      }
    }
    return attributes;
  }

  #write(level: Level, args: unknown[]): void {
    if (!this.#log.isRecorded(level)) return;
    try {
      const located = givenSource(args[0]) ? args.splice(0, 1) : [];
      this.#log[level](...located, ...this.#translate(args));
    } catch (thrown) {
      Logger.runtimeOf(this.#log).errors.report(
        "a log call failed, and its record may be lost",
        thrown,
        Logger.settingsOf(this.#log).onError,
      );
    }
  }

  #translate(args: unknown[]): unknown[] {
    const { redactor } = Logger.settingsOf(this.#log);
    const merges = (typeof args[0] === "object" && !Array.isArray(args[0])) || args[0] === undefined;
    const first = (merges && args.shift()) || {};
    const attributes = this.#serialize(isError(first) ? { err: first } : first);
    if (args[0] === undefined) args.shift();
    if (args.length === 0 && typeof attributes.msg === "string") {
      args.push(attributes.msg);
      delete attributes.msg;
    }
    const { err } = attributes;
    const given = isError(err) ? err : isErrorInfo(err) ? errorFrom(err) : undefined;
    if (given) delete attributes.err;
    const error = given ?? args.find(isError);
    const { text, rest } = printf(args, redactor);
    const words = unusedArgumentTexts(rest, error, redactor);
    const message = (this.msgPrefix ?? "") + ([text, ...words].join(" ") || (error?.message ?? ""));
    return literalLogArguments(hideQueriesIn(message), [attributes], error && withoutQueries(error));
  }
}

/**
 * Returns a logger with pino's interface that writes through `logger`. Default: `getLogger()`.
 *
 * @example
 * const app = Fastify({ loggerInstance: pinoLogger(getLogger("api")) });
 */
export function pinoLogger(logger: Logger = getLogger(), options: PinoLoggerOptions = {}): PinoLogger {
  checkLogger("pinoLogger's logger", logger);
  checkOptions("pinoLogger", options, ["serializers", "msgPrefix"]);
  for (const [key, serializer] of Object.entries(options.serializers ?? {}))
    checkFunction(`pinoLogger.serializers.${key}`, serializer);
  // This keeps Fastify from adding pino's error serializer, which folds the causes into the message.
  const serializers = { err: (error: unknown) => error, ...options.serializers };
  return new PinoAdapter(logger, serializers, options.msgPrefix, {});
}
