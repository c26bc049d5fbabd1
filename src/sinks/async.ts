import { isFlushUnawaited } from "../core/dispatch.js";
import { BIT, parseFilter } from "../core/levels.js";
import { badOption, wholeNumber } from "../core/options.js";
import type { LogRecord, Sink } from "../core/record.js";
import { BaseSink, type SinkOptions } from "./base.js";
import { ConsoleSink } from "./console.js";
import type { FileSink } from "./file.js";
import { BaseFileSink } from "./file-base.js";
import { type Lines, OWN_LINES } from "./output/lines.js";
import { Queue } from "./output/queue.js";
import type { RotatingFileSink } from "./rotating-file.js";

export interface AsyncSinkOptions extends SinkOptions {
  sink: ConsoleSink | FileSink | RotatingFileSink;
  /** How many records may wait for the thread. Default: 8,192. */
  queueSize?: number | undefined;
  /** What a full queue does: makes the log call wait (the default), drops its oldest record, or drops the new one. */
  overflow?: "block" | "overrunOldest" | "discardNew" | undefined;
}

export const OVERFLOWS = ["block", "overrunOldest", "discardNew"] as const;

/** Moves a console or file sink's writes, and its rotation, to a thread. Records are still formatted by the caller. */
export class AsyncSink extends BaseSink {
  /** The wrapped sink. */
  readonly sinks: readonly Sink[];
  readonly #sink: ConsoleSink | BaseFileSink;
  readonly #lines: Lines[];

  constructor(options: AsyncSinkOptions) {
    super("AsyncSink", options, ["sink", "queueSize", "overflow"]);
    const { sink, overflow = "block" } = options;
    if (!(sink instanceof ConsoleSink || sink instanceof BaseFileSink)) {
      throw badOption("AsyncSink.sink", "a ConsoleSink, a FileSink or a RotatingFileSink", sink);
    }
    if (!OVERFLOWS.includes(overflow))
      throw badOption("AsyncSink.overflow", `one of ${OVERFLOWS.join(", ")}`, overflow);
    const policy = { queueSize: wholeNumber("AsyncSink.queueSize", options.queueSize ?? 8192, 1), overflow };
    this.sinks = Object.freeze([sink]);
    this.#sink = sink;
    this.#lines = sink[OWN_LINES]();
    for (const lines of this.#lines) {
      lines.push();
      lines.marked = true;
      // A new configuration may wrap the same sink again.
      if (lines.output instanceof Queue) lines.output.policy = policy;
      else lines.output = new Queue(lines, policy);
    }
  }

  /** How many records have been dropped so far. */
  get dropped(): number {
    this.#push();
    return this.#lines.reduce((sum, { output }) => sum + (output as Queue).dropped, 0);
  }

  write(record: LogRecord): void {
    const sink = this.#sink;
    const { level } = sink;
    if (level === "all" || parseFilter("a sink's level", level) & BIT[record.level]) sink.write(record);
  }

  /** Resolves once the thread has written all that came before. */
  async flush(): Promise<void> {
    if (isFlushUnawaited()) this.#push();
    else await this.#sink.flush();
  }

  /** Flushes, closes the file and ends the thread. A later record starts them again. */
  async close(): Promise<void> {
    await Promise.all(this.#lines.map((lines) => lines.close()));
  }

  #push(): void {
    for (const lines of this.#lines) lines.push();
  }
}
