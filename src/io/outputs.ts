// What the console, file and stream sinks of one runtime share.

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
  /** Hands what is buffered to the output. */
  drainBuffer(): void;
  /** Does the last work at exit. */
  finishAtExit(): void;
  /** Whether it has the file open, or lines for it. */
  readonly isInUse: boolean;
}

/** What the writers to one file, pipe or terminal share, so that their lines stay in order. */
export interface WriterGroup {
  members: Set<WriterGroupMember>;
  /** The one member whose buffer may hold lines. There is none while `deferred` is set. */
  buffering: WriterGroupMember | undefined;
  /** Set while an output is at work: the tasks that were asked for meanwhile. */
  deferred: (() => void)[] | undefined;
}

interface FlushableBuffer {
  flush(): void;
}

export class Outputs {
  readonly replacedWrites: Readonly<Record<1 | 2, ReplacedWrite>>;
  /** The writer of each descriptor that all console sinks share. */
  readonly consoleWriters = new Map<1 | 2, WriterGroupMember>();
  /** The streams that have our `error` listener. */
  readonly streamsWithErrorListener = new WeakSet<object>();
  /** Runs the function that is registered with a sink once nothing can write to that sink any more. */
  readonly disposals = new FinalizationRegistry<() => void>((dispose) => dispose());
  readonly #runtime: Omit<OutputRuntime, "outputs">;
  readonly #groups = new Map<string, WriterGroup>();
  readonly #filledBuffers = new Set<FlushableBuffer>();
  #isFlushScheduled = false;

  constructor(runtime: Omit<OutputRuntime, "outputs">, scopes: Scopes) {
    this.#runtime = runtime;
    this.replacedWrites = { 1: new ReplacedWrite("stdout", scopes), 2: new ReplacedWrite("stderr", scopes) };
  }

  /** `key` is the same for all that write to the same file, pipe or terminal. */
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
      // A hook or an error handler has called `process.exit`, and the work that it interrupted will never go on.
      const deferred = group.deferred?.splice(0) ?? [];
      group.deferred = undefined;
      for (const task of deferred) task();
      for (const writer of [...group.members]) writer.finishAtExit();
    }
  };
}
