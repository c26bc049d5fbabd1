import type { Writable } from "node:stream";
import type { WriteStream } from "node:tty";
import { JsonFormatter } from "../format/json/formatter.js";
import { UNKNOWN_SERVICE } from "../format/json/service.js";
import { checkStream, DEFAULT_MAX_BUFFER, StreamWriter } from "../io/stream-writer.js";
import type { OptionTable } from "../model/options.js";
import { option, readOptions } from "../model/options.js";
import type { LogRecord } from "../model/record.js";
import { choiceType, SIZE } from "../model/value-types.js";
import type { Size } from "../util/checks.js";
import type { SinkRuntime } from "./base/base-sink.js";
import { NO_WAIT, TEXT_SINK_OPTIONS, TextSink, type TextSinkOptions } from "./base/base-sink.js";

/** The options of `StreamSink`. */
export interface StreamSinkOptions extends TextSinkOptions {
  /** The stream to write to, with one `write` call for each record. The sink never ends the stream. */
  stream: Writable | { write(line: string): unknown };
  /**
   * When to write colour codes. `"auto"` writes them only to a terminal that supports colour. `true` means `"always"`,
   * and `false` means `"never"`. Default: `"auto"`.
   */
  color?: "auto" | "always" | "never" | boolean | undefined;
  /**
   * While a `Writable` has buffered more than this many bytes, new records are dropped, and their count goes to
   * `onError`. Default: `"32M"`.
   */
  maxBuffer?: Size | undefined;
}

const COLOR_MODE = choiceType(["auto", "always", "never"]);
const parseColor = (option: string, value: unknown): string =>
  typeof value === "boolean" ? (value ? "always" : "never") : COLOR_MODE.parse(option, value);

const OPTIONS = {
  ...TEXT_SINK_OPTIONS,
  stream: option({ parse: checkStream }, "Gets each line.", { required: true }),
  color: option({ parse: parseColor }, "Whether to write colour codes.", { default: "auto" }),
  maxBuffer: option(SIZE, "How much the stream may hold.", { default: DEFAULT_MAX_BUFFER }),
} satisfies OptionTable<StreamSinkOptions>;

/**
 * Writes lines to a stream that your program owns. The default formatter is a `JsonFormatter`. Lines that the stream
 * still buffers at `process.exit()` are lost, so use `ConsoleSink` for stdout and `FileSink` for files.
 *
 * @example
 * const stream = new PassThrough();
 * const sink = new StreamSink({ stream, formatter: new PrettyFormatter() });
 */
export class StreamSink extends TextSink {
  readonly #writer: StreamWriter;
  readonly #color: boolean;

  /** Throws a `TypeError` if an option is invalid. */
  constructor(runtime: SinkRuntime, options: StreamSinkOptions) {
    const {
      stream,
      color,
      maxBuffer,
      formatter = new JsonFormatter(UNKNOWN_SERVICE),
    } = readOptions("StreamSink", options, OPTIONS);
    super("StreamSink", options, formatter);
    this.#color = color === "auto" ? isColorTerminal(stream) : color === "always";
    this.#writer = new StreamWriter(runtime, "StreamSink", stream, maxBuffer);
  }

  /** Formats the record, and writes it to the stream with a line ending. */
  write(record: LogRecord): void {
    this.#writer.write(this.formatter.format(record, this.#color), record);
  }

  /** Resolves when a `Writable` has finished all earlier writes, or has finished none for about 5 s. */
  flush(): Promise<void>;
  async flush(mode?: typeof NO_WAIT): Promise<void> {
    if (mode !== NO_WAIT) await this.#writer.flush();
  }
}

function isColorTerminal(stream: object): boolean {
  return (stream as Partial<WriteStream>).hasColors?.() === true;
}
