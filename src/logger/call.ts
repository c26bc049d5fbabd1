// Turns the arguments of a log call into a record, and passes the record to the sinks.

import { type Context, propagation } from "@opentelemetry/api";
import { MessageBuilder } from "../format/message/message.js";
import { hasBraces, MAX_CACHED_TEMPLATE_LENGTH, templateOf } from "../format/message/template.js";
import type { BoundAttributes } from "../model/bound-attributes.js";
import { LEVEL_BIT, type Level } from "../model/levels.js";
import type { ErrorInfo, LogRecord, SourceLocation } from "../model/record.js";
import { setErrorHandler, setRedactor } from "../model/record.js";
import type { Redactor } from "../model/redact.js";
import { safeText } from "../model/safe-text.js";
import { copyAttributes, copyError } from "../model/values.js";
import { BoundedMap } from "../util/cache.js";
import type { Attributes } from "../util/inspect.js";
import { assign, cleanText, isError, isPlainObject, LIMITS, unreadable } from "../util/inspect.js";
import type { ErrorReporter } from "./error-reporter.js";
import type { LoggerRuntime } from "./logger-runtime.js";
import type { Scope } from "./scope.js";
import type { LoggerSettings } from "./settings.js";

const NO_ARGUMENTS: readonly unknown[] = [];

/**
 * Merges the attributes from baggage, `withContext` and `child`, in that order. A later value overrides an earlier one.
 */
export function inheritedAttributes(
  settings: LoggerSettings,
  context: Context,
  scope: Scope | undefined,
  bound: BoundAttributes | undefined,
): Attributes {
  const { redactor } = settings;
  const attributes: Attributes = {};
  const baggage = settings.baggage.length > 0 ? propagation.getBaggage(context) : undefined;
  if (baggage) {
    const allowed = settings.baggage.map((key) => [key, baggage.getEntry(key)?.value]);
    copyAttributes(attributes, Object.fromEntries(allowed), redactor);
  }
  if (scope?.bound) assign(attributes, scope.bound.redactedBy(redactor));
  if (bound) assign(attributes, bound.redactedBy(redactor));
  return attributes;
}

export function newRecord(
  { clock, scopes }: LoggerRuntime,
  settings: LoggerSettings,
  level: Level,
  attributes: Attributes,
  context: Context,
  source: SourceLocation | undefined,
): LogRecord {
  const ids = scopes.validSpanContext(context);
  const record: LogRecord = {
    time: clock.wallTime(),
    level,
    logger: settings.name,
    message: "",
    attributes,
    source,
    template: undefined,
    error: undefined,
    traceId: ids?.traceId,
    spanId: ids?.spanId,
    traceFlags: ids?.traceFlags,
  };
  if (settings.onError) setErrorHandler(record, settings.onError);
  if (settings.redact) setRedactor(record, settings.redactor);
  return record;
}

function lazyMessage(produce: () => unknown, settings: LoggerSettings, errors: ErrorReporter): unknown {
  try {
    return produce();
  } catch (thrown) {
    errors.report("a message function threw, so its error is logged in place of the message", thrown, settings.onError);
    return unreadable(thrown);
  }
}

/** Fills in a record's message, attributes and error from `args[start]` onward. */
export function readArguments(
  record: LogRecord,
  args: readonly unknown[],
  start: number,
  settings: LoggerSettings,
  errors: ErrorReporter,
): void {
  const { redactor } = settings;
  const first = args[start];
  // Fast path for the most common calls: a plain message, alone or with attributes.
  if (typeof first === "string" && args.length - start <= 2) {
    const second = args[start + 1];
    const alone = args.length - start === 1;
    if (alone || (!hasBraces(first) && isPlainObject(second))) {
      record.message = safeText(first, redactor);
      if (!alone) addAttributes(record, second as Attributes, redactor);
      return;
    }
    if (tryNamedTemplate(record, first, second, settings, errors)) return;
  }
  classifyArguments(record, args, start, settings, errors);
}

/** Fast path for a template whose placeholders all name attributes. Returns `false` if the call has another form. */
function tryNamedTemplate(
  record: LogRecord,
  text: string,
  given: unknown,
  settings: LoggerSettings,
  errors: ErrorReporter,
): boolean {
  const template = text.length <= MAX_CACHED_TEMPLATE_LENGTH && isPlainObject(given) ? templateOf(text) : undefined;
  if (!template?.placeholders.length || template.taken.size > 0) return false;
  const { redactor } = settings;
  if (template.checkedByRedactor !== redactor && !redactor.passesText(text)) return false;
  template.checkedByRedactor = redactor;
  copyAttributes(record.attributes, given as Attributes, redactor);
  const message = new MessageBuilder(record, redactor);
  message.fill(template, NO_ARGUMENTS, 0, given as Attributes);
  message.finish();
  record.template = text;
  if (message.problem) reportBadTemplate(text, message.problem, settings, errors);
  if (typeof record.attributes.err === "object") moveErrToRecord(record, given as Attributes);
  record.error ??= message.error;
  return true;
}

