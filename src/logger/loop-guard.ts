// Keeps a sink, a getter or an error handler that logs from doing so for ever.

import type { LogRecord } from "../model/record.js";
import type { Sink } from "../model/sink.js";
import type { ErrorReporter } from "./error-reporter.js";
import type { OutputCaller, Scope, Scopes } from "./scope.js";

/** They may log, and so may what that call reaches. A deeper call counts as a loop. */
const MAX_NESTING = 3;

// A scope shows that a record comes from a sink's timer or promise, but adds to the cost of a write. So only some
// writes of a user's sink get one, until the sink has been seen to log.
const FIRST_WRITES = 8;
const EVERY = 256;

export class LoopGuard {
  readonly #scopes: Scopes;
  readonly #errors: ErrorReporter;
  readonly #callers = new WeakMap<Sink, OutputCaller & { writes: number }>();
  #nesting = 0;

  constructor(scopes: Scopes, errors: ErrorReporter) {
    this.#scopes = scopes;
    this.#errors = errors;
  }

  /** Opens a log call, unless it is part of a loop. If it returns `true`, `leave` must follow. */
  enter(scope: Scope | undefined): boolean {
    if (scope?.caller) {
      scope.caller.logs = true;
      if (scope.caller.isEcho) return false;
    }
    if (this.#nesting < MAX_NESTING && (scope?.nesting ?? 0) < MAX_NESTING) {
      this.#nesting++;
      return true;
    }
    this.#errors.print("dropped a record logged in a loop by a sink, a getter or an error handler");
    return false;
  }

  leave(): void {
    this.#nesting--;
  }

  write(sink: Sink, record: LogRecord): unknown {
    if (sink.sinkTraits?.neverLogs) return sink.write(record);
    const caller = this.#callers.get(sink) ?? { writes: 0, logs: false };
    if (caller.writes++ === 0) this.#callers.set(sink, caller);
    if (!caller.logs && caller.writes > FIRST_WRITES && caller.writes % EVERY !== 0) return sink.write(record);
    const nesting = (this.#scopes.current()?.nesting ?? 0) + 1;
    return this.#scopes.run({ nesting, caller }, () => sink.write(record));
  }
}
