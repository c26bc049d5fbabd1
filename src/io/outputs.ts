// The state that the console, file and stream sinks of one runtime share.

import type { ErrorReporter } from "../logger/error-reporter.js";
import type { Scopes } from "../logger/scope.js";
import type { ExitHooks } from "../process/exit.js";
import type { Clock } from "../util/clock.js";
import { ReplacedWrite } from "./replaced-write.js";

/** The part of the runtime that local output uses. */
export interface OutputRuntime {
  readonly clock: Clock;
  readonly errors: ErrorReporter;
  readonly exit: ExitHooks;
  readonly outputs: Outputs;
}

export interface WriterGroupMember {
  /** Passes the buffered lines to the output. */
  drainBuffer(): void;
  /** Synchronously writes all remaining lines at exit. */
  finishAtExit(): void;
  /** Whether the writer has the file open, or has buffered lines for it. */
  readonly isInUse: boolean;
}

/** The state that all writers to one file, pipe or terminal share, so that their lines stay in order. */
export interface WriterGroup {
  members: Set<WriterGroupMember>;
  /** The one member whose buffer may hold lines. There is none while `deferred` is set. */
  buffering: WriterGroupMember | undefined;
  /** The tasks that were requested during the current write, flush or close. This is `undefined` at other times. */
  deferred: (() => void)[] | undefined;
}

interface FlushableBuffer {
  flush(): void;
}

export class Outputs {
  readonly replacedWrites: Readonly<Record<1 | 2, ReplacedWrite>>;
  /** The writers for stdout and stderr, which all console sinks share. */
  readonly consoleWriters = new Map<1 | 2, WriterGroupMember>();
  /** The streams to which spanlog has added its `error` listener. */
  readonly streamsWithErrorListener = new WeakSet<object>();
  /** Runs a sink's clean-up function when the sink is garbage-collected. */
  readonly disposals = new FinalizationRegistry<() => void>((dispose) => dispose());
  readonly #runtime: Omit<OutputRuntime, "outputs">;
  readonly #groups = new Map<string, WriterGroup>();
  readonly #filledBuffers = new Set<FlushableBuffer>();
  #isFlushScheduled = false;

  constructor(runtime: Omit<OutputRuntime, "outputs">, scopes: Scopes) {
    this.#runtime = runtime;
    this.replacedWrites = { 1: new ReplacedWrite("stdout", scopes), 2: new ReplacedWrite("stderr", scopes) };
  }

  /** `key` is the same for all writers to the same file, pipe or terminal. */
  join(key: string, writer: WriterGroupMember): WriterGroup {
    const group = this.#groups.get(key) ?? { members: new Set(), buffering: undefined, deferred: undefined };
    this.#groups.set(key, group);
    group.members.add(writer);
    this.#runtime.exit.add("output", this.#finishAll);
    return group;
  }

  leave(key: string, writer: WriterGroupMember): void {
    const group = this.#groups.get(key);
    if (!group) return;
    group.members.delete(writer);
    if (group.buffering === writer) group.buffering = undefined;
    if (group.members.size === 0) this.#groups.delete(key);
  }

  /** Flushes the buffer at the end of this turn of the event loop, or at once during an exit. */
  scheduleFlush(buffer: FlushableBuffer): void {
    if (this.#runtime.exit.isExiting) {
      buffer.flush();
      return;
    }
    this.#filledBuffers.add(buffer);
    if (!this.#isFlushScheduled) this.#runtime.clock.setImmediate(this.#flushBuffers, true);
    this.#isFlushScheduled = true;
  }

  readonly #flushBuffers = (): void => {
    this.#isFlushScheduled = false;
    for (const buffer of [...this.#filledBuffers]) {
      this.#filledBuffers.delete(buffer);
      try {
        buffer.flush();
      } catch (thrown) {
        this.#runtime.errors.report("a sink failed to write", thrown);
      }
    }
  };

  readonly #finishAll = (): void => {
    this.#flushBuffers();
    for (const group of [...this.#groups.values()]) {
      // If a hook or an error handler called `process.exit`, the interrupted write never resumes, so its deferred tasks
      // run here.
      const deferred = group.deferred?.splice(0) ?? [];
      group.deferred = undefined;
      for (const task of deferred) task();
      for (const writer of [...group.members]) writer.finishAtExit();
    }
  };
}
