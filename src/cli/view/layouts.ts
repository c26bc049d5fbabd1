// The JSON layouts that `spanlog view` reads, with the keys under which each stores the parts of a record.

import type { LogRecord, SourceLocation } from "../../model/record.js";
import type { Attributes } from "../../util/inspect.js";
import { isPlainObject } from "../../util/inspect.js";
import { asError, asSource, asText, take } from "./fields.js";

type JsonLineDetails = Pick<LogRecord, "error" | "traceId" | "spanId" | "source"> & { logger: string | undefined };

export interface JsonLineLayout {
  level: string;
  time: string;
  message: string;
  /** Removes the remaining parts from `fields` and returns them. Also removes keys that the pretty format omits. */
  takeDetails(fields: Attributes): JsonLineDetails;
}

function remove(fields: Attributes, ...keys: string[]): void {
  for (const key of keys) delete fields[key];
}

function takeIds(
  fields: Attributes,
  trace = "trace_id",
  span = "span_id",
): Pick<JsonLineDetails, "traceId" | "spanId"> {
  return { traceId: take(fields, trace, asText), spanId: take(fields, span, asText) };
}

function takeSource(fields: Attributes, file: string, line: string, name: string): SourceLocation | undefined {
  const source = asSource({ file: fields[file], line: fields[line] });
  if (source) remove(fields, file, line, name);
  return source;
}

/** Removes the keys that pino adds to each line, and returns the logger's name. */
function takePinoName(fields: Attributes): string | undefined {
  remove(fields, "pid", "hostname", "trace_flags");
  return take(fields, "name", asText);
}

/** spanlog's default layout, and pino's. Only spanlog's always has `logger`. */
const plain: JsonLineLayout = {
  level: "level",
  time: "time",
  message: "msg",
  takeDetails: (fields) => ({
    logger: take(fields, "logger", asText) ?? takePinoName(fields),
    error: take(fields, "err", asError),
    source: take(fields, "source", asSource),
    ...takeIds(fields),
  }),
};

const google = (name: string): string => `logging.googleapis.com/${name}`;

const gcp: JsonLineLayout = {
  level: "severity",
  time: "timestamp",
  message: "message",
  takeDetails(fields) {
    const isPino = typeof fields.level === "number" && google("insertId") in fields;
    const error = take(fields, "err", asError);
    const { traceId, spanId } = takeIds(fields, google("trace"), google("spanId"));
    remove(fields, "serviceContext", google("trace_sampled"));
    if (error) remove(fields, "stack_trace");
    if (isPino) remove(fields, "level", google("insertId"));
    return {
      logger: isPino ? takePinoName(fields) : take(fields, "logger", asText),
      error,
      traceId: traceId?.slice(traceId.lastIndexOf("/") + 1),
      spanId,
      source: take(fields, google("sourceLocation"), asSource),
    };
  },
};

const ecs: JsonLineLayout = {
  level: "log.level",
  time: "@timestamp",
  message: "message",
  takeDetails(fields) {
    remove(fields, "ecs.version", "service.name", "service.version", "service.environment", "event.dataset");
    remove(fields, "process.pid", "host.hostname");
    return {
      logger: take(fields, "log.logger", asText),
      error: take(fields, "error", (value) => asError(value, "type", "stack_trace")),
      source: takeSource(fields, "log.origin.file.name", "log.origin.file.line", "log.origin.function"),
      ...takeIds(fields, "trace.id", "span.id"),
    };
  },
};

const datadog: JsonLineLayout = {
  level: "status",
  time: "timestamp",
  message: "message",
  takeDetails(fields) {
    remove(fields, "service", "dd.version", "dd.env");
    return {
      logger: take(fields, "logger.name", asText),
      error: take(fields, "error", (value) => asError(value, "kind", "stack")),
      source: takeSource(fields, "logger.file_name", "logger.line", "logger.method_name"),
      ...takeIds(fields),
    };
  },
};

function takeLambdaError(fields: Attributes): JsonLineDetails["error"] {
  const { errorType: type, errorMessage: message, stackTrace = [], errorFields = {} } = fields;
  if (!Array.isArray(stackTrace) || !stackTrace.every((line) => typeof line === "string")) return undefined;
  const error = isPlainObject(errorFields) && asError({ ...errorFields, type, message, stack: stackTrace.join("\n") });
  if (error) remove(fields, "errorType", "errorMessage", "stackTrace", "errorFields");
  return error || undefined;
}

const lambda: JsonLineLayout = {
  level: "level",
  time: "timestamp",
  message: "message",
  takeDetails(fields) {
    remove(fields, "service.name", "service.version", "trace_flags");
    return {
      logger: take(fields, "logger", asText),
      error: takeLambdaError(fields),
      source: take(fields, "source", asSource),
      ...takeIds(fields),
    };
  },
};

/** pino with `messageKey: "message"`. */
const pinoWithMessage: JsonLineLayout = { ...plain, message: "message" };

export const LAYOUTS: readonly JsonLineLayout[] = [plain, pinoWithMessage, gcp, ecs, datadog, lambda];
