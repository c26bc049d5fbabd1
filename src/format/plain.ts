import type { Formatter, LogRecord } from "../model/record.js";
import { escapeText } from "../util/escape.js";
import { errorBlock, messageText, pairsText } from "./record-text.js";

/**
 * Formats for receivers that show the time and level themselves: `[logger] message key=value trace_id=…`, then the
 * error.
 */
export class PlainFormatter implements Formatter {
  format(record: LogRecord): string {
    const { logger, traceId, spanId, source, error } = record;
    const parts = [
      logger && `[${escapeText(logger)}]`,
      messageText(record),
      pairsText(record.attributes),
      traceId && pairsText({ trace_id: traceId, span_id: spanId }),
      source && pairsText({ source: `${source.file}:${source.line}` }),
    ];
    return parts.filter(Boolean).join(" ") + (error ? errorBlock(error) : "");
  }
}
