// The `ecs` preset: the keys of the Elastic Common Schema.

import { KeyCache } from "../../../util/cache.js";
import { errorObject, fieldsFragment, type JsonLineWriter, LineStart, writeField } from "../line-parts.js";
import { ReservedKeys } from "../reserved-keys.js";
import type { Service } from "../service.js";
import { JsonFragment, jsonString, keyFragment } from "../writer.js";

const ECS_VERSION = "8.10.0";

const RESERVED = new ReservedKeys(
  [
    ...["@timestamp", "log.level", "message", "ecs.version", "log.logger", "log.origin", "error"],
    ...["service.name", "service.version", "service.environment", "event.dataset", "trace.id", "span.id"],
    // Elasticsearch rejects a document that has one of its metadata fields.
    ...["_id", "_index", "_source", "_type", "_routing", "_version"],
  ],
  { dotsNest: true },
);

const ERROR = keyFragment("error");
const TRACE_ID = keyFragment("trace.id");
const SPAN_ID = keyFragment("span.id");
const FILE = keyFragment("log.origin.file.name");
const LINE = keyFragment("log.origin.file.line");
const FUNCTION = keyFragment("log.origin.function");

const lineStart = new LineStart("@timestamp");
const levelFragments = new KeyCache((level) => new JsonFragment(`Z","log.level":${jsonString(level)},"message":`));

export function ecsLine({ name, version, environment }: Service): JsonLineWriter {
  const loggerFragments = new KeyCache((logger) =>
    fieldsFragment({
      "ecs.version": ECS_VERSION,
      "log.logger": logger,
      "service.name": name,
      "service.version": version,
      "service.environment": environment,
      "event.dataset": name,
    }),
  );
  return (record, writer) => {
    const { error, source } = record;
    lineStart.write(record.time, writer);
    writer.fragment(levelFragments.get(record.level));
    writer.string(record.message);
    writer.fragment(loggerFragments.get(record.logger));
    RESERVED.writeAttributes(record.attributes, writer);
    writeField(ERROR, error && errorObject(error, "type", "stack_trace"), writer);
    writeField(TRACE_ID, record.traceId, writer);
    writeField(SPAN_ID, record.spanId, writer);
    writeField(FILE, source?.file, writer);
    writeField(LINE, source?.line, writer);
    writeField(FUNCTION, source?.function, writer);
    writer.byte(0x7d);
  };
}
