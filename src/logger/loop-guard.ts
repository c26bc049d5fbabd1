// Stops the endless recursion that can follow when a sink, a getter or an error handler itself logs.

import type { LogRecord } from "../model/record.js";
import type { Sink } from "../model/sink.js";
import type { ErrorReporter } from "./error-reporter.js";
import type { OutputCaller, Scope, Scopes } from "./scope.js";

/** The number of log calls that may be nested inside each other. A deeper call is treated as a loop. */
const MAX_NESTING = 3;

// Running a write in an async scope reveals log calls from the sink's timers and promises, but slows the write. Until a
// user's sink has been seen to log, only its first writes and then a sample of its writes get a scope.
const ALWAYS_CHECKED_WRITES = 8;
const CHECK_INTERVAL_WRITES = 256;

export class LoopGuard {
  readonly #scopes: Scopes;
  readonly #errors: ErrorReporter;
  readonly #callers = new WeakMap<Sink, OutputCaller & { writes: number }>();
  #nesting = 0;

  constructor(scopes: Scopes, errors: ErrorReporter) {
    this.#scopes = scopes;
    this.#errors = errors;
  }

  /**
   * Begins a log call, or returns `false` if the call is part of a loop. After `true`, the caller must call `leave`.
   */
  enter(scope: Scope | undefined): boolean {
    if (scope?.caller) {
      scope.caller.logs = true;
      if (scope.caller.ignoresLogCalls) return false;
    }
    if (this.#nesting < MAX_NESTING && (scope?.nesting ?? 0) < MAX_NESTING) {
      this.#nesting++;
      return true;
    }
    this.#errors.print(
      "dropped a record logged in a loop by a sink, a getter or an error handler; " +
        "remove that log call, or send it to a logger with other sinks",
    );
    return false;
  }

  leave(): void {
    this.#nesting--;
  }

  write(sink: Sink, record: LogRecord): unknown {
    if (sink.sinkTraits?.neverLogs) return sink.write(record);
    const caller = this.#callers.get(sink) ?? { writes: 0, logs: false };
    if (caller.writes++ === 0) this.#callers.set(sink, caller);
    if (!caller.logs && caller.writes > ALWAYS_CHECKED_WRITES && caller.writes % CHECK_INTERVAL_WRITES !== 0)
      return sink.write(record);
    const nesting = (this.#scopes.current()?.nesting ?? 0) + 1;
    return this.#scopes.run({ nesting, caller }, () => sink.write(record));
  }
}
