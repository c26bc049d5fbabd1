// Converts an OTLP/JSON request to the items that the waterfall shows. The request is not trusted, so every value is
// escaped and truncated, whatever its type.
import { sep } from "node:path";
import { pathToFileURL } from "node:url";
import { LEVELS, type Level } from "../../model/levels.js";
import { escapeText } from "../../util/escape.js";
import { cleanText } from "../../util/inspect.js";

interface ReceivedItemBase {
  /** The id is empty if the item belongs to no trace. */
  traceId: string;
  spanId: string;
  service: string;
  /** Milliseconds since the epoch. */
  time: number;
  attributes: Map<string, string>;
  /** The lines of an exception, if there is one. */
  stack: string[];
}

export interface ReceivedLog extends ReceivedItemBase {
  type: "log";
  level: Level;
  logger: string;
  message: string;
}

export interface ReceivedSpan extends ReceivedItemBase {
  type: "span";
  parentId: string;
  name: string;
  end: number;
  /** Whether it is a call to another service, which may send a span of its own. A database sends none. */
  callsService: boolean;
  /** The status message of a failed span, which may be empty. `undefined` if the span did not fail. */
  failure: string | undefined;
  events: { time: number; name: string }[];
}

export type ReceivedItem = ReceivedLog | ReceivedSpan;

const MAX = { message: 2000, value: 200, name: 200, attributes: 40, events: 40, stackLines: 24, framesInARow: 3 };

type ReceivedJsonObject = Record<string, unknown>;
const objectOf = (value: unknown): ReceivedJsonObject =>
  typeof value === "object" && value !== null ? (value as ReceivedJsonObject) : {};
const listOf = (value: unknown): ReceivedJsonObject[] => (Array.isArray(value) ? value.map(objectOf) : []);
const rawText = (value: unknown): string => (typeof value === "object" || value === undefined ? "" : String(value));
const safe = (value: unknown, limit: number): string => escapeText(cleanText(rawText(value), limit));

function idOf(value: unknown): string {
  const id = rawText(value).toLowerCase();
  return /^[0-9a-f]{16,32}$/.test(id) && /[^0]/.test(id) ? id : "";
}

function timeOf(nanoseconds: unknown): number | undefined {
  const time = Number(rawText(nanoseconds)) / 1e6;
  return time > 0 && time < 8e15 ? time : undefined;
}

function valueText(given: unknown, depth = 0): string {
  const value = objectOf(given);
  if (depth > 8) return "…";
  const inner = (list: unknown, show: (item: ReceivedJsonObject) => string): string =>
    listOf(objectOf(list).values).map(show).join(", ");
  if (value.arrayValue) return `[${inner(value.arrayValue, (item) => valueText(item, depth + 1))}]`;
  if (value.kvlistValue)
    return `{${inner(value.kvlistValue, (pair) => `${rawText(pair.key)}: ${valueText(pair.value, depth + 1)}`)}}`;
  return rawText(value.stringValue ?? value.intValue ?? value.doubleValue ?? value.boolValue ?? value.bytesValue);
}

const textAt = (pairs: unknown, key: string): string =>
  valueText(listOf(pairs).find((pair) => pair.key === key)?.value);

/** These attributes are left out of the list, because the message and the stack already show them. */
const SHOWN_ELSEWHERE = /^(message\.template|exception\.(type|message|stacktrace))$/;

function attributesOf(pairs: unknown): Map<string, string> {
  const all = listOf(pairs).filter(({ key }) => !SHOWN_ELSEWHERE.test(rawText(key)));
  const kept = all.slice(0, MAX.attributes);
  const attributes = new Map(kept.map(({ key, value }) => [safe(key, MAX.name), safe(valueText(value), MAX.value)]));
  if (all.length > kept.length) attributes.set("…", `${all.length - kept.length} more`);
  return attributes;
}

