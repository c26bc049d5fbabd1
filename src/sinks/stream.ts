import type { Writable } from "node:stream";
import type { WriteStream } from "node:tty";
import { oneOf, parseSize, type Size } from "../core/options.js";
import type { LogRecord } from "../core/record.js";
import { JsonFormatter } from "../format/json.js";
import { TextSink, type TextSinkOptions } from "./base.js";
import { checkStream, StreamWriter } from "./stream-writer.js";

export interface StreamSinkOptions extends TextSinkOptions {
  /** Gets each line in one `write`. It stays yours: the sink never ends it. */
  stream: Writable | { write(line: string): unknown };
  /** Default: `"auto"`, which colours only a terminal. */
  color?: "auto" | "always" | "never" | boolean | undefined;
  /** While the stream holds more than this, records are dropped and counted. Default: `"32M"`. */
  maxBuffer?: Size | undefined;
}

/** Writes lines to a stream of the host program's. */
export class StreamSink extends TextSink {
  readonly #writer: StreamWriter;
  readonly #color: boolean;

  constructor(options: StreamSinkOptions) {
    super("StreamSink", options, ["stream", "color", "maxBuffer"], () => new JsonFormatter());
    const stream = checkStream("StreamSink.stream", options.stream);
    const { color = "auto", maxBuffer } = options;
    const mode = typeof color === "boolean" ? color : oneOf("StreamSink.color", color, ["auto", "always", "never"]);
    this.#color = mode === "auto" ? isColorTerminal(stream) : mode === true || mode === "always";
    const limit = maxBuffer === undefined ? undefined : parseSize("StreamSink.maxBuffer", maxBuffer);
    this.#writer = new StreamWriter("StreamSink", stream, limit);
  }

  write(record: LogRecord): void {
    this.#writer.write(this.formatter.format(record, this.#color));
  }

  flush(): Promise<void> {
    return this.#writer.flush();
  }
}

function isColorTerminal(stream: object): boolean {
  return (stream as Partial<WriteStream>).hasColors?.() === true;
}
