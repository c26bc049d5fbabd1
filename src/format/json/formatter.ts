import type { Formatter, LogRecord } from "../../model/record.js";
import { KeyCache } from "../../util/cache.js";
import type { Attributes } from "../../util/inspect.js";
import { freeName, hasOwn } from "../../util/inspect.js";
import { Fragment, type JsonWriter, jsonString, keyFragment, written } from "./writer.js";

const ERR = keyFragment("err");
const TRACE_ID = keyFragment("trace_id");
const SPAN_ID = keyFragment("span_id");
const SOURCE = keyFragment("source");
const OURS = new Set(["time", "level", "logger", "msg", "err", "trace_id", "span_id", "source"]);

const attributeKeys = new KeyCache((key) => (OURS.has(key) ? undefined : keyFragment(key)));

/** The start of a line, up to the seconds, so that the calendar is consulted once a second. */
const timePrefix = { second: Number.NaN, fragment: new Fragment("") };

function writeTime(time: number, writer: JsonWriter): void {
  const whole = Math.floor(time / 1000);
  if (whole !== timePrefix.second) {
    timePrefix.fragment = new Fragment(`{"time":"${new Date(whole * 1000).toISOString().slice(0, -4)}`);
    timePrefix.second = whole;
  }
  const ms = (time - whole * 1000) | 0;
  writer.fragment(timePrefix.fragment);
  writer.byte(0x30 + ((ms / 100) | 0));
  writer.byte(0x30 + (((ms / 10) | 0) % 10));
  writer.byte(0x30 + (ms % 10));
}

/** What stands between the time and the message, by logger and then by level. */
const heads = new KeyCache((logger) => {
  return new KeyCache((level) => new Fragment(`Z","level":${jsonString(level)},"logger":${jsonString(logger)},"msg":`));
});

function writeAttributes(attributes: Attributes, writer: JsonWriter): void {
  for (const key in attributes) {
    if (!hasOwn.call(attributes, key)) continue;
    writer.fragment(attributeKeys.get(key) ?? keyFragment(freeName(attributes, key)));
    writer.value(attributes[key]);
  }
}

function writeField(key: Fragment, value: unknown, writer: JsonWriter): void {
  if (value === undefined) return;
  writer.fragment(key);
  writer.value(value);
}

export function writeJsonLine(record: LogRecord, writer: JsonWriter): void {
  writeTime(record.time, writer);
  writer.fragment(heads.get(record.logger).get(record.level));
  writer.string(record.message);
  writeAttributes(record.attributes, writer);
  writeField(ERR, record.error, writer);
  writeField(TRACE_ID, record.traceId, writer);
  writeField(SPAN_ID, record.spanId, writer);
  writeField(SOURCE, record.source, writer);
  writer.byte(0x7d);
}

/** One JSON object a line: `time`, `level`, `logger`, `msg`, the attributes, then `err`, the trace ids and `source`. */
export class JsonFormatter implements Formatter {
  format(record: LogRecord): string {
    return written(record, writeJsonLine);
  }
}
