// Gathers lines into few writes, and sees to it that they leave.
import { atExit, isExiting } from "../core/exit.js";
import type { Formatter, LogRecord } from "../core/record.js";
import { report } from "../core/report.js";

const CAPACITY = 64 * 1024;

const pending = new Set<LineBuffer>();
let scheduled = false;

function flushPending(): void {
  scheduled = false;
  for (const buffer of [...pending]) {
    try {
      buffer.flush();
    } catch (thrown) {
      report("a sink failed to write", thrown);
    }
  }
}

/** Lines leave when the buffer is full, at the end of the event loop's turn, and at exit. */
export class LineBuffer {
  readonly #drain: (bytes: Buffer) => void;
  #bytes: Buffer = Buffer.allocUnsafeSlow(CAPACITY);
  #length = 0;

  /** `drain` gets whole lines, in memory that is used again once it returns. It must not log to this buffer. */
  constructor(drain: (bytes: Buffer) => void) {
    this.#drain = drain;
    atExit("output", flushPending);
  }

  /** The bytes that wait. */
  get length(): number {
    return this.#length;
  }

  /** Adds a record as one line. */
  add(record: LogRecord, formatter: Formatter, color: boolean): void {
    this.addLine(formatter.format(record, color));
  }

  /** Adds `text` and a line ending. */
  addLine(text: string): void {
    // A UTF-16 unit takes three bytes at most.
    const most = text.length * 3 + 1;
    if (most > CAPACITY - this.#length) this.flush();
    if (most > CAPACITY) {
      this.#drain(Buffer.from(`${text}\n`));
      return;
    }
    const wasEmpty = this.#length === 0;
    this.#length += this.#bytes.write(text, this.#length);
    this.#bytes[this.#length++] = 10;
    if (wasEmpty) this.#schedule();
  }

  flush(): void {
    const length = this.#length;
    if (length === 0) return;
    this.#length = 0;
    pending.delete(this);
    this.#drain(this.#bytes.subarray(0, length));
  }

  #schedule(): void {
    pending.add(this);
    if (isExiting()) this.flush();
    else if (!scheduled) {
      scheduled = true;
      setImmediate(flushPending);
    }
  }
}
