// Turns calls of `console` into records.
import { stripVTControlCharacters } from "node:util";
import { getLogger } from "../config/registry.js";
import { inheritedAttributes, newRecord, readArguments, submit } from "../core/call.js";
import { isInsideSink } from "../core/dispatch.js";
import { BIT, type Level, parseFilter } from "../core/levels.js";
import { Logger } from "../core/logger.js";
import { checkOptions } from "../core/options.js";
import type { Sink } from "../core/record.js";
import { report } from "../core/report.js";
import { activeContext, currentScope, inScope, SUPPRESS_TRACING } from "../core/scope.js";
import type { Settings } from "../core/settings.js";
import { isError, isPlainObject } from "../format/inspect.js";
import { jsonValue } from "../format/json-writer.js";
import type { Redactor } from "../format/redact.js";
import { copyValue } from "../format/values.js";
import { withChildren } from "../sinks/base.js";
import { ConsoleSink } from "../sinks/console.js";
import { checkLogger } from "./adapt.js";
import { literally, printf, wordsOf } from "./printf.js";

export interface CaptureConsoleOptions {
  /** Default: `getLogger("console")`. */
  logger?: Logger | undefined;
}

// `assert`, `count`, `group` and the timers print through these.
const LEVELS = {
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
type Method = keyof typeof LEVELS;
type Print = (...args: unknown[]) => void;

/** What these print has a layout that a log line would spoil, so the console prints it. */
const LAID_OUT: readonly Method[] = ["dir", "table", "trace"];

/** Whether this call is itself a record's output: from a sink, an error handler or one of the SDK's exporters. */
function isOutput(method: Method, first: unknown): boolean {
  const scope = currentScope();
  if (scope?.nesting || scope?.handling || activeContext(scope).getValue(SUPPRESS_TRACING)) return true;
  if (method === "dir" && isPlainObject(first) && "instrumentationScope" in first) return true;
  return isInsideSink();
}

const consolesIn = (sinks: readonly Sink[]): ConsoleSink[] =>
  withChildren(sinks).filter((sink) => sink instanceof ConsoleSink);

const unprinted = new WeakMap<Settings, Settings>();

function withoutConsoles(settings: Settings): Settings {
  if (!unprinted.has(settings))
    unprinted.set(settings, { ...settings, sinks: settings.sinks.filter((sink) => consolesIn([sink]).length === 0) });
  return unprinted.get(settings) as Settings;
}

/** The value itself, unless it holds something to hide. */
function printable(value: unknown, redactor: Redactor): unknown {
  if (typeof value !== "object" || value === null) return value;
  const copy = copyValue(value, redactor);
  return jsonValue(copy).includes("redacted") ? copy : value;
}

function callArguments(args: readonly unknown[], redactor: Redactor): unknown[] {
  const { text, rest } = printf(args, redactor);
  const last = rest.at(-1);
  const attributes = isPlainObject(last) && Object.keys(last).length > 0 ? (rest.pop() as object) : undefined;
  const error = args.find(isError);
  const words = wordsOf(rest, error, redactor);
  return literally(stripVTControlCharacters([text, ...words].join(" ")), attributes, error);
}

/** Counts the calls made while another is being forwarded, but for those of an error handler. */
let nestedCalls = 0;

/** Returns whether a user's sink printed the record through the console. */
function record(settings: Settings, level: Level, args: readonly unknown[]): boolean {
  const scope = currentScope();
  const context = activeContext(scope);
  const made = newRecord(settings, level, inheritedAttributes(settings, context, scope, undefined), context, undefined);
  readArguments(made, callArguments(args, settings.redactor), 0, settings);
  const before = nestedCalls;
  // The scope tells what a sink prints later, from a timer or a promise, from the application's own calls.
  inScope({ nesting: 1 }, () => submit(made, settings, context, scope));
  return nestedCalls > before;
}

/** Returns the arguments for the console to print, unless a sink has printed the record. */
function forward(logger: Logger, method: Method, args: unknown[], printAsIs: boolean): unknown[] | undefined {
  const settings = Logger.settingsOf(logger);
  const level = LEVELS[method];
  const consoles = consolesIn(settings.sinks);
  const asIs = printAsIs || LAID_OUT.includes(method);
  const bySink = !asIs && consoles.some((sink) => parseFilter("level", sink.level) & settings.level & BIT[level]);
  const values = method === "dir" || method === "table" ? args.slice(0, 1) : args;
  const echoed = logger.isRecorded(level) && record(bySink ? settings : withoutConsoles(settings), level, values);
  // The console does not buffer, and programs count on its order with what they write to stdout themselves.
  for (const sink of consoles) sink.flush();
  return bySink || (echoed && !asIs) ? undefined : args.map((value) => printable(value, settings.redactor));
}

/** Calls may overlap, as when an application under `spanlog/register` makes its own. The latest counts. */
const users: { logger: Logger | undefined; printAsIs: boolean }[] = [];
const patches = new Map<Method, { original: Print; patched: Print }>();
let busy = false;

function patch(method: Method): void {
  const original = console[method] as Print;
  const patched: Print = (...args) => {
    const user = users.at(-1);
    if (busy && !currentScope()?.handling) nestedCalls++;
    if (busy || !user) return original.apply(console, args);
    busy = true;
    try {
      let toPrint: unknown[] | undefined = args;
      try {
        if (!isOutput(method, args[0]))
          toPrint = forward(user.logger ?? getLogger("console"), method, args, user.printAsIs);
      } catch (thrown) {
        report("could not forward a console call", thrown);
      }
      if (toPrint) original.apply(console, toPrint);
    } finally {
      busy = false;
    }
  };
  console[method] = patched;
  patches.set(method, { original, patched });
}

function unpatch(): void {
  for (const [method, { original, patched }] of patches) {
    // Under someone else's wrapper ours stays, and passes calls through.
    if (console[method] !== patched) continue;
    console[method] = original;
    patches.delete(method);
  }
}

/** With `printAsIs` the console does the printing, and the records go to the other sinks. */
export function forwardConsole(logger: Logger | undefined, printAsIs: boolean): () => void {
  const user = { logger, printAsIs };
  users.push(user);
  for (const method of Object.keys(LEVELS) as Method[]) if (!patches.has(method)) patch(method);
  return () => {
    if (users.includes(user)) users.splice(users.indexOf(user), 1);
    if (users.length === 0) unpatch();
  };
}

/** Forwards `console.*` as records, each printed once. Returns what undoes it. */
export function captureConsole(options: CaptureConsoleOptions = {}): () => void {
  checkOptions("captureConsole", options, ["logger"]);
  const { logger } = options;
  return forwardConsole(logger === undefined ? undefined : checkLogger("captureConsole.logger", logger), false);
}
