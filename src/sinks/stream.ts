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

export interface StreamSinkOptions extends TextSinkOptions {
  /** Gets each line in one `write`. It stays yours: the sink never ends it. */
  stream: Writable | { write(line: string): unknown };
  /** Default: `"auto"`, which colours only a terminal. */
  color?: "auto" | "always" | "never" | boolean | undefined;
  /** While the stream holds more than this, records are dropped and counted. Default: `"32M"`. */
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

/** Writes lines to a stream of the host program's. */
export class StreamSink extends TextSink {
  readonly #writer: StreamWriter;
  readonly #color: boolean;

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

  write(record: LogRecord): void {
    this.#writer.write(this.formatter.format(record, this.#color), record);
  }

  flush(): Promise<void>;
  async flush(mode?: typeof NO_WAIT): Promise<void> {
    if (mode !== NO_WAIT) await this.#writer.flush();
  }
}

function isColorTerminal(stream: object): boolean {
  return (stream as Partial<WriteStream>).hasColors?.() === true;
}
