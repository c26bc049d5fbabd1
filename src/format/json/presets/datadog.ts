// The `datadog` preset: the keys that Datadog's preprocessing of JSON logs reads.

import { KeyCache } from "../../../util/cache.js";
import { errorObject, fieldsFragment, type JsonLineWriter, LineStart, writeField } from "../line-parts.js";
import { ReservedKeys } from "../reserved-keys.js";
import type { Service } from "../service.js";
import { JsonFragment, jsonString, keyFragment } from "../writer.js";

/** Datadog looks for each of its reserved attributes under several names. */
const RESERVED = new ReservedKeys(
  [
    ...["timestamp", "@timestamp", "_timestamp", "Timestamp", "eventTime", "date", "published_date"],
    ...["status", "severity", "level", "message", "msg", "log", "error"],
    ...["service", "dd.service", "dd.version", "dd.env", "host", "hostname"],
    ...["timestamp", "severity", "appname", "hostname"].map((key) => `syslog.${key}`),
    ...["name", "file_name", "line", "method_name"].map((key) => `logger.${key}`),
    ...["", "dd.", "contextMap.dd.", "named_tags.dd."].flatMap((prefix) => [`${prefix}trace_id`, `${prefix}span_id`]),
  ],
  { dotsNest: true },
);

const ERROR = keyFragment("error");
const TRACE_ID = keyFragment("trace_id");
const SPAN_ID = keyFragment("span_id");
const FILE = keyFragment("logger.file_name");
const LINE = keyFragment("logger.line");
const FUNCTION = keyFragment("logger.method_name");

const lineStart = new LineStart("timestamp");
const levelFragments = new KeyCache((level) => new JsonFragment(`Z","status":${jsonString(level)},"message":`));

export function datadogLine({ name, version, environment }: Service): JsonLineWriter {
  const loggerFragments = new KeyCache((logger) =>
    fieldsFragment({ "logger.name": logger, service: name, "dd.version": version, "dd.env": environment }),
  );
  return (record, writer) => {
    const { error, source } = record;
    lineStart.write(record.time, writer);
    writer.fragment(levelFragments.get(record.level));
    writer.string(record.message);
    writer.fragment(loggerFragments.get(record.logger));
    RESERVED.writeAttributes(record.attributes, writer);
    writeField(ERROR, error && errorObject(error, "kind", "stack"), writer);
    writeField(TRACE_ID, record.traceId, writer);
    writeField(SPAN_ID, record.spanId, writer);
    writeField(FILE, source?.file, writer);
    writeField(LINE, source?.line, writer);
    writeField(FUNCTION, source?.function, writer);
    writer.byte(0x7d);
  };
}
