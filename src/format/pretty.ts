import type { Formatter, LogRecord } from "../core/record.js";
import { messageText } from "./escape.js";

/** For people at a terminal. */
export class PrettyFormatter implements Formatter {
  format(record: LogRecord): string {
    return `${record.level} ${messageText(record)}`;
  }
}
