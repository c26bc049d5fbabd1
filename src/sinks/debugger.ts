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

/** Writes to the console of the attached inspector, and never to stdout or stderr. */
export class DebuggerSink extends TextSink {
  readonly #console = process.features.inspector ? process.getBuiltinModule("node:inspector").console : undefined;

  constructor(options: TextSinkOptions = {}) {
    const { formatter = new PlainFormatter() } = readOptions("DebuggerSink", options, TEXT_SINK_OPTIONS);
    super("DebuggerSink", options, formatter);
  }

  write(record: LogRecord): void {
    this.#console?.[METHODS[record.level]](this.formatter.format(record, false));
  }
}
