// The `lambda` preset: the keys that AWS Lambda's level filter and CloudWatch read.

import type { ErrorInfo } from "../../../model/record.js";
import { KeyCache } from "../../../util/cache.js";
import { ownFields } from "../../error-text.js";
import { fieldsFragment, fullStack, type JsonLineWriter, LineStart, writeField } from "../line-parts.js";
import { ReservedKeys } from "../reserved-keys.js";
import type { Service } from "../service.js";
import { JsonFragment, type JsonWriter, jsonString, keyFragment } from "../writer.js";

const RESERVED = new ReservedKeys(
  [
    ...["timestamp", "level", "message", "logger", "service.name", "service.version", "source"],
    ...["errorType", "errorMessage", "stackTrace", "errorFields", "trace_id", "span_id", "trace_flags"],
  ],
  { dotsNest: false },
);

const ERROR_TYPE = keyFragment("errorType");
const ERROR_MESSAGE = keyFragment("errorMessage");
const STACK_TRACE = keyFragment("stackTrace");
const ERROR_FIELDS = keyFragment("errorFields");
const TRACE_ID = keyFragment("trace_id");
const SPAN_ID = keyFragment("span_id");
const TRACE_FLAGS = keyFragment("trace_flags");
const SOURCE = keyFragment("source");

const lineStart = new LineStart("timestamp");

/** Lambda treats an unknown level as INFO, so `critical` has to be written as FATAL. */
const levelFragments = new KeyCache(
  (level) =>
    new JsonFragment(`Z","level":${jsonString(level === "critical" ? "FATAL" : level.toUpperCase())},"message":`),
);

function writeError(error: ErrorInfo, writer: JsonWriter): void {
  const fields = ownFields(error);
  writeField(ERROR_TYPE, error.type, writer);
  writeField(ERROR_MESSAGE, error.message, writer);
  writeField(STACK_TRACE, fullStack(error)?.split("\n"), writer);
  if (fields.length > 0) writeField(ERROR_FIELDS, Object.fromEntries(fields), writer);
}

export function lambdaLine({ name, version }: Service): JsonLineWriter {
  const loggerFragments = new KeyCache((logger) =>
    fieldsFragment({ logger, "service.name": name, "service.version": version }),
  );
  return (record, writer) => {
    lineStart.write(record.time, writer);
    writer.fragment(levelFragments.get(record.level));
    writer.string(record.message);
    writer.fragment(loggerFragments.get(record.logger));
    RESERVED.writeAttributes(record.attributes, writer);
    if (record.error) writeError(record.error, writer);
    if (record.traceId !== undefined) {
      writeField(TRACE_ID, record.traceId, writer);
      writeField(SPAN_ID, record.spanId, writer);
      writeField(TRACE_FLAGS, (record.traceFlags ?? 0).toString(16).padStart(2, "0"), writer);
    }
    writeField(SOURCE, record.source, writer);
    writer.byte(0x7d);
  };
}
