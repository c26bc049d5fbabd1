// Turns calls of `console` into records.

import { format, stripVTControlCharacters } from "node:util";
import { SUPPRESS_TRACING } from "../compat/otel-context.js";
import { literally, printf, wordsOf } from "../format/message/printf.js";
import { inheritedAttributes, newRecord, readArguments, submit } from "../logger/call.js";
import { Logger } from "../logger/logger.js";
import type { LoggerRuntime } from "../logger/logger-runtime.js";
import type { LoggerSettings } from "../logger/settings.js";
import type { Level } from "../model/levels.js";
import { BIT, parseFilter } from "../model/levels.js";
import type { LogRecord } from "../model/record.js";
import type { Redactor } from "../model/redact.js";
import type { Sink } from "../model/sink.js";
import { sinksWithOutput } from "../model/sink.js";
import { printableValue } from "../model/values.js";
import { isIgnoredContext } from "../otel/ignored-requests.js";
import { isError, isPlainObject } from "../util/inspect.js";
import { withMutedStdio } from "../util/stdio.js";
import type { Configuration } from "./configuration.js";
import { type JsonLine, readJsonLine } from "./console-json.js";
import type { Registry } from "./registry.js";

// `assert`, `count`, `group` and the timers print through these.
const METHOD_LEVELS = {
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
type ConsoleMethod = keyof typeof METHOD_LEVELS;
type PrintFunction = (...args: unknown[]) => void;

/** What these print has a layout that a log line would spoil, so the console prints it. */
const LAID_OUT: readonly ConsoleMethod[] = ["dir", "table", "trace"];

interface Forwarding {
  /** Default: `getLogger("console")`. */
  logger?: Logger | undefined;
  /** Whether the console does the printing, while the records go to the other sinks. */
  printAsIs: boolean;
  isOn?(): boolean;
}

/** The arguments for the console to print. A secret may be split over a format string and its values. */
function printableArguments(method: ConsoleMethod, args: readonly unknown[], redactor: Redactor): unknown[] {
  const safe = args.map((value) => printableValue(value, redactor));
  if (method === "dir" || method === "table" || args.length < 2 || typeof args[0] !== "string") return safe;
  const text = format(args[0], ...safe.slice(1));
  const redacted = redactor.redactText(text);
  return redacted === text ? [args[0], ...safe.slice(1)] : [redacted];
}

function callArguments(args: readonly unknown[], redactor: Redactor): unknown[] {
  const { text, rest } = printf(args, redactor);
  const last = rest.at(-1);
  const attributes = isPlainObject(last) && Object.keys(last).length > 0 ? (rest.pop() as object) : undefined;
  const error = args.find(isError);
  const words = wordsOf(rest, error, redactor);
  return literally(stripVTControlCharacters([text, ...words].join(" ")), [attributes], error);
}

function jsonArguments({ message, fields, error }: JsonLine, { traceId, spanId }: LogRecord): unknown[] {
  if (fields.trace_id === traceId) delete fields.trace_id;
  if (fields.span_id === spanId) delete fields.span_id;
  return literally(message, [fields], error);
}

/** Whether another library has wrapped the method. The console's own methods are native, and have their own name. */
const isWrapper = (method: ConsoleMethod, fn: PrintFunction): boolean =>
  fn.name !== method || !Function.prototype.toString.call(fn).includes("[native code]");

export class ConsoleForwarder {
  readonly #runtime: LoggerRuntime & { readonly configuration: Configuration };
  readonly #registry: Registry;
  /** They may overlap, as when an application under `spanlog/register` calls `captureConsole`. The latest counts. */
  readonly #forwardings: Forwarding[] = [];
  readonly #patches = new Map<ConsoleMethod, { original: PrintFunction; patched: PrintFunction }>();
  readonly #settingsWithoutConsoles = new WeakMap<LoggerSettings, LoggerSettings>();
  #isForwarding = false;
  /** Counts the calls made while another is being forwarded, except those of an error handler. */
  #nestedCalls = 0;

  constructor(runtime: LoggerRuntime & { readonly configuration: Configuration }, registry: Registry) {
    this.#runtime = runtime;
    this.#registry = registry;
  }

  /** Returns a function that undoes it. */
  forward(forwarding: Forwarding): () => void {
    const all = this.#forwardings;
    all.push(forwarding);
    for (const method of Object.keys(METHOD_LEVELS) as ConsoleMethod[])
      if (!this.#patches.has(method)) this.#patch(method);
    return () => {
      if (all.includes(forwarding)) all.splice(all.indexOf(forwarding), 1);
      if (all.length === 0) this.#unpatch();
    };
  }

  /** Forwards for `spanlog/register`. `SPANLOG_CAPTURE_CONSOLE` turns that off, also if dotenv sets it later. */
  forwardUnlessTurnedOff(printAsIs: boolean): void {
    const { configuration } = this.#runtime;
    const isOn = (): boolean => {
      configuration.checkVariables();
      return configuration.model.environment.captureConsole;
    };
    if (isOn()) this.forward({ printAsIs, isOn });
  }

  #patch(method: ConsoleMethod): void {
    const original = console[method] as PrintFunction;
    const wrapper = isWrapper(method, original) ? original : undefined;
    const patched: PrintFunction = (...args) => {
      const forwarding = this.#forwardings.at(-1);
      if (this.#isForwarding && !this.#runtime.scopes.current()?.inErrorHandler) this.#nestedCalls++;
      if (this.#isForwarding || !forwarding || forwarding.isOn?.() === false) return original.apply(console, args);
      this.#isForwarding = true;
      try {
        let toPrint: unknown[] | undefined = args;
        try {
          if (!this.#isRecordOutput(method, args[0])) toPrint = this.#handle(forwarding, method, args, wrapper);
        } catch (thrown) {
          this.#runtime.errors.report("could not forward a console call", thrown);
        }
        if (toPrint) original.apply(console, toPrint);
      } finally {
        this.#isForwarding = false;
      }
    };
    console[method] = patched;
    this.#patches.set(method, { original, patched });
  }

  #unpatch(): void {
    for (const [method, { original, patched }] of this.#patches) {
      // Under someone else's wrapper ours stays, and passes calls through.
      if (console[method] !== patched) continue;
      console[method] = original;
      this.#patches.delete(method);
    }
  }

  /** Whether this call is itself a record's output: from a sink, an error handler or one of the SDK's exporters. */
  #isRecordOutput(method: ConsoleMethod, first: unknown): boolean {
    const { scopes, dispatcher } = this.#runtime;
    const scope = scopes.current();
    const context = scopes.activeContext(scope);
    if (scope?.nesting || scope?.inErrorHandler) return true;
    if (context.getValue(SUPPRESS_TRACING) && !isIgnoredContext(context)) return true;
    return (method === "dir" && isPlainObject(first) && "instrumentationScope" in first) || dispatcher.isInsideSink;
  }

  /** Makes the record. Returns the arguments for the console to print, unless a sink has printed the record. */
  #handle(
    { logger = this.#registry.get("console"), printAsIs }: Forwarding,
    method: ConsoleMethod,
    args: unknown[],
    earlierWrapper: PrintFunction | undefined,
  ): unknown[] | undefined {
    const { configuration, dispatcher } = this.#runtime;
    if (configuration.isBeforeFirstRecord) configuration.noteFirstRecord();
    const settings = Logger.settingsOf(logger);
    const line = LAID_OUT.includes(method) ? undefined : readJsonLine(args, this.#runtime.clock.wallTime());
    const level = line?.level ?? METHOD_LEVELS[method];
    const consoles = sinksWithOutput(settings.sinks, "console");
    const asIs = printAsIs || LAID_OUT.includes(method);
    const passes = (sink: Sink): number => parseFilter("level", sink.level ?? "all") & BIT[level];
    const bySink = !asIs && logger.isEnabled(level) && consoles.some(passes);
    const values = method === "dir" || method === "table" ? args.slice(0, 1) : args;
    const echoed =
      logger.isRecorded(level) &&
      this.#record(bySink ? settings : this.#withoutConsoles(settings), level, values, line);
    // The console does not buffer, and programs count on its order with what they write to stdout themselves.
    dispatcher.startFlush(consoles);
    const isPrinted = bySink || (echoed && !asIs);
    if (isPrinted && !earlierWrapper) return undefined;
    const safeArgs = printableArguments(method, args, settings.redactor);
    if (!isPrinted) return safeArgs;
    // A wrapper such as Sentry's must see the call, but what it passes on to the console has been printed already.
    this.#runtime.scopes.withoutEcho({ logs: false }, () =>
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

  /** Returns whether a user's sink printed the record through the console. */
  #record(settings: LoggerSettings, level: Level, args: readonly unknown[], line: JsonLine | undefined): boolean {
    const runtime = this.#runtime;
    const scope = runtime.scopes.current();
    const context = runtime.scopes.activeContext(scope);
    const attributes = inheritedAttributes(settings, context, scope, undefined);
    const record = newRecord(runtime, settings, level, attributes, context, undefined);
    const call = line ? jsonArguments(line, record) : callArguments(args, settings.redactor);
    readArguments(record, call, 0, settings, runtime.errors);
    record.time = line?.time ?? record.time;
    const before = this.#nestedCalls;
    // The scope tells what a sink prints later, from a timer or a promise, from the application's own calls.
    runtime.scopes.run({ nesting: 1 }, () => submit(runtime, record, settings, context, scope));
    return this.#nestedCalls > before;
  }
}
