// Encodes one log record, span, scope or resource as OTLP protobuf. A test compares the output with the official
// serializers.

import type { Link } from "@opentelemetry/api";
import type { Resource } from "@opentelemetry/resources";
import type { ReadableLogRecord } from "@opentelemetry/sdk-logs";
import type { ReadableSpan, TimedEvent } from "@opentelemetry/sdk-trace";
import { KeyCache } from "../../util/cache.js";
import { BYTES, FIXED32, FIXED64, VARINT } from "./protobuf.js";
import { ProtobufWriter, pairKey } from "./writer.js";

export type EncodableScope = ReadableLogRecord["instrumentationScope"];
export type EncodableLogRecord = Omit<ReadableLogRecord, "resource" | "instrumentationScope">;

const bytes = (field: number): number => field * 8 + BYTES;
const varint = (field: number): number => field * 8 + VARINT;
const fixed32 = (field: number): number => field * 8 + FIXED32;
const fixed64 = (field: number): number => field * 8 + FIXED64;

/** The tag of a record or span in its scope, and of a scope in its resource. */
export const CHILD_TAG: number = bytes(2);

const { hasOwnProperty: hasOwn } = Object.prototype;
const pairKeys = new KeyCache(pairKey);

function writeValue(writer: ProtobufWriter, tag: number, value: unknown): void {
  const start = writer.begin(tag);
  if (typeof value === "string") writer.string(bytes(1), value);
  else if (typeof value === "number") {
    if (Number.isInteger(value) && value >= -(2 ** 63) && value < 2 ** 63) writer.integer(varint(3), value);
    else writer.double(fixed64(4), value);
  } else if (typeof value === "boolean") writer.integer(varint(2), value ? 1 : 0);
  else if (typeof value === "object" && value !== null) writeContainer(writer, value);
  writer.end(start);
}

function writeContainer(writer: ProtobufWriter, value: object): void {
  if (value instanceof Uint8Array) {
    writer.head(bytes(7), value.length);
    writer.raw(value);
    return;
  }
  const start = writer.begin(bytes(Array.isArray(value) ? 5 : 6));
  if (Array.isArray(value)) for (const item of value) writeValue(writer, bytes(1), item);
  else writeAttributes(writer, bytes(1), value);
  writer.end(start);
}

function writeAttributes(writer: ProtobufWriter, tag: number, attributes: object | undefined): void {
  for (const key in attributes) {
    if (!hasOwn.call(attributes, key)) continue;
    const value = (attributes as Record<string, unknown>)[key];
    const known = pairKeys.get(key);
    if (known && writer.shortPair(tag, known, value)) continue;
    const start = writer.begin(tag);
    writer.string(bytes(1), key);
    writeValue(writer, bytes(2), value);
    writer.end(start);
  }
}

function writeText(writer: ProtobufWriter, field: number, text: string | undefined): void {
  if (text) writer.string(bytes(field), text);
}

function writeCount(writer: ProtobufWriter, field: number, count: number | undefined): void {
  if (count) writer.integer(varint(field), count);
}

export function writeLogRecord(writer: ProtobufWriter, record: EncodableLogRecord): void {
  const { hrTime, hrTimeObserved, spanContext } = record;
  const start = writer.beginLong(CHILD_TAG);
  writer.time(fixed64(1), hrTime[0], hrTime[1]);
  writeCount(writer, 2, record.severityNumber);
  writeText(writer, 3, record.severityText);
  if (record.body !== undefined) writeValue(writer, bytes(5), record.body);
  writeAttributes(writer, bytes(6), record.attributes);
  writeCount(writer, 7, record.droppedAttributesCount);
  if (spanContext?.traceFlags) writer.fixed32(fixed32(8), spanContext.traceFlags);
  if (spanContext?.traceId) writer.hex(bytes(9), spanContext.traceId);
  if (spanContext?.spanId) writer.hex(bytes(10), spanContext.spanId);
  if (hrTimeObserved === hrTime) writer.repeatFixed64(fixed64(11), start + 1);
  else writer.time(fixed64(11), hrTimeObserved[0], hrTimeObserved[1]);
  writeText(writer, 12, record.eventName);
  writer.endLong(start);
}

