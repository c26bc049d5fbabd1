// Writes the JSON line that is used when no preset is set.

import type { LogRecord } from "../../model/record.js";
import { KeyCache } from "../../util/cache.js";
import type { Attributes } from "../../util/inspect.js";
import { hasOwn, unusedKeyFor } from "../../util/inspect.js";
import { LineStart, writeField } from "./line-parts.js";
import { JsonFragment, type JsonWriter, jsonString, keyFragment } from "./writer.js";

const ERR = keyFragment("err");
const TRACE_ID = keyFragment("trace_id");
const SPAN_ID = keyFragment("span_id");
const SOURCE = keyFragment("source");
const RESERVED_KEYS = new Set(["time", "level", "logger", "msg", "err", "trace_id", "span_id", "source"]);

const attributeKeys = new KeyCache((key) => (RESERVED_KEYS.has(key) ? undefined : keyFragment(key)));

const lineStart = new LineStart("time");

/** The JSON text between the time and the message, cached by logger and then by level. */
const levelFragments = new KeyCache((logger) => {
  return new KeyCache(
    (level) => new JsonFragment(`Z","level":${jsonString(level)},"logger":${jsonString(logger)},"msg":`),
  );
});

function writeAttributes(attributes: Attributes, writer: JsonWriter): void {
  for (const key in attributes) {
    if (!hasOwn.call(attributes, key)) continue;
    writer.fragment(attributeKeys.get(key) ?? keyFragment(unusedKeyFor(attributes, key)));
    writer.value(attributes[key]);
  }
}

export function writeDefaultLine(record: LogRecord, writer: JsonWriter): void {
  lineStart.write(record.time, writer);
  writer.fragment(levelFragments.get(record.logger).get(record.level));
  writer.string(record.message);
  writeAttributes(record.attributes, writer);
  writeField(ERR, record.error, writer);
  writeField(TRACE_ID, record.traceId, writer);
  writeField(SPAN_ID, record.spanId, writer);
  writeField(SOURCE, record.source, writer);
  writer.byte(0x7d);
}
