// Implements NestJS's `LoggerService` with a spanlog logger.

import { literalLogArguments, unusedArgumentTexts } from "../format/message/printf.js";
import { checkLogger, Logger } from "../logger/logger.js";
import type { Level } from "../model/levels.js";
import { errorFrom } from "../model/rebuild-error.js";
import type { Redactor } from "../model/redact.js";
import { getLogger } from "../runtime/functions.js";
import { isError, isPlainObject } from "../util/inspect.js";

/** The result of `nestLogger`, which fits NestJS's `LoggerService`. A call's last string is its context. */
export interface NestLogger {
  /** Logs at `trace`. */
  verbose: (message: unknown, ...params: unknown[]) => void;
  /** Logs at `debug`. */
  debug: (message: unknown, ...params: unknown[]) => void;
  /** Logs at `info`. */
  log: (message: unknown, ...params: unknown[]) => void;
  /** Logs at `warn`. */
  warn: (message: unknown, ...params: unknown[]) => void;
  /** Logs at `error`. */
  error: (message: unknown, ...params: unknown[]) => void;
  /** Logs at `critical`. */
  fatal: (message: unknown, ...params: unknown[]) => void;
  /** Lets the lowest of these levels pass, and all levels above it. */
  setLogLevels(levels: readonly string[]): void;
}

const LEVELS = {
  verbose: "trace",
  debug: "debug",
  log: "info",
  warn: "warn",
  error: "error",
  fatal: "critical",
} as const;

const isStack = (value: unknown): value is string => typeof value === "string" && /\n[ \t]+at \S/.test(value);

function errorOfStack(stack: string): Error {
  const title = stack.slice(0, stack.search(/\n[ \t]+at \S/));
  const [, type, message = title] = /^([\w$.]+)(?:: (.*))?$/s.exec(title) ?? [];
  return errorFrom({ type, message, stack });
}

/** Nest passes `(message, ...params, stack?, context?)`, with `undefined` for a stack that it lacks. */
function translate(given: unknown, params: unknown[], redactor: Redactor): unknown[] {
  const last = params.at(-1);
  const attributes: object[] = typeof last === "string" && !isStack(last) ? [{ context: params.pop() }] : [];
  const message = typeof given === "function" && !/^class\b/.test(String(given)) ? given() : given;
  const stack = params.find(isStack);
  const error = [message, ...params].find(isError) ?? (stack === undefined ? undefined : errorOfStack(stack));
  const words: unknown[] = [];
  for (const value of [message, ...params]) {
    if (isPlainObject(value)) attributes.push(value);
    else if (value !== undefined && value !== error && (value !== stack || stack !== error?.stack)) words.push(value);
  }
  return literalLogArguments(
    unusedArgumentTexts(words, error, redactor).join(" ") || (error?.message ?? ""),
    attributes,
    error,
  );
}

/**
 * Returns a logger for NestJS that writes through `logger`. Default: `getLogger("nest")`.
 *
 * @example
 * const app = await NestFactory.create(AppModule, { logger: nestLogger() });
 */
export function nestLogger(logger: Logger = getLogger("nest")): NestLogger {
  checkLogger("nestLogger's logger", logger);
  const method =
    (level: Level): NestLogger["log"] =>
    (message, ...params) => {
      if (!logger.isRecorded(level)) return;
      const { redactor, onError } = Logger.settingsOf(logger);
      try {
        logger[level](...translate(message, params, redactor));
      } catch (thrown) {
        Logger.runtimeOf(logger).errors.report("a log call failed, and its record may be lost", thrown, onError);
      }
    };
  return {
    verbose: method(LEVELS.verbose),
    debug: method(LEVELS.debug),
    log: method(LEVELS.log),
    warn: method(LEVELS.warn),
    error: method(LEVELS.error),
    fatal: method(LEVELS.fatal),
    setLogLevels(levels) {
      logger.level = Object.entries(LEVELS).find(([name]) => levels.includes(name))?.[1] ?? "off";
    },
  };
}
