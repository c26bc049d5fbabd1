import type { Writable } from "node:stream";
import { PlainFormatter } from "../format/plain.js";
import type { LineStream } from "../io/stream-writer.js";
import { checkStream, DEFAULT_MAX_BUFFER, StreamWriter } from "../io/stream-writer.js";
import { SYSLOG_SEVERITY } from "../io/syslog/severity.js";
import type { OptionTable, ValueType } from "../model/options.js";
import { readOptions } from "../model/options.js";
import type { LogRecord } from "../model/record.js";
import type { SinkRuntime } from "./base/base-sink.js";
import { NO_WAIT, TEXT_SINK_OPTIONS, TextSink, type TextSinkOptions } from "./base/base-sink.js";
import { CONSOLE_SINK_OPTIONS, ConsoleSink } from "./console.js";

/** The options of `JournaldSink`. */
export interface JournaldSinkOptions extends TextSinkOptions {
  /**
   * Where lines are written: a standard stream, or a stream of your own. Default: `"stdout"`, which systemd connects to
   * the journal.
   */
  stream?: "stdout" | "stderr" | Writable | { write(line: string): unknown } | undefined;
}

const STREAM: ValueType<"stdout" | "stderr" | LineStream> = {
  parse: (option, value) => (value === "stdout" || value === "stderr" ? value : checkStream(option, value)),
  file: CONSOLE_SINK_OPTIONS.stream.type.file,
};

/** @internal */
export const JOURNALD_SINK_OPTIONS = {
  ...TEXT_SINK_OPTIONS,
  stream: { ...CONSOLE_SINK_OPTIONS.stream, type: STREAM },
} satisfies OptionTable<JournaldSinkOptions>;

/**
 * journald splits a line at 48 KiB, and would read a priority from the start of the remainder. This many characters
 * always fit.
 */
const MAX_LINE_LENGTH = 12_000;
const LINE_PIECES = new RegExp(`[^]{1,${MAX_LINE_LENGTH}}`, "gu");

/**
 * Starts each line with its syslog priority, such as `<6>`, from which journald reads the level of a service's output.
 * The default format is `[logger] message key=value`. A line of more than 12,000 characters, even a JSON line, is split
 * into several journal entries.
 *
 * @example
 * const sink = process.env.JOURNAL_STREAM ? new JournaldSink() : new ConsoleSink();
 */
export class JournaldSink extends TextSink {
  readonly #output: { write(record: LogRecord): void; flush(mode?: typeof NO_WAIT): unknown };

  /** Throws a `TypeError` if an option is invalid. */
  constructor(runtime: SinkRuntime, options: JournaldSinkOptions = {}) {
    const { stream, formatter = new PlainFormatter() } = readOptions("JournaldSink", options, JOURNALD_SINK_OPTIONS);
    super("JournaldSink", options, formatter);
    const format = (record: LogRecord): string => this.#formatWithPriority(record);
    if (stream === "stdout" || stream === "stderr")
      this.#output = new ConsoleSink(runtime, { stream, formatter: { format } });
    else {
      const writer = new StreamWriter(runtime, "JournaldSink", stream, DEFAULT_MAX_BUFFER);
      this.#output = {
        write: (record) => writer.write(format(record), record),
        flush: (mode) => mode === NO_WAIT || writer.flush(),
      };
    }
  }

  /** Formats the record, and writes each of its lines with the priority prefix. */
  write(record: LogRecord): void {
    this.#output.write(record);
  }

  /** Resolves when the stream has accepted all earlier lines, or has stopped making progress. */
  flush(): Promise<void>;
  async flush(mode?: typeof NO_WAIT): Promise<void> {
    await this.#output.flush(mode);
  }

  #formatWithPriority(record: LogRecord): string {
    const prefix = `<${SYSLOG_SEVERITY[record.level]}>`;
    const lines = this.formatter.format(record, false).split("\n");
    const pieces = lines.flatMap((line) =>
      line.length > MAX_LINE_LENGTH ? (line.match(LINE_PIECES) as string[]) : line,
    );
    return prefix + pieces.join(`\n${prefix}`);
  }
}
