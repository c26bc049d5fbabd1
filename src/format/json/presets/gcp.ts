// The `gcp` preset: the keys that Google Cloud Logging and Error Reporting read.

import type { Level } from "../../../model/levels.js";
import type { LogRecord, SourceLocation } from "../../../model/record.js";
import { KeyCache } from "../../../util/cache.js";
import { microsOf } from "../../calendar.js";
import { fieldsFragment, fullStack, type JsonLineWriter, writeField } from "../line-parts.js";
import { ReservedKeys } from "../reserved-keys.js";
import type { Service } from "../service.js";
import { JsonFragment, type JsonWriter, keyFragment } from "../writer.js";

const SEVERITIES: Readonly<Record<Level, string>> = {
  trace: "DEBUG",
  debug: "DEBUG",
  info: "INFO",
  warn: "WARNING",
  error: "ERROR",
  critical: "CRITICAL",
};

const googleKey = (name: string): string => `logging.googleapis.com/${name}`;

const RESERVED = new ReservedKeys(
  [
    ...["severity", "message", "logger", "serviceContext", "err", "stack_trace"],
    ...["timestamp", "time", "timestampSeconds", "timestampNanos", "eventTime"],
    ...["severity", "trace", "spanId", "trace_sampled", "sourceLocation"].map(googleKey),
  ],
  { dotsNest: false },
);

const NANOS = keyFragment("nanos");
const MESSAGE = new JsonFragment('},"message":');
const ERR = keyFragment("err");
const STACK_TRACE = keyFragment("stack_trace");
const TRACE = keyFragment(googleKey("trace"));
const SPAN_ID = keyFragment(googleKey("spanId"));
const SAMPLED = keyFragment(googleKey("trace_sampled"));
const SOURCE = keyFragment(googleKey("sourceLocation"));

const levelFragments = new KeyCache(
  (level) => new JsonFragment(`{"severity":"${SEVERITIES[level as Level]}","timestamp":{"seconds":`),
);

function writeHead({ level, time, message }: LogRecord, writer: JsonWriter): void {
  const micros = microsOf(time);
  const seconds = Math.floor(micros / 1e6);
  writer.fragment(levelFragments.get(level));
  writer.value(seconds);
  writeField(NANOS, (micros - seconds * 1e6) * 1000, writer);
  writer.fragment(MESSAGE);
  writer.string(message);
}

/** Google's API defines `line` as a 64-bit integer, which is written as a string in JSON. */
const sourceLocation = (source: SourceLocation): object => ({ ...source, line: String(source.line) });

export function gcpLine({ name, version, projectId }: Service): JsonLineWriter {
  const serviceContext = name && { service: name, ...(version && { version }) };
  const loggerFragments = new KeyCache((logger) => fieldsFragment({ logger, serviceContext }));
  const tracePrefix = projectId ? `projects/${projectId}/traces/` : "";
  return (record, writer) => {
    const { error, traceId, traceFlags = 0, source } = record;
    writeHead(record, writer);
    writer.fragment(loggerFragments.get(record.logger));
    RESERVED.writeAttributes(record.attributes, writer);
    writeField(ERR, error, writer);
    writeField(STACK_TRACE, error && fullStack(error), writer);
    if (traceId !== undefined) {
      writeField(TRACE, tracePrefix + traceId, writer);
      writeField(SPAN_ID, record.spanId, writer);
      writeField(SAMPLED, (traceFlags & 1) === 1, writer);
    }
    writeField(SOURCE, source && sourceLocation(source), writer);
    writer.byte(0x7d);
  };
}
