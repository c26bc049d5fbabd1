// Prepares the records of other loggers, which their instrumentations emit through OpenTelemetry's API.

import type { LogRecord } from "@opentelemetry/api";
import { Redactor } from "../model/redact.js";
import { safeSerializedHttp } from "../model/serialized-http.js";
import { copyAttributes } from "../model/values.js";
import type { Attributes } from "../util/inspect.js";
import { adaptForSdk } from "./mapping.js";

/**
 * Converts attribute values as a log call does. The SDK would silently drop a whole attribute that holds a `Date` or a
 * class instance at any depth. Redaction comes later, in `ExportRules`.
 */
export function withPlainAttributes(record: LogRecord): LogRecord {
  const given: Attributes = record?.attributes ?? {};
  if (!Object.values(given).some((value) => typeof value === "object" && value !== null)) return record;
  const attributes = copyAttributes({}, given, Redactor.none);
  for (const [key, value] of Object.entries(attributes)) {
    const safe = safeSerializedHttp(value);
    if (safe !== value) attributes[key] = safe;
  }
  return { ...record, attributes: adaptForSdk(attributes, false) };
}
