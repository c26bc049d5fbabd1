// Connects a sink to its output. It collects the sink's records into batches, keeps them in order with the records of
// other sinks on the same destination, and lets hooks and error handlers log in the middle of a write.

import { isMainThread } from "node:worker_threads";
import type { ErrorHandler, Formatter, LogRecord } from "../model/record.js";
import { errorHandlerOf } from "../model/record.js";
import { DirectOutput, targetName } from "./direct-output.js";
import { LineBuffer } from "./line-buffer.js";
import type { OutputRuntime, WriterGroup, WriterGroupMember } from "./outputs.js";
import type { HookName, Output, OutputHost, OutputTarget } from "./types.js";

export type FileHooks = Partial<Record<HookName, (path: string, fd: number) => unknown>>;

/** Deferred tasks can defer more tasks without end, as when a hook logs each time a file fails to open. */
const MAX_DEFERRED_ROUNDS = 8;
/**
 * The rate limit for error records that are written immediately: the size of a burst, and the refill per millisecond.
 */
const ERROR_BURST = 1000;
const ERRORS_PER_MS = 2;

export class LineWriter implements WriterGroupMember {
  readonly target: OutputTarget;
  /** The names of the hooks that the sink was given. */
  readonly hooks: readonly HookName[];
  readonly host: OutputHost;
  readonly direct: DirectOutput;
  /** The receiver of batches: `direct`, or a queue in front of `direct`. */
  output: Output;
  /** Whether batches include each record's end offset and time, which rotation and `AsyncSink` need. */
  tracksRecordEnds: boolean;
  readonly #key: string;
  readonly #group: WriterGroup;
  readonly #runtime: OutputRuntime;
  readonly #buffer: LineBuffer;
  #ends: number[] = [];
  #times: number[] = [];
  /** The time of the record being added. The buffer may be drained before that time has been stored in `#times`. */
  #time = Number.NaN;
  #open = false;
  #immediateWritesLeft = ERROR_BURST;
  #lastErrorAt = 0;
  /** The error handler of the logger that wrote last. */
  #errorHandler: ErrorHandler | undefined;