/** Bit 8 says that bit 9 is known, and bit 9 that the parent or the linked span is remote. */
const spanFlags = (traceFlags: number, isRemote: boolean | undefined): number =>
  (traceFlags & 0xff) | (isRemote ? 0x300 : 0x100);

function writeEvent(writer: ProtobufWriter, { time, name, attributes, droppedAttributesCount }: TimedEvent): void {
  const start = writer.begin(bytes(11));
  writer.time(fixed64(1), time[0], time[1]);
  writer.string(bytes(2), name);
  writeAttributes(writer, bytes(3), attributes);
  writeCount(writer, 4, droppedAttributesCount);
  writer.end(start);
}

function writeLink(writer: ProtobufWriter, { context, attributes, droppedAttributesCount }: Link): void {
  const start = writer.begin(bytes(13));
  writer.hex(bytes(1), context.traceId);
  writer.hex(bytes(2), context.spanId);
  writeText(writer, 3, context.traceState?.serialize());
  writeAttributes(writer, bytes(4), attributes);
  writeCount(writer, 5, droppedAttributesCount);
  writer.fixed32(fixed32(6), spanFlags(context.traceFlags, context.isRemote));
  writer.end(start);
}

export function writeSpan(writer: ProtobufWriter, span: ReadableSpan): void {
  const { parentSpanContext: parent, startTime, endTime, status } = span;
  const context = span.spanContext();
  const start = writer.beginLong(CHILD_TAG);
  writer.hex(bytes(1), context.traceId);
  writer.hex(bytes(2), context.spanId);
  writeText(writer, 3, context.traceState?.serialize());
  if (parent?.spanId) writer.hex(bytes(4), parent.spanId);
  writer.string(bytes(5), span.name);
  writeCount(writer, 6, span.kind + 1);
  writer.time(fixed64(7), startTime[0], startTime[1]);
  writer.time(fixed64(8), endTime[0], endTime[1]);
  writeAttributes(writer, bytes(9), span.attributes);
  writeCount(writer, 10, span.droppedAttributesCount);
  for (const event of span.events) writeEvent(writer, event);
  writeCount(writer, 12, span.droppedEventsCount);
  for (const link of span.links) writeLink(writer, link);
  writeCount(writer, 14, span.droppedLinksCount);
  const statusStart = writer.begin(bytes(15));
  writeText(writer, 2, status.message);
  writeCount(writer, 3, status.code);
  writer.end(statusStart);
  writer.fixed32(fixed32(16), spanFlags(context.traceFlags, parent?.isRemote));
  writer.endLong(start);
}

/** Writes the fields of a `ScopeLogs` or `ScopeSpans` other than its items. */
export function writeScope(writer: ProtobufWriter, scope: EncodableScope): void {
  const start = writer.begin(bytes(1));
  writer.string(bytes(1), scope.name);
  writeText(writer, 2, scope.version);
  writeAttributes(writer, bytes(3), scope.attributes);
  writeCount(writer, 4, scope.droppedAttributesCount);
  writer.end(start);
  writeText(writer, 3, scope.schemaUrl);
}

/** Returns the fields of a `ResourceLogs` or `ResourceSpans` other than its scopes. */
export function encodeResource({ attributes, schemaUrl }: Pick<Resource, "attributes" | "schemaUrl">): Uint8Array {
  const writer = new ProtobufWriter();
  const start = writer.begin(bytes(1));
  writeAttributes(writer, bytes(1), attributes);
  writer.end(start);
  writeText(writer, 3, schemaUrl);
  return new Uint8Array(writer.written);
}

/** Returns a request with one item. `resource` comes from `encodeResource`, and `writeItem` writes the item. */
export function encodeRequest(
  resource: Uint8Array,
  scope: EncodableScope,
  writeItem: (writer: ProtobufWriter) => void,
): Buffer {
  const writer = new ProtobufWriter();
  const resourceStart = writer.begin(bytes(1));
  writer.raw(resource);
  const scopeStart = writer.begin(CHILD_TAG);
  writeScope(writer, scope);
  writeItem(writer);
  writer.end(scopeStart);
  writer.end(resourceStart);
  return writer.written;
}
