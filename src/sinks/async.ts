import type { AsyncOverflow } from "../io/async/queue.js";
import { AsyncQueue, OVERFLOWS } from "../io/async/queue.js";
import type { LineWriter } from "../io/line-writer.js";
import { EXCLUSIVE_WRITERS } from "../io/line-writer.js";
import { LEVEL_BIT, parseFilter } from "../model/levels.js";
import type { OptionTable } from "../model/options.js";
import { option, readOptions } from "../model/options.js";
import type { LogRecord } from "../model/record.js";
import type { Sink, WrapperSink } from "../model/sink.js";
import { innerSinks } from "../model/sink.js";
import { countType } from "../model/value-types.js";
import { badOption } from "../util/checks.js";
import { BaseFileSink } from "./base/base-file-sink.js";
import type { SinkOptions, SinkRuntime } from "./base/base-sink.js";
import { BaseSink, NO_WAIT, SINK_OPTIONS } from "./base/base-sink.js";
import { ConsoleSink } from "./console.js";
import type { FileSink } from "./file.js";
import type { RotatingFileSink } from "./rotating-file.js";

/** The options of `AsyncSink`. */
export interface AsyncSinkOptions extends SinkOptions {
  /** The sink whose writes move to a worker thread. From then on, all of that sink's writes go through the queue. */
  sink: ConsoleSink | FileSink | RotatingFileSink;
  /** How many records may wait for the thread. The queue is also full at 64 MiB. Default: 8192. */
  queueSize?: number | undefined;
  /**
   * What happens when the queue is full: `"block"` makes the log call wait, `"overrunOldest"` drops the oldest queued
   * record, and `"discardNew"` drops the new record. Default: `"block"`.
   */
  overflow?: "block" | "overrunOldest" | "discardNew" | undefined;
}

type AsyncCapableSink = ConsoleSink | BaseFileSink;

function whyUnsupported(sink: Sink): string {
  if (sink instanceof AsyncSink) return "this sink is an AsyncSink already, so use it as it is";
  if (innerSinks(sink).length > 0)
    return "this sink wraps other sinks, so put the AsyncSink inside it, around a console or file sink";
  if (sink.sinkTraits?.output === "otel") return "an OtelSink never makes a log call wait, so use it as it is";
  return (
    "AsyncSink hands bytes to a thread that writes them to a file or the console, and any other sink's code cannot " +
    "move there. To keep such a sink from blocking, return a promise from its write method"
  );
}

function parseSink(option: string, value: unknown): AsyncCapableSink {
  if (value instanceof ConsoleSink || value instanceof BaseFileSink) return value;
  const expected = "a ConsoleSink, a FileSink or a RotatingFileSink";
  if (typeof (value as Partial<Sink> | undefined)?.write !== "function") throw badOption(option, expected, value);
  throw new TypeError(`${option} must be ${expected}: ${whyUnsupported(value as Sink)}`);
}

function parseOverflow(option: string, value: unknown): AsyncOverflow {
  if (OVERFLOWS.includes(value as AsyncOverflow)) return value as AsyncOverflow;
  throw badOption(option, `one of ${OVERFLOWS.join(", ")}`, value);
}

/** @internal */
export const ASYNC_SINK_OPTIONS = {
  ...SINK_OPTIONS,
  sink: option(
    { parse: parseSink, file: { kind: "sink" } },
    "The console or file sink whose writes move to a thread.",
    {
      required: true,
    },
  ),
  queueSize: option(countType(1), "How many records may wait for the thread.", { default: 8192 }),
  overflow: option({ parse: parseOverflow, file: { kind: "overflow" } }, "What happens when the queue is full.", {
    default: "block",
    aliases: ["overflowPolicy"],
  }),
} satisfies OptionTable<AsyncSinkOptions>;

/**
 * Moves a console or file sink's writes, rotation and compression to a worker thread, so that a slow disk or pipe does
 * not block the event loop. Records are still formatted during the log call.
 *
 * @example
 * const sink = new AsyncSink({ sink: new FileSink({ path: "app.log" }), overflow: "discardNew" });
 */
export class AsyncSink extends BaseSink implements WrapperSink {
  /** An array that holds the wrapped sink. */
  readonly sinks: readonly Sink[];
  readonly #sink: AsyncCapableSink;
  readonly #writers: LineWriter[];

  /** Throws a `TypeError` if an option is invalid. The thread starts with the first record. */
  constructor(runtime: SinkRuntime, options: AsyncSinkOptions) {
    const { sink, queueSize, overflow } = readOptions("AsyncSink", options, ASYNC_SINK_OPTIONS);
    super("AsyncSink", options);
    this.sinks = Object.freeze([sink]);
    this.#sink = sink;
    this.#writers = sink[EXCLUSIVE_WRITERS]();
    for (const writer of this.#writers) {
      writer.drainBuffer();
      writer.tracksRecordEnds = true;
      // A new configuration may wrap the same sink again.
      if (writer.output instanceof AsyncQueue) writer.output.policy = { queueSize, overflow };
      else writer.output = new AsyncQueue(runtime, writer, { queueSize, overflow });
    }
  }

  /** How many records have been dropped so far. */
  get dropped(): number {
    this.#drainBuffers();
    return this.#writers.reduce((sum, { output }) => sum + (output as AsyncQueue).dropped, 0);
  }

  /** Passes the record to the wrapped sink, if that sink's `level` accepts it. */
  write(record: LogRecord): void {
    const sink = this.#sink;
    const { level } = sink;
    if (level === "all" || parseFilter("a sink's level", level) & LEVEL_BIT[record.level]) sink.write(record);
  }

  /**
   * Resolves when the thread has written all earlier records. Unless `overflow` is `"block"`, the wait ends after 5 s
   * without progress.
   */
  flush(): Promise<void>;
  async flush(mode?: typeof NO_WAIT): Promise<void> {
    if (mode === NO_WAIT) this.#drainBuffers();
    else await this.#sink.flush();
  }

  /** Flushes, closes the file and stops the thread. A later record reopens the file and starts a new thread. */
  async close(): Promise<void> {
    await Promise.all(this.#writers.map((writer) => writer.close()));
  }

  #drainBuffers(): void {
    for (const writer of this.#writers) writer.drainBuffer();
  }
}
