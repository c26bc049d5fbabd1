// Calls sinks, and catches their errors so that a failing sink does not affect the others.
import { LEVEL_BIT, parseFilter } from "../model/levels.js";
import type { ErrorHandler, LogRecord } from "../model/record.js";
import { errorHandlerOf } from "../model/record.js";
import type { Sink } from "../model/sink.js";
import type { ErrorReporter } from "./error-reporter.js";
import type { LoopGuard } from "./loop-guard.js";

/** Limits recursion. With `flushLevel` set, a sink that logs in its `flush` would otherwise be flushed endlessly. */
const MAX_DEPTH = 32;

export class Dispatcher {
  readonly #errors: ErrorReporter;
  readonly #loopGuard: LoopGuard;
  readonly #exit: { afterRecord(): void };
  /** The unsettled promises that `write` methods have returned, each with its sink. */
  readonly #pendingWrites = new Map<Promise<unknown>, Sink>();
  /** For each `retire` call in progress, the sinks that it has already closed or must keep open. */
  readonly #skipLists = new Set<Set<Sink>>();
  /** How many calls into sinks are on the stack. */
  #depth = 0;

  constructor(errors: ErrorReporter, loopGuard: LoopGuard, exit: { afterRecord(): void }) {
    this.#exit = exit;
    this.#errors = errors;
    this.#loopGuard = loopGuard;
  }

  get isInsideSink(): boolean {
    return this.#depth > 0;
  }

  /** Gives a record to each sink whose filter passes it. Never throws. */
  write(sinks: readonly Sink[], record: LogRecord): void {
    this.#depth++;
    try {
      for (let index = 0; index < sinks.length; index++) this.#writeOne(sinks[index] as Sink, record);
    } finally {
      this.#depth--;
    }
    if (this.#depth === 0) this.#exit.afterRecord();
  }

  /** Flushes the sinks, and never rejects. A sink with no pending write has its `flush` called before this returns. */
  flush(sinks: readonly Sink[], handler?: ErrorHandler): Promise<void> {
    return this.#callEach(sinks, "flush", (sink) => sink.flush?.(), handler);
  }

  /** Flushes for `flushLevel`, `flushPeriod` and the exit, where nobody waits for the result. */
  startFlush(sinks: readonly Sink[], handler?: ErrorHandler): void {
    void this.#callEach(sinks, "flush", (sink) => (sink.startFlush ? sink.startFlush() : sink.flush?.()), handler);
  }

  /** Closes a wrapper's inner sinks, except those that a `retire` call in progress has closed or must keep open. */
  close(sinks: readonly Sink[]): Promise<void> {
    const skipLists = [...this.#skipLists];
    const open = sinks.filter((sink) => !skipLists.some((skipped) => skipped.has(sink)));
    for (const skipped of skipLists) for (const sink of open) skipped.add(sink);
    return this.#callEach(open, "close", (sink) => sink.close?.());
  }

  /** Closes `sinks` and the sinks that they wrap. Each sink is closed once, and those in `keepOpen` stay open. */
  async retire(sinks: readonly Sink[], keepOpen: readonly Sink[] = []): Promise<void> {
    const skipped = new Set([...sinks, ...keepOpen]);
    this.#skipLists.add(skipped);
    await this.#callEach([...new Set(sinks)], "close", (sink) => sink.close?.());
    this.#skipLists.delete(skipped);
  }

  #writeOne(sink: Sink, record: LogRecord): void {
    try {
      const { level } = sink;
      if (level !== undefined && level !== "all" && !(parseFilter("a sink's level", level) & LEVEL_BIT[record.level]))
        return;
      const result = this.#loopGuard.write(sink, record);
      if (result instanceof Promise) this.#trackWrite(sink, result, errorHandlerOf(record));
    } catch (thrown) {
      this.#reportFailure(sink, "write", thrown, errorHandlerOf(record));
    }
  }

  #trackWrite(sink: Sink, write: Promise<unknown>, handler: ErrorHandler | undefined): void {
    const settled: Promise<unknown> = write
      .catch((thrown) => this.#reportFailure(sink, "write", thrown, handler))
      .then(() => this.#pendingWrites.delete(settled));
    this.#pendingWrites.set(settled, sink);
  }

  async #callEach(
    sinks: readonly Sink[],
    action: string,
    call: (sink: Sink) => unknown,
    handler?: ErrorHandler,
  ): Promise<void> {
    if (this.#depth > MAX_DEPTH) return;
    this.#depth++;
    const calls = sinks.map(async (sink) => {
      const writes = [...this.#pendingWrites].flatMap(([write, owner]) => (owner === sink ? [write] : []));
      if (writes.length > 0) await Promise.all(writes);
      try {
        await call(sink);
      } catch (thrown) {
        this.#reportFailure(sink, action, thrown, handler);
      }
    });
    this.#depth--;
    await Promise.all(calls);
  }

  #reportFailure(sink: Sink, action: string, thrown: unknown, handler: ErrorHandler | undefined): void {
    const name = sink.constructor?.name;
    this.#errors.report(`${!name || name === "Object" ? "a sink" : name} failed to ${action}`, thrown, handler);
  }
}
