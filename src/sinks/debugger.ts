import { PlainFormatter } from "../format/plain.js";
import type { Level } from "../model/levels.js";
import { readOptions } from "../model/options.js";
import type { LogRecord } from "../model/record.js";
import { TEXT_SINK_OPTIONS, TextSink, type TextSinkOptions } from "./base/base-sink.js";

const METHODS = {
  trace: "debug",
  debug: "debug",
  info: "info",
  warn: "warn",
  error: "error",
  critical: "error",
} as const satisfies Record<Level, string>;

/**
 * Writes to the console of an attached inspector (`node --inspect`), and never to stdout or stderr. The default format
 * is `[logger] message key=value`.
 */
export class DebuggerSink extends TextSink {
  readonly #console = process.features.inspector ? process.getBuiltinModule("node:inspector").console : undefined;

  /** Throws a `TypeError` if an option is invalid. */
  constructor(options: TextSinkOptions = {}) {
    const { formatter = new PlainFormatter() } = readOptions("DebuggerSink", options, TEXT_SINK_OPTIONS);
    super("DebuggerSink", options, formatter);
  }

  /** Prints the record with the inspector's console method for its level, such as `console.warn`. */
  write(record: LogRecord): void {
    this.#console?.[METHODS[record.level]](this.formatter.format(record, false));
  }
}
