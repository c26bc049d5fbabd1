// Keeps a sink, a getter or an error handler that logs from doing so for ever.
import type { LogRecord, Sink } from "./record.js";
import { printFault } from "./report.js";
import { currentScope, inScope, type Scope } from "./scope.js";

/** They may log, and so may what that call reaches. Deeper than this it is a loop. */
const MAX_NESTING = 3;
let nesting = 0;

/** Marks the sinks that run none of the user's code later, from a callback. */
export const NEVER_LOGS: unique symbol = Symbol("neverLogs");

// A scope shows that a record comes from a sink's timer or promise, but adds to the cost of a write. So only some
// writes of a user's sink get one, until the sink has been seen to log.
const FIRST_WRITES = 8;
const EVERY = 256;
const writes = new WeakMap<Sink, { count: number; logs: boolean }>();

/** Opens a log call, unless it is part of a loop. Pair it with `leave`. */
export function enter(scope: Scope | undefined): boolean {
  if (scope?.origin) scope.origin.logs = true;
  if (nesting < MAX_NESTING && (scope?.nesting ?? 0) < MAX_NESTING) {
    nesting++;
    return true;
  }
  printFault(new Error("dropped a record logged in a loop by a sink, a getter or an error handler"));
  return false;
}

export function leave(): void {
  nesting--;
}

export function watchedWrite(sink: Sink & { [NEVER_LOGS]?: boolean }, record: LogRecord): unknown {
  if (sink[NEVER_LOGS]) return sink.write(record);
  const origin = writes.get(sink) ?? { count: 0, logs: false };
  if (origin.count++ === 0) writes.set(sink, origin);
  if (!origin.logs && origin.count > FIRST_WRITES && origin.count % EVERY !== 0) return sink.write(record);
  return inScope({ nesting: (currentScope()?.nesting ?? 0) + 1, origin }, () => sink.write(record));
}
