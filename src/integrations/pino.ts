// pino's interface over a spanlog logger, for Fastify and for code that was written for pino.

import { literally, printf, wordsOf } from "../format/message/printf.js";
import { checkLogger, Logger } from "../logger/logger.js";
import { givenSource } from "../logger/source.js";
import { limitKeys } from "../model/bound-attributes.js";
import { summarizeMessage } from "../model/http-objects.js";
import { BIT, LEVELS, type Level, parseFilter, parseLevel } from "../model/levels.js";
import { hideQueriesIn, hideQuery } from "../model/query.js";
import { isErrorInfo } from "../model/record.js";
import { Redactor } from "../model/redact.js";
import { copyAttributes, hasOwnForm } from "../model/values.js";
import { getLogger } from "../runtime/functions.js";
import { attempt } from "../util/attempt.js";
import { checkFunction, checkOptions } from "../util/checks.js";
import type { Attributes } from "../util/inspect.js";
import { isError, isPlainObject, put, unreadable } from "../util/inspect.js";
import { errorFrom } from "./adapt.js";

type Serializers = Record<string, (value: never) => unknown>;
type LogMethod = (...args: unknown[]) => void;

export interface PinoLoggerOptions {
  /** By top-level key: turns the value into what is logged. */
  serializers?: Serializers | undefined;
  /** Stands before each message. */
  msgPrefix?: string | undefined;
}

export interface PinoLogger {
  /** pino's name of the lowest level that passes, or `"silent"`. */
  level: string;
  readonly msgPrefix: string | undefined;
  /** Fastify reads these, and puts them before its own. */
  readonly serializers: Readonly<Serializers>;
  trace: LogMethod;
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
  fatal: LogMethod;
  silent: LogMethod;
  child(bindings: object, options?: PinoLoggerOptions & { level?: string | undefined }): PinoLogger;
  bindings(): Record<string, unknown>;
  setBindings(bindings: object): void;
  isLevelEnabled(level: string): boolean;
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

/** A request, serialized or not, without its query's values. */
function safeRequest(value: unknown): unknown {
  const request = value as { url?: unknown; method?: unknown; headers?: { referer?: unknown } } | null | undefined;
  if (typeof request?.url !== "string") return value;
  const url = hideQuery(request.url);
  if (!isPlainObject(value)) return summarizeMessage(request) ? value : { method: request.method, url };
  const referer = request.headers?.referer;
  const headers = typeof referer === "string" ? { ...request.headers, referer: hideQuery(referer) } : request.headers;
  return { ...value, url, headers, query: undefined };
}

/** The object whose keys are the attributes. A document, a `Map` or a request stands for other keys than its own. */
function attributeSource(given: object): object {
  return attempt(() => hasOwnForm(given)) ? copyAttributes({}, given, Redactor.none, "snapshot") : given;
}

class Adapter implements PinoLogger {
  readonly serializers: Serializers;
  readonly msgPrefix: string | undefined;
  #log: Logger;
  #bindings: Attributes;

  constructor(log: Logger, serializers: Serializers, msgPrefix: string | undefined, bindings: Attributes) {
    this.#log = log;
    this.serializers = serializers;
    this.msgPrefix = msgPrefix;
    this.#bindings = bindings;
  }

  get level(): string {
    const lowest = LEVELS.find((level) => Logger.settingsOf(this.#log).level & BIT[level]);
    return lowest === "critical" ? "fatal" : (lowest ?? "silent");
  }

  set level(level: string) {
    const filter = level === "silent" ? "off" : level;
    // Fastify sets it for each request, and a change makes every logger look up its settings again.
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

  /** Options that are not ours pass unchecked: Fastify adds some of its own. */
  child(bindings: object, options?: Parameters<PinoLogger["child"]>[1]): PinoLogger {
    const serializers = options?.serializers ? { ...this.serializers, ...options.serializers } : this.serializers;
    const prefix = options?.msgPrefix ? (this.msgPrefix ?? "") + options.msgPrefix : this.msgPrefix;
    const child = new Adapter(this.#log, serializers, prefix, this.#bindings);
    child.setBindings(bindings);
    if (options?.level) child.level = options.level;
    return child;
  }

  bindings(): Record<string, unknown> {
    return { ...this.#bindings };
  }

  setBindings(bindings: object): void {
    const serialized = this.#serialize(bindings);
    const shown = attempt(() => hasOwnForm(bindings)) ? copyAttributes({}, serialized, Redactor.none) : serialized;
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
        put(attributes, key, key === "req" ? safeRequest(value) : value);
      } catch (thrown) {
        put(attributes, key, unreadable(thrown));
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
      Logger.runtimeOf(this.#log).errors.report("a log call failed", thrown, Logger.settingsOf(this.#log).onError);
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
    const words = wordsOf(rest, error, redactor);
    const message = (this.msgPrefix ?? "") + ([text, ...words].join(" ") || (error?.message ?? ""));
    return literally(hideQueriesIn(message), [attributes], error && withoutQueries(error));
  }
}

/** A logger with pino's interface: `Fastify({ loggerInstance: pinoLogger() })`. */
export function pinoLogger(logger: Logger = getLogger(), options: PinoLoggerOptions = {}): PinoLogger {
  checkLogger("pinoLogger's logger", logger);
  checkOptions("pinoLogger", options, ["serializers", "msgPrefix"]);
  for (const [key, serializer] of Object.entries(options.serializers ?? {}))
    checkFunction(`pinoLogger.serializers.${key}`, serializer);
  // Keeps Fastify from adding pino's serializer of errors, which folds the causes into the message.
  const serializers = { err: (error: unknown) => error, ...options.serializers };
  return new Adapter(logger, serializers, options.msgPrefix, {});
}
