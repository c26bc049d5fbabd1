import { writeSync } from "node:fs";
import type { LogRecord } from "../core/record.js";
import { JsonFormatter } from "../format/json.js";
import { TextSink, type TextSinkOptions } from "./base.js";
import { LineBuffer } from "./line-buffer.js";

export interface ConsoleSinkOptions extends TextSinkOptions {
  stream?: "stdout" | "stderr" | undefined;
  stderr?: string | undefined;
  color?: "auto" | "always" | "never" | undefined;
}

export class ConsoleSink extends TextSink {
  readonly #buffer = new LineBuffer((bytes) => writeSync(1, bytes));

  constructor(options: ConsoleSinkOptions = {}) {
    super("ConsoleSink", options, ["stream", "stderr", "color"], () => new JsonFormatter());
  }

  write(record: LogRecord): void {
    this.#buffer.add(record, this.formatter, false);
  }

  flush(): void {
    this.#buffer.flush();
  }
}