/** Frames in the working folder are shown by their relative path. */
const CWD_PREFIXES = [`${pathToFileURL(process.cwd()).href}/`, process.cwd() + sep];
const shortened = (line: string): string => CWD_PREFIXES.reduce((text, prefix) => text.replace(prefix, ""), line);

/**
 * Returns the lines of the error and its causes, with the first few frames of each. Node's internal frames are omitted.
 */
function stackOf(pairs: unknown): string[] {
  const title = [textAt(pairs, "exception.type"), textAt(pairs, "exception.message")].filter(Boolean).join(": ");
  let frames = 0;
  const lines = (textAt(pairs, "exception.stacktrace") || title).split("\n", 1000).filter((line) => {
    if (/^\s+at (.* \()?node:/.test(line.slice(0, 300))) return false;
    frames = /^\s+at /.test(line) ? frames + 1 : 0;
    return line !== "" && frames <= MAX.framesInARow;
  });
  // Each line is copied, because V8 would keep the whole stack in memory for the sake of a substring.
  const kept = lines
    .slice(0, MAX.stackLines)
    .map((line) => Buffer.from(safe(shortened(line), 2 * MAX.value)).toString());
  return lines.length > kept.length ? [...kept, "…"] : kept;
}

function logOf(record: ReceivedJsonObject, service: string, logger: string): ReceivedLog {
  const severity = Number(rawText(record.severityNumber));
  return {
    type: "log",
    traceId: idOf(record.traceId),
    spanId: idOf(record.spanId),
    service,
    time: timeOf(record.timeUnixNano) ?? timeOf(record.observedTimeUnixNano) ?? Date.now(),
    attributes: attributesOf(record.attributes),
    stack: stackOf(record.attributes),
    level: LEVELS[Math.floor((severity - 1) / 4)] ?? "info",
    logger,
    message: safe(valueText(record.body) || record.eventName, MAX.message),
  };
}

const SERVICE_CALL_KEYS = ["http.request.method", "http.method", "rpc.system", "rpc.system.name"];

function spanOf(span: ReceivedJsonObject, service: string): ReceivedSpan {
  const time = timeOf(span.startTimeUnixNano) ?? Date.now();
  const status = objectOf(span.status);
  const events = listOf(span.events);
  const isClient = span.kind === 3 || span.kind === "SPAN_KIND_CLIENT";
  // An event with a severity is the copy of a log record, which has a row already.
  const own = events.filter((event) => event.name !== "exception" && !textAt(event.attributes, "log.severity"));
  return {
    type: "span",
    traceId: idOf(span.traceId),
    spanId: idOf(span.spanId),
    service,
    time,
    attributes: attributesOf(span.attributes),
    stack: stackOf(events.findLast(({ name }) => name === "exception")?.attributes),
    parentId: idOf(span.parentSpanId),
    name: safe(span.name, MAX.name),
    end: Math.max(time, timeOf(span.endTimeUnixNano) ?? time),
    callsService: isClient && SERVICE_CALL_KEYS.some((key) => textAt(span.attributes, key)),
    failure: status.code === 2 || status.code === "STATUS_CODE_ERROR" ? safe(status.message, MAX.value) : undefined,
    events: own
      .slice(0, MAX.events)
      .map((event) => ({ time: timeOf(event.timeUnixNano) ?? time, name: safe(event.name, MAX.name) })),
  };
}

export function* itemsOf(request: unknown): Generator<ReceivedItem> {
  const { resourceLogs, resourceSpans } = objectOf(request);
  for (const group of listOf(resourceLogs ?? resourceSpans)) {
    const service = safe(textAt(objectOf(group.resource).attributes, "service.name"), 40) || "unknown_service";
    for (const { scope, logRecords, spans } of listOf(group.scopeLogs ?? group.scopeSpans)) {
      const logger = safe(objectOf(scope).name, MAX.name);
      for (const record of listOf(logRecords)) yield logOf(record, service, logger);
      for (const span of listOf(spans)) yield spanOf(span, service);
    }
  }
}
