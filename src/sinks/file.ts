import { appendFileSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { checkText } from "../core/options.js";
import type { LogRecord } from "../core/record.js";
import { JsonFormatter } from "../format/json.js";
import { TextSink, type TextSinkOptions } from "./base.js";
import { LineBuffer } from "./line-buffer.js";

export interface FileSinkOptions extends TextSinkOptions {
  path: string;
  /** Empties the file at the start. Default: `false`. */
  truncate?: boolean | undefined;
}

export class FileSink extends TextSink {
  readonly path: string;
  readonly #buffer = new LineBuffer((bytes) => appendFileSync(this.path, bytes));

  constructor(options: FileSinkOptions) {
    super("FileSink", options, ["path", "truncate"], () => new JsonFormatter());
    this.path = resolve(checkText("FileSink.path", options.path));
    mkdirSync(dirname(this.path), { recursive: true });
    writeFileSync(this.path, "", { flag: options.truncate ? "w" : "a" });
  }

  write(record: LogRecord): void {
    this.#buffer.add(record, this.formatter, false);
  }

  flush(): void {
    this.#buffer.flush();
  }
}
