// Buffers lines so that they take few writes, and schedules the flush of the buffer.

import { directWriterOf } from "../format/json/formatter.js";
import { JsonWriter } from "../format/json/writer.js";
import type { Formatter, LogRecord } from "../model/record.js";
import type { Outputs } from "./outputs.js";

const FLUSH_AT_BYTES = 64 * 1024;
const CAPACITY = FLUSH_AT_BYTES + 32 * 1024;

/** Lines are written when the buffer is full, at the end of the event loop's turn, and at exit. */
export class LineBuffer {
  readonly #outputs: Outputs;
  readonly #drain: (bytes: Buffer) => void;
  #writer = new JsonWriter(CAPACITY);

  /** `drain` receives whole lines, in memory that is reused after it returns. `drain` must not log to this buffer. */
  constructor(outputs: Outputs, drain: (bytes: Buffer) => void) {
    this.#drain = drain;
    this.#outputs = outputs;
  }

  /** The number of buffered bytes. */
  get length(): number {
    return this.#writer.length;
  }

  /** Adds a record as one line. */
  add(record: LogRecord, formatter: Formatter, color: boolean): void {
    // JSON goes straight into the buffer. Any other formatter may log, so it runs before the buffer is touched.
    const writeLine = directWriterOf(formatter);
    const text = writeLine ? "" : `${formatter.format(record, color)}`;
    const writer = this.#writer;
    const start = writer.length;
    try {
      if (writeLine) writeLine(record, writer);
      else writer.text(text);
    } catch (thrown) {
      writer.length = start;
      throw thrown;
    }
    writer.byte(10);
    if (writer.length >= FLUSH_AT_BYTES) this.flush();
    else if (start === 0) this.#outputs.scheduleFlush(this);
  }

  flush(): void {
    const { bytes, length } = this.#writer;
    if (length === 0) return;
    this.#writer.length = 0;
    // A large record has grown the buffer, so a buffer of the normal size replaces it.
    if (bytes.length > CAPACITY) this.#writer = new JsonWriter(CAPACITY);
    this.#drain(bytes.subarray(0, length));
  }
}
