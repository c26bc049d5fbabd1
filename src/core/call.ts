// The rules of a log call: from arguments to a record, and from there to the sinks.
import { type Context, propagation, trace } from "@opentelemetry/api";
import { assign, cleanText, isError, isPlainObject, unreadable } from "../format/inspect.js";
import { Message } from "../format/message.js";
import type { Redactor } from "../format/redact.js";
import { hasBraces, templateOf } from "../format/template.js";
import { copyAttributes, copyError } from "../format/values.js";
import { Backtrace } from "./backtrace.js";
import { wallTime } from "./clock.js";
import { flushUnawaited, writeAll } from "./dispatch.js";
import { BIT, type Level } from "./levels.js";
import { timerDelay } from "./options.js";
import type { Attributes, LogRecord, Sink, Source } from "./record.js";
import { report } from "./report.js";
import type { Bound, Scope } from "./scope.js";
import { type Settings, shared } from "./settings.js";

const NO_TRACE = "00000000000000000000000000000000";

/** Baggage, then `withContext`, then `child`: the later wins. */
export function inheritedAttributes(
  settings: Settings,
  context: Context,
  scope: Scope | undefined,
  bound: Bound | undefined,
): Attributes {
  const { redactor } = settings;
  const attributes: Attributes = {};
  const baggage = settings.baggage.length > 0 ? propagation.getBaggage(context) : undefined;
  if (baggage) {
    const allowed = settings.baggage.map((key) => [key, baggage.getEntry(key)?.value]);
    copyAttributes(attributes, Object.fromEntries(allowed), redactor);
  }
  if (scope?.bound) assign(attributes, scope.bound.under(redactor));
  if (bound) assign(attributes, bound.under(redactor));
  return attributes;
}

export function newRecord(
  settings: Settings,
  level: Level,
  attributes: Attributes,
  context: Context,
  source: Source | undefined,
): LogRecord {
  let ids = trace.getSpanContext(context);
  if (ids?.traceId === NO_TRACE) ids = undefined;
  return {
    time: wallTime(),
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
}

function lazyMessage(produce: () => unknown, settings: Settings): unknown {
  try {
    return produce();
  } catch (thrown) {
    report("a message function threw", thrown, settings.onError);
    return unreadable(thrown);
  }
}

/** Fills in a record's message, attributes and error from `args[start]` onward. */
export function readArguments(record: LogRecord, args: readonly unknown[], start: number, settings: Settings): void {
  const { redactor } = settings;
  const first = args[start];
  // The commonest calls, a plain message with attributes or with nothing, need none of the sorting below.
  if (typeof first === "string" && args.length - start <= 2) {
    const second = args[start + 1];
    const alone = args.length - start === 1;
    if (alone || (!hasBraces(first) && isPlainObject(second))) {
      record.message = cleanText(first);
      if (!alone) takeAttributes(record, second as Attributes, redactor);
      return;
    }
  }
  sortArguments(record, args, start, settings);
}

function takeAttributes(record: LogRecord, given: Attributes, redactor: Redactor): void {
  if (typeof copyAttributes(record.attributes, given, redactor).err === "object") promoteError(record, given);
}

function sortArguments(record: LogRecord, args: readonly unknown[], start: number, settings: Settings): void {
  const { redactor } = settings;
  // Attributes and an error may stand before the message.
  let at = start;
  while (at < args.length && typeof args[at] === "object" && (isPlainObject(args[at]) || isError(args[at]))) at++;
  let head = args[at];
  if (typeof head === "function") head = lazyMessage(head as () => unknown, settings);
  const text = typeof head === "string" ? cleanText(head) : undefined;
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

  if (template || rest) {
    const message = new Message(record, redactor);
    if (template) message.fill(template, args, at + 1, given);
    else message.literal(text ?? "");
    for (const value of rest ?? []) message.append(value);
    message.finish();
    if (template?.placeholders.length) record.template = text;
    if (message.fault) reportTemplate(text as string, message.fault, settings);
  } else record.message = text ?? "";

  if (given && record.error === undefined && typeof record.attributes.err === "object") promoteError(record, given);
  if (text === undefined && !rest && record.error) record.message = record.error.message;
}

/** pino's `{ err }`. */
function promoteError(record: LogRecord, given: Attributes): void {
  if (!isError(Object.getOwnPropertyDescriptor(given, "err")?.value)) return;
  const { err, ...others } = record.attributes;
  record.error = err as LogRecord["error"];
  record.attributes = others;
}

function reportTemplate(text: string, fault: string, settings: Settings): void {
  const shown = cleanText(text, 200);
  settings.faulted ??= new Set();
  if (settings.faulted.has(shown)) return;
  if (settings.faulted.size >= 1000) settings.faulted.clear();
  settings.faulted.add(shown);
  report(`the template ${JSON.stringify(shown)} ${fault}`, undefined, settings.onError);
}

/** Writes a record, or keeps it for a backtrace if its level is filtered out. */
export function submit(record: LogRecord, settings: Settings, context: Context, scope: Scope | undefined): void {
  const bit = BIT[record.level];
  const { backtrace, onError } = settings;
  const sinks = scope?.capture?.sinks ?? settings.sinks;
  if (!(settings.level & bit)) {
    backtrace?.keep(record, sinks);
    return;
  }
  if (backtrace && backtrace.dumpOn & bit) Backtrace.write(backtrace.take(record.traceId ?? ""), onError);
  writeAll(sinks, record, onError);
  if (settings.spanEvents & bit && record.spanId && !record.stopwatch) shared.host.addEvent(record, context);
  if (settings.flushLevel & bit) flushUnawaited(sinks, onError);
  if (settings.flushPeriod > 0) flushEvery(settings.flushPeriod, settings.sinks);
}

const periods = new WeakMap<readonly Sink[], Set<number>>();

/** One timer for all loggers that share sinks and a period. It ends when the settings change, and a record restarts it. */
function flushEvery(period: number, sinks: readonly Sink[]): void {
  const running = periods.get(sinks) ?? new Set();
  if (running.has(period)) return;
  periods.set(sinks, running.add(period));
  const reference = new WeakRef(sinks);
  startFlushTimer(period, reference, running, shared.version);
}

function startFlushTimer(period: number, sinks: WeakRef<readonly Sink[]>, running: Set<number>, version: number): void {
  const timer = setInterval(() => {
    const alive = sinks.deref();
    if (alive) flushUnawaited(alive);
    if (alive && version === shared.version) return;
    clearInterval(timer);
    running.delete(period);
  }, timerDelay(period)).unref();
}