function addAttributes(record: LogRecord, given: Attributes, redactor: Redactor): void {
  if (typeof copyAttributes(record.attributes, given, redactor).err === "object") moveErrToRecord(record, given);
}

function classifyArguments(
  record: LogRecord,
  args: readonly unknown[],
  start: number,
  settings: LoggerSettings,
  errors: ErrorReporter,
): void {
  const { redactor } = settings;
  // Attributes and an error may come before the message.
  let at = start;
  while (at < args.length && typeof args[at] === "object" && (isPlainObject(args[at]) || isError(args[at]))) at++;
  let head = args[at];
  if (typeof head === "function") head = lazyMessage(head as () => unknown, settings, errors);
  // A template is searched for secrets after it is filled in, because a value may complete a secret's pattern.
  const text =
    typeof head !== "string" ? undefined : head.length > LIMITS.length ? safeText(head, redactor) : cleanText(head);
  const template = text !== undefined && args.length - start > 1 ? templateOf(text) : undefined;

  let given: Attributes | undefined;
  let rest: unknown[] | undefined;
  for (let index = start; index < args.length; index++) {
    if (index === at ? text !== undefined : template?.taken.has(index - at - 1)) continue;
    const value = index === at ? head : args[index];
    if (isPlainObject(value)) {
      copyAttributes(record.attributes, value, redactor);
      given = value;
    } else if (record.error === undefined && isError(value)) record.error = copyError(value, redactor);
    else if (rest) rest.push(value);
    else rest = [value];
  }

  let placeholderError: ErrorInfo | undefined;
  if (template || rest) {
    const message = new MessageBuilder(record, redactor);
    if (template) message.fill(template, args, at + 1, given);
    else message.literal(text ?? "");
    for (const value of rest ?? []) message.append(value);
    message.finish();
    if (template?.placeholders.length) record.template = redactor.redactText(text as string);
    placeholderError = message.error;
    if (message.problem) reportBadTemplate(text as string, message.problem, settings, errors);
  } else record.message = redactor.redactText(text ?? "");

  if (given && record.error === undefined && typeof record.attributes.err === "object") moveErrToRecord(record, given);
  record.error ??= placeholderError;
  if (text === undefined && !rest && record.error) record.message = record.error.message;
}

/** Makes an `Error` in the `err` attribute the record's error, as pino does. */
function moveErrToRecord(record: LogRecord, given: Attributes): void {
  if (!isError(Object.getOwnPropertyDescriptor(given, "err")?.value)) return;
  const { err, ...others } = record.attributes;
  record.error = err as LogRecord["error"];
  record.attributes = others;
}

function reportBadTemplate(text: string, problem: string, settings: LoggerSettings, errors: ErrorReporter): void {
  const shown = safeText(text, settings.redactor, 200);
  settings.badTemplates ??= new BoundedMap(1000);
  if (settings.badTemplates.has(shown)) return;
  settings.badTemplates.set(shown, true);
  const advice = "the record was still logged. Check the placeholders against the call's arguments";
  errors.report(`the template ${JSON.stringify(shown)} ${problem}; ${advice}`, undefined, settings.onError);
}

/** Writes a record, or keeps it for a backtrace if its level is filtered out. */
export function submitRecord(
  runtime: LoggerRuntime,
  record: LogRecord,
  settings: LoggerSettings,
  context: Context,
  scope: Scope | undefined,
): void {
  const bit = LEVEL_BIT[record.level];
  const { backtrace, onError } = settings;
  const sinks = scope?.capture?.sinks ?? settings.sinks;
  if (!((settings.level | (scope?.levels ?? 0)) & bit)) {
    backtrace?.keep(record, sinks);
    return;
  }
  const { dispatcher } = runtime;
  if (backtrace && backtrace.dumpOn & bit)
    for (const kept of backtrace.take(record.traceId ?? "")) dispatcher.write(kept.sinks, kept.record);
  dispatcher.write(sinks, record);
  if (settings.spanEvents & bit && record.spanId && !record.stopwatch) runtime.otel.addEvent(record, context);
  if (settings.flushLevel & bit) dispatcher.startFlush(sinks, onError);
  if (settings.flushPeriod > 0) runtime.flushEvery(settings.flushPeriod, settings.sinks);
}
