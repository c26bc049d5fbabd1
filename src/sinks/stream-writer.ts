// Writes lines to a stream that belongs to somebody else.
import type { Writable } from "node:stream";
import { badOption } from "../core/options.js";
import { report } from "../core/report.js";
import { Outstanding } from "./outstanding.js";

type Destination = Writable | { write(line: string): unknown };

export function checkStream(option: string, stream: unknown): Destination {
  if (typeof (stream as Partial<Writable> | undefined)?.write === "function") return stream as Destination;
  throw badOption(option, "a writable stream", stream);
}

/** Only Node's own streams are sure to call back and to tell their backlog. */
const isWritable = (stream: Destination): stream is Writable =>
  typeof (stream as Writable).writableLength === "number" && typeof (stream as Writable).on === "function";

/** One listener a stream, which stays: a write's error may be emitted after the sink has closed. */
const guarded = new WeakSet<Writable>();

function guard(owner: string, stream: Writable): void {
  if (guarded.has(stream)) return;
  guarded.add(stream);
  let told = false;
  stream.on("error", (error) => {
    // The standard streams outlive their errors, and have another for each write.
    if (told) return;
    told = true;
    report(`the stream of a ${owner} failed`, error);
  });
}

export class StreamWriter {
  readonly #stream: Destination;
  readonly #limit: number;
  readonly #outstanding: Outstanding;

  constructor(owner: string, stream: Destination, limit: number = 32 * 1024 * 1024) {
    this.#stream = stream;
    this.#limit = limit;
    this.#outstanding = new Outstanding(owner, () =>
      (stream as Writable).writableLength > 0 || (stream as Writable).errored ? this.#outstanding.count : 0,
    );
    if (isWritable(stream)) guard(owner, stream);
  }

  /** Adds the line ending. */
  write(text: string): void {
    const stream = this.#stream;
    const outstanding = this.#outstanding;
    const line = `${text}\n`;
    if (!isWritable(stream)) stream.write(line);
    else if (stream.destroyed || stream.writableEnded || stream.errored) {
      outstanding.lose(stream.errored ?? "the stream is closed");
    } else if (stream.writableLength * (stream.writableObjectMode ? line.length : 1) > this.#limit) {
      outstanding.lose("the stream is not keeping up");
    } else {
      outstanding.begin();
      try {
        stream.write(line, outstanding.end);
      } catch (thrown) {
        outstanding.end(thrown);
      }
    }
  }

  flush(): Promise<void> {
    return this.#outstanding.flush();
  }
}
