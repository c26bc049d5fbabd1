import type { Formatter, LogRecord } from "../core/record.js";
import { jsonString, jsonValue } from "./json-value.js";

const OURS = new Set(["time", "level", "logger", "msg", "err", "trace_id", "span_id", "source"]);

/** One JSON object a line: `time`, `level`, `logger`, `msg`, the attributes, then `err`, the trace ids and `source`. */
export class JsonFormatter implements Formatter {
  format(record: LogRecord): string {
    const { attributes } = record;
    let line = `{"time":"${new Date(record.time).toISOString()}","level":"${record.level}"`;
    line += `,"logger":${jsonString(record.logger)},"msg":${jsonString(record.message)}`;
    for (const key of Object.keys(attributes)) {
      let name = key;
      if (OURS.has(key)) while (Object.hasOwn(attributes, name)) name = `_${name}`;
      line += `,${jsonString(name)}:${jsonValue(attributes[key])}`;
    }
    if (record.error) line += `,"err":${jsonValue(record.error)}`;
    if (record.traceId) line += `,"trace_id":${jsonValue(record.traceId)},"span_id":${jsonValue(record.spanId)}`;
    if (record.source) line += `,"source":${jsonValue(record.source)}`;
    return `${line}}`;
  }
}
