// Writes lines to a stream that the application owns.

import type { Writable } from "node:stream";
import type { LogRecord } from "../model/record.js";
import { badOption } from "../util/checks.js";
import type { OutputRuntime } from "./outputs.js";
import { PendingWrites } from "./pending-writes.js";

export type LineStream = Writable | { write(line: string): unknown };

export const DEFAULT_MAX_BUFFER = 32 * 1024 * 1024;

export function checkStream(option: string, stream: unknown): LineStream {
  if (typeof (stream as Partial<Writable> | undefined)?.write === "function") return stream as LineStream;
  throw badOption(option, "a writable stream", stream);
}

/** Only Node's own streams are certain to call a write's callback and to report how much they have buffered. */
const isWritable = (stream: LineStream): stream is Writable =>
  typeof (stream as Writable).writableLength === "number" && typeof (stream as Writable).on === "function";

/**
 * Adds one `error` listener per stream. It is never removed, because a write's error may be emitted after the sink has
 * closed.
 */
function addErrorListener({ outputs, errors }: OutputRuntime, sinkName: string, stream: Writable): void {
  if (outputs.streamsWithErrorListener.has(stream)) return;
  outputs.streamsWithErrorListener.add(stream);
  let reported = false;
  stream.on("error", (error) => {
    // stdout and stderr stay open after an error, and emit another error for each write.
    if (reported) return;
    reported = true;
    errors.report(`the stream of a ${sinkName} failed`, error);
  });
}

export class StreamWriter {
  readonly #stream: LineStream;
  readonly #limit: number;
  readonly #pending: PendingWrites;

  constructor(runtime: OutputRuntime, sinkName: string, stream: LineStream, limit: number) {
    this.#stream = stream;
    this.#limit = limit;
    this.#pending = new PendingWrites(runtime, sinkName, () =>
      (stream as Writable).writableLength > 0 || (stream as Writable).errored ? this.#pending.count : 0,
    );
    if (isWritable(stream)) addErrorListener(runtime, sinkName, stream);
  }

  /** Writes `text` and a line ending. */
  write(text: string, record: LogRecord): void {
    const stream = this.#stream;
    const pending = this.#pending;
    const line = `${text}\n`;
    if (!isWritable(stream)) stream.write(line);
    else if (stream.destroyed || stream.writableEnded || stream.errored) {
      pending.countLost(stream.errored ?? "the stream is closed; remove the sink before you end its stream", record);
    } else if (stream.writableLength * (stream.writableObjectMode ? line.length : 1) > this.#limit) {
      pending.countLost("the stream is not keeping up; read it faster, or log less", record);
    } else {
      pending.begin(record);
      try {
        stream.write(line, pending.end);
      } catch (thrown) {
        pending.end(thrown);
      }
    }
  }

  flush(): Promise<void> {
    return this.#pending.flush();
  }
}
