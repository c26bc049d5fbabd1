import type { Writable } from "node:stream";
import type { LogRecord } from "../core/record.js";
import { PlainFormatter } from "../format/plain.js";
import { TextSink, type TextSinkOptions } from "./base.js";
import { ConsoleSink } from "./console.js";
import { SEVERITY } from "./severity.js";
import { checkStream, StreamWriter } from "./stream-writer.js";

export interface JournaldSinkOptions extends TextSinkOptions {
  /** Default: `"stdout"`, which systemd connects to the journal. */
  stream?: "stdout" | "stderr" | Writable | { write(line: string): unknown } | undefined;
}

/** journald breaks a line at 48 KiB and would read a priority from what follows. This many characters always fit. */
const LONGEST = 12_000;
const PIECES = new RegExp(`[^]{1,${LONGEST}}`, "gu");

/** Starts each line with its priority, `<6>`, which is how journald learns the levels of a service's output. */
export class JournaldSink extends TextSink {
  readonly #output: { write(record: LogRecord): void; flush(): unknown };

  constructor(options: JournaldSinkOptions = {}) {
    super("JournaldSink", options, ["stream"], () => new PlainFormatter());
    const { stream = "stdout" } = options;
    const format = (record: LogRecord): string => this.#prefixed(record);
    if (stream === "stdout" || stream === "stderr") this.#output = new ConsoleSink({ stream, formatter: { format } });
    else {
      const writer = new StreamWriter("JournaldSink", checkStream("JournaldSink.stream", stream));
      this.#output = { write: (record) => writer.write(format(record)), flush: () => writer.flush() };
    }
  }

  write(record: LogRecord): void {
    this.#output.write(record);
  }

  async flush(): Promise<void> {
    await this.#output.flush();
  }

  #prefixed(record: LogRecord): string {
    const prefix = `<${SEVERITY[record.level]}>`;
    const lines = this.formatter.format(record, false).split("\n");
    const pieces = lines.flatMap((line) => (line.length > LONGEST ? (line.match(PIECES) as string[]) : line));
    return prefix + pieces.join(`\n${prefix}`);
  }
}
