import type { Level } from "../core/levels.js";
import type { LogRecord } from "../core/record.js";
import { PlainFormatter } from "../format/plain.js";
import { TextSink, type TextSinkOptions } from "./base.js";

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
    super("DebuggerSink", options, [], () => new PlainFormatter());
  }

  write(record: LogRecord): void {
    this.#console?.[METHODS[record.level]](this.formatter.format(record, false));
  }
}
