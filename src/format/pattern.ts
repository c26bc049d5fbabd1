import type { Formatter, LogRecord } from "../core/record.js";
import { messageText } from "./escape.js";

/** Lays a record out by spdlog's pattern flags. */
export class PatternFormatter implements Formatter {
  readonly #pattern: string;

  constructor(pattern = "%+") {
    this.#pattern = pattern;
  }

  format(record: LogRecord): string {
    return this.#pattern.replace("%v", () => messageText(record));
  }
}
