// Turns one `console` call into a record, and decides whether a sink or the console prints it.

import { format, stripVTControlCharacters } from "node:util";
import { literalLogArguments, printf, unusedArgumentTexts } from "../format/message/printf.js";
import { inheritedAttributes, newRecord, readArguments, submitRecord } from "../logger/call.js";
import { Logger } from "../logger/logger.js";
import type { LoggerRuntime } from "../logger/logger-runtime.js";
import type { LoggerSettings } from "../logger/settings.js";
import type { Level } from "../model/levels.js";
import { LEVEL_BIT, parseFilter } from "../model/levels.js";
import type { LogRecord } from "../model/record.js";
import type { Redactor } from "../model/redact.js";
import type { Sink } from "../model/sink.js";
import { sinksWithOutput } from "../model/sink.js";
import { printableValue } from "../model/values.js";
import { isError, isPlainObject } from "../util/inspect.js";
import { withMutedStdio } from "../util/stdio.js";
import type { Configuration } from "./configuration.js";
import { type JsonLine, readJsonLine } from "./console-json.js";
import type { Registry } from "./registry.js";

// `assert`, `count`, `group` and the timer methods need no patch, because they print through these methods.
export const METHOD_LEVELS = {
  debug: "debug",
  log: "info",
  info: "info",
  dir: "info",
  dirxml: "info",
  table: "info",
  warn: "warn",
  error: "error",
  trace: "debug",
} as const satisfies Partial<Record<keyof Console, Level>>;
export type ConsoleMethod = keyof typeof METHOD_LEVELS;
export type PrintFunction = (...args: unknown[]) => void;

/** A log line would spoil the layout of these methods' output, so the console always prints that output itself. */
const PREFORMATTED_METHODS: readonly ConsoleMethod[] = ["dir", "table", "trace"];

export interface ConsoleForwarding {
  /** The logger that gets the records. Default: `getLogger("console")`. */
  logger?: Logger | undefined;
  /** If true, the console prints each call as usual, and the record goes only to the sinks that are not consoles. */
  printAsIs: boolean;
  isOn?(): boolean;
}

/**
 * Redacts the arguments that the console will print. The formatted text is checked too, since a secret may be split
 * between a format string and its values.
 */
function printableArguments(method: ConsoleMethod, args: readonly unknown[], redactor: Redactor): unknown[] {
  const safe = args.map((value) => printableValue(value, redactor));
  if (method === "dir" || method === "table" || args.length < 2 || typeof args[0] !== "string") return safe;
  const text = format(args[0], ...safe.slice(1));
  const redacted = redactor.redactText(text);
  return redacted === text ? [args[0], ...safe.slice(1)] : [redacted];
}

/** Converts the arguments of a console call to those of a log call. */
function callArguments(args: readonly unknown[], redactor: Redactor): unknown[] {
  const { text, rest } = printf(args, redactor);
  const last = rest.at(-1);
  const attributes = isPlainObject(last) && Object.keys(last).length > 0 ? (rest.pop() as object) : undefined;
  const error = args.find(isError);
  const words = unusedArgumentTexts(rest, error, redactor);
  return literalLogArguments(stripVTControlCharacters([text, ...words].join(" ")), [attributes], error);
}

/** Converts a parsed JSON line to the arguments of a log call, without the ids that the record already has. */
function jsonArguments({ message, fields, error }: JsonLine, { traceId, spanId }: LogRecord): unknown[] {
  if (fields.trace_id === traceId) delete fields.trace_id;
  if (fields.span_id === spanId) delete fields.span_id;
  return literalLogArguments(message, [fields], error);
}

export type ConsoleRuntime = LoggerRuntime & { readonly configuration: Configuration };

export class ConsoleRecorder {
  /** Counts the console calls made while another call is being forwarded, except those from an error handler. */
  nestedCalls = 0;
  readonly #runtime: ConsoleRuntime;
  readonly #registry: Registry;
  readonly #settingsWithoutConsoles = new WeakMap<LoggerSettings, LoggerSettings>();

  constructor(runtime: ConsoleRuntime, registry: Registry) {
    this.#runtime = runtime;
    this.#registry = registry;
  }

  /** Logs the call as a record. Returns the arguments for the console to print, or `undefined` if a sink printed it. */
  handle(
    { logger = this.#registry.get("console"), printAsIs }: ConsoleForwarding,
    method: ConsoleMethod,
    args: unknown[],
    earlierWrapper: PrintFunction | undefined,
  ): unknown[] | undefined {
    const { configuration, dispatcher } = this.#runtime;
    if (configuration.isBeforeFirstRecord) configuration.noteFirstRecord();
    const settings = Logger.settingsOf(logger);
    const line = PREFORMATTED_METHODS.includes(method) ? undefined : readJsonLine(args, this.#runtime.clock.wallTime());
    const level = line?.level ?? METHOD_LEVELS[method];
    const consoles = sinksWithOutput(settings.sinks, "console");
    const asIs = printAsIs || PREFORMATTED_METHODS.includes(method);
    const passes = (sink: Sink): number => parseFilter("level", sink.level ?? "all") & LEVEL_BIT[level];
    const isPrintedBySink = !asIs && logger.isEnabled(level) && consoles.some(passes);
    const values = method === "dir" || method === "table" ? args.slice(0, 1) : args;
    const isPrintedByCustomSink =
      logger.isRecorded(level) &&
      this.#record(isPrintedBySink ? settings : this.#withoutConsoles(settings), level, values, line);
    // Console sinks are flushed at once: programs expect `console` output in order with their own stdout writes.
    dispatcher.startFlush(consoles);
    const isPrinted = isPrintedBySink || (isPrintedByCustomSink && !asIs);
    if (isPrinted && !earlierWrapper) return undefined;
    const safeArgs = printableArguments(method, args, settings.redactor);
    if (!isPrinted) return safeArgs;
    // A wrapper such as Sentry's must still see the call. Its output is muted, because a sink has printed the record.
    this.#runtime.scopes.ignoringLogCalls({ logs: false }, () =>
      withMutedStdio(() => earlierWrapper?.apply(console, safeArgs)),
    );
    return undefined;
  }

  #withoutConsoles(settings: LoggerSettings): LoggerSettings {
    let result = this.#settingsWithoutConsoles.get(settings);
    if (!result) {
      result = { ...settings, sinks: settings.sinks.filter((sink) => sinksWithOutput([sink], "console").length === 0) };
      this.#settingsWithoutConsoles.set(settings, result);
    }
    return result;
  }

  /** Submits the record. Returns whether a custom sink printed it by calling the console. */
  #record(settings: LoggerSettings, level: Level, args: readonly unknown[], line: JsonLine | undefined): boolean {
    const runtime = this.#runtime;
    const scope = runtime.scopes.current();
    const context = runtime.scopes.activeContext(scope);
    const attributes = inheritedAttributes(settings, context, scope, undefined);
    const record = newRecord(runtime, settings, level, attributes, context, undefined);
    const call = line ? jsonArguments(line, record) : callArguments(args, settings.redactor);
    readArguments(record, call, 0, settings, runtime.errors);
    record.time = line?.time ?? record.time;
    const before = this.nestedCalls;
    // The scope marks what a sink prints later, from a timer or a promise, so that it is not logged as a new record.
    runtime.scopes.run({ nesting: 1 }, () => submitRecord(runtime, record, settings, context, scope));
    return this.nestedCalls > before;
  }
}