  /** `key` is the same for all writers to the same file, pipe or terminal. */
  constructor(runtime: OutputRuntime, key: string, target: OutputTarget, hooks: FileHooks = {}) {
    this.target = target;
    this.hooks = Object.keys(hooks) as HookName[];
    this.tracksRecordEnds = "rotation" in target;
    this.#key = key;
    this.#runtime = runtime;
    this.#buffer = new LineBuffer(runtime.outputs, (bytes) => this.#drain(bytes));
    this.#group = runtime.outputs.join(key, this);
    this.host = {
      clock: runtime.clock,
      report: (what, cause) => this.#runOrDefer(() => runtime.errors.report(what, cause, this.#errorHandler)),
      reportLostLines: (count, what) =>
        this.#runOrDefer(() => {
          runtime.errors.onLinesLost?.(count);
          runtime.errors.reportLoss(what, undefined, this.#errorHandler);
        }),
      setBlocked: (isBlocked) => runtime.exit.setBlocked(isBlocked),
      runHook: (name, path, fd) => {
        const failed = (thrown: unknown): void =>
          this.host.report(`the ${name} hook failed for ${path} (logging continues; fix the hook)`, thrown);
        try {
          const result = hooks[name]?.(...((fd === undefined ? [path] : [path, fd]) as [string, number]));
          if (result instanceof Promise) result.catch(failed);
        } catch (thrown) {
          failed(thrown);
        }
      },
      runExclusive: (task) => this.#runExclusive(task),
    };
    this.direct = new DirectOutput(target, this.host);
    this.output = this.direct;
  }

  get isInUse(): boolean {
    return this.#open || this.#buffer.length > 0;
  }

  /**
   * Opens the file, or throws. `startEmpty` is ignored while another sink has the file open, because that sink's lines
   * would be lost.
   */
  start(startEmpty: boolean): void {
    const shared = [...this.#group.members].some((writer) => writer.isInUse);
    try {
      this.#runExclusive(() => this.direct.device.start?.(startEmpty && !shared));
      this.#open = true;
    } catch (thrown) {
      this.#leave();
      throw thrown;
    }
  }

  add(record: LogRecord, formatter: Formatter, color: boolean): void {
    const group = this.#group;
    this.#errorHandler = errorHandlerOf(record);
    if (group.buffering !== this) {
      if (group.deferred) {
        const bytes = Buffer.from(`${formatter.format(record, color)}\n`);
        group.deferred.push(() => this.#send(bytes, [bytes.length], [Number.NaN]));
        return;
      }
      group.buffering?.drainBuffer();
      group.buffering = this;
    }
    if (this.tracksRecordEnds) this.#addTracked(record, formatter, color);
    else this.#buffer.add(record, formatter, color);
    if (this.#shouldWriteNow(record)) this.drainBuffer();
  }

  /**
   * Two kinds of record skip the buffering delay: an error, which may be the last thing that a thread logs before it
   * hangs, and any record of a worker, which may be terminated at any moment.
   */
  #shouldWriteNow({ level }: LogRecord): boolean {
    if (!isMainThread && this.output === this.direct) return true;
    if (level !== "error" && level !== "critical") return false;
    const now = this.#runtime.clock.now();
    this.#immediateWritesLeft = Math.min(
      ERROR_BURST,
      this.#immediateWritesLeft + (now - this.#lastErrorAt) * ERRORS_PER_MS,
    );
    this.#lastErrorAt = now;
    if (this.#immediateWritesLeft < 1) return false;
    this.#immediateWritesLeft--;
    return true;
  }

  #addTracked(record: LogRecord, formatter: Formatter, color: boolean): void {
    const buffer = this.#buffer;
    const outer = this.#time;
    this.#time = record.time;
    buffer.add(record, formatter, color);
    this.#time = outer;
    if (buffer.length === 0) return;
    this.#ends.push(buffer.length);
    this.#times.push(record.time);
  }

  /** Passes the buffered lines to the output. */
  drainBuffer(): void {
    if (!this.#group.deferred) this.#buffer.flush();
  }

  flush(): Promise<void> | undefined {
    return this.#runAfterLoggedLines(() => this.output.flush());
  }

  reopen(): void {
    void this.#runAfterLoggedLines(() => {
      this.#open = true;
      this.output.reopen();
      return undefined;
    });
  }

  close(): Promise<void> | undefined {
    return this.#runAfterLoggedLines(() => {
      this.#open = false;
      return this.output.close();
    });
  }

  finishAtExit(): void {
    void this.#runAfterLoggedLines(() => void this.output.finishAtExit());
  }

  /** Closes the file when `sink` is garbage-collected. */
  closeWhenCollected(sink: object): void {
    this.#runtime.outputs.disposals.register(sink, async () => {
      await this.close();
      this.#leave();
    });
  }

  #leave(): void {
    this.#runtime.outputs.leave(this.#key, this);
  }

  #drain(bytes: Buffer): void {
    const [ends, times] = [this.#ends, this.#times];
    if (this.tracksRecordEnds) {
      [this.#ends, this.#times] = [[], []];
      if (ends.at(-1) !== bytes.length) {
        ends.push(bytes.length);
        times.push(this.#time);
      }
    }
    this.#runExclusive(() => this.#send(bytes, ends, times));
  }

  #send(bytes: Buffer, ends: number[], times: number[]): void {
    this.#open = true;
    this.output.write({ bytes, ends, times, bytesWritten: 0 });
  }

  /** Runs `task` after every line logged so far has been passed to the output. */
  #runAfterLoggedLines(task: () => Promise<void> | undefined): Promise<void> | undefined {
    const { deferred } = this.#group;
    if (deferred) return new Promise((resolve) => deferred.push(() => resolve(task())));
    this.drainBuffer();
    let result: Promise<void> | undefined;
    this.#runExclusive(() => {
      result = task();
    });
    return result;
  }

  #runOrDefer(task: () => void): void {
    if (this.#group.deferred) this.#group.deferred.push(task);
    else task();
  }

  #runExclusive(task: () => void): void {
    const group = this.#group;
    if (group.deferred) {
      task();
      return;
    }
    const { buffering } = group;
    // Deferred lines must not be written before buffered lines. During a drain, the buffer is already empty.
    buffering?.drainBuffer();
    const deferred: (() => void)[] = [];
    [group.buffering, group.deferred] = [undefined, deferred];
    try {
      task();
      for (let round = 0; deferred.length > 0 && round < MAX_DEFERRED_ROUNDS; round++) {
        for (let count = deferred.length; count > 0; count--) deferred.shift()?.();
      }
      if (deferred.length > 0) {
        this.#runtime.errors.print(
          `a hook of ${targetName(this.target)} logs without end; its last lines are dropped. ` +
            "Do not log to a sink from its own file hooks",
        );
      }
    } finally {
      [group.buffering, group.deferred] = [buffering, undefined];
    }
  }
}

/**
 * The method through which `AsyncSink` gets a sink's `LineWriter`s. No other sink shares the writers that it returns.
 */
export const EXCLUSIVE_WRITERS: unique symbol = Symbol("exclusiveWriters");
