// Converts spanlog's records to what the SDK takes.
import { type Context, type LogRecord as OtelRecord, type SeverityNumber, TraceFlags, trace } from "@opentelemetry/api";
import type { Resource } from "@opentelemetry/resources";
import type { ReadableLogRecord } from "@opentelemetry/sdk-logs";
import { codeAttributes, eventAttributes, exceptionAttributes } from "../logger/conventions.js";
import type { Level } from "../model/levels.js";
import type { LogRecord } from "../model/record.js";
import { KeyCache } from "../util/cache.js";
import { hrTime } from "../util/clock.js";
import type { Attributes } from "../util/inspect.js";
import { setOwnProperty, unusedKeyFor } from "../util/inspect.js";

export const SEVERITY: Readonly<Record<Level, SeverityNumber>> = {
  trace: 1,
  debug: 5,
  info: 9,
  warn: 13,
  error: 17,
  critical: 21,
};
const SEVERITY_TEXT: Readonly<Record<Level, string>> = {
  trace: "TRACE",
  debug: "DEBUG",
  info: "INFO",
  warn: "WARN",
  error: "ERROR",
  critical: "CRITICAL",
};

/** Whether these are the ids of a trace whose spans are not exported. */
export const isUnsampled = (ids: { traceFlags?: number | undefined } | undefined): boolean =>
  ids?.traceFlags !== undefined && (ids.traceFlags & TraceFlags.SAMPLED) === 0;

function adaptValue(value: unknown, hugeAsText: boolean): unknown {
  if (typeof value === "number") return hugeAsText && Math.abs(value) >= 2 ** 63 ? String(value) : value;
  if (typeof value !== "object" || value === null || value instanceof Uint8Array) return value;
  if (!Array.isArray(value)) return adaptForSdk(value as Attributes, hugeAsText, true);
  const items = value.map((item) => adaptValue(item, hugeAsText));
  return items.some((item, index) => item !== value[index]) ? items : value;
}

/**
 * Changes the attributes that the SDK would silently lose. The SDK drops the keys `__proto__` and `""`, and drops a
 * whole attribute that has a nested key `constructor`, so these keys get a leading `_`. Its JSON serializer writes a
 * number beyond 64 bits as an integer, which makes the request invalid, so with `hugeAsText` such a number is sent as
 * text. Returns the same object if nothing has to change.
 */
export function adaptForSdk(attributes: Attributes, hugeAsText: boolean, nested = false): Attributes {
  let copy: Attributes | undefined;
  for (const key in attributes) {
    const value = attributes[key];
    const fitted = typeof value === "object" || hugeAsText ? adaptValue(value, hugeAsText) : value;
    const lost = key === "__proto__" || key === (nested ? "constructor" : "");
    if (!lost && fitted === value) continue;
    copy ??= { ...attributes };
    if (lost) delete copy[key];
    copy[lost ? unusedKeyFor(attributes, key) : key] = fitted;
  }
  return copy ?? attributes;
}

/** Puts the exception, template and source first, so that a limit on the number of attributes never drops them. */
function allAttributes({ attributes, template, error, source }: LogRecord): Attributes {
  if (template === undefined && !error && !source) return attributes;
  if (!error && !source && !("message.template" in attributes)) return { "message.template": template, ...attributes };
  const all: Attributes = error ? exceptionAttributes(error) : {};
  if (template !== undefined) all["message.template"] = template;
  if (source) Object.assign(all, codeAttributes(source));
  for (const key in attributes)
    setOwnProperty(all, Object.hasOwn(all, key) ? unusedKeyFor(attributes, key) : key, attributes[key]);
  return all;
}

/**
 * Returns the active context with the record's own span, since a record may be written later and in another context.
 */
function contextOf({ traceId, spanId, traceFlags = 0 }: LogRecord, active: Context): Context {
  if (trace.getSpanContext(active)?.spanId === spanId) return active;
  return traceId && spanId ? trace.setSpanContext(active, { traceId, spanId, traceFlags }) : trace.deleteSpan(active);
}

export function toOtelRecord(record: LogRecord, active: Context, hugeAsText: boolean): OtelRecord {
  const timestamp = hrTime(record.time);
  return {
    context: contextOf(record, active),
    timestamp,
    observedTimestamp: timestamp,
    severityNumber: SEVERITY[record.level],
    severityText: SEVERITY_TEXT[record.level],
    body: record.message,
    attributes: adaptForSdk(allAttributes(record), hugeAsText),
  };
}

const severities = new KeyCache((level) => ({ number: SEVERITY[level as Level], text: SEVERITY_TEXT[level as Level] }));
const scopes = new KeyCache((name) => ({ name: name || "default" }));

/**
 * Builds the record that the SDK's provider would pass to a processor for `toOtelRecord(record)`, with no limits set.
 */
export function toReadableRecord(record: LogRecord, resource: Resource): ReadableLogRecord {
  const time = hrTime(record.time);
  const { traceId, spanId, traceFlags = 0 } = record;
  const severity = severities.get(record.level);
  return {
    hrTime: time,
    hrTimeObserved: time,
    spanContext: traceId && spanId ? { traceId, spanId, traceFlags } : undefined,
    severityNumber: severity.number,
    severityText: severity.text,
    body: record.message,
    attributes: adaptForSdk(allAttributes(record), false),
    droppedAttributesCount: 0,
    resource,
    instrumentationScope: scopes.get(record.logger),
  };
}

/** Copies a record onto its span, for a backend that stores no logs. */
export function addSpanEvent(record: LogRecord, context: Context): void {
  const span = trace.getSpan(context);
  if (!span?.isRecording()) return;
  const attributes = {
    ...allAttributes(record),
    "log.severity": SEVERITY_TEXT[record.level],
    "log.logger": record.logger,
  };
  span.addEvent(record.message || record.level, adaptForSdk(eventAttributes(attributes), true), hrTime(record.time));
}
