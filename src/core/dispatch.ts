// Calls sinks so that none can stop another, and keeps track of those in use.
import { atExit } from "./exit.js";
import { BIT, parseFilter } from "./levels.js";
import { watchedWrite } from "./loops.js";
import { badOption } from "./options.js";
import type { ErrorHandler, LogRecord, Sink } from "./record.js";
import { report } from "./report.js";

export function checkSinks(option: string, sinks: unknown): readonly Sink[] {
  if (!Array.isArray(sinks)) throw badOption(option, "an array of sinks", sinks);
  for (const [index, sink] of (sinks as (Partial<Sink> | undefined)[]).entries()) {
    if (typeof sink?.write !== "function") throw badOption(`${option}[${index}]`, "a sink, with a write method", sink);
    if (sink.level !== undefined) parseFilter(`${option}[${index}].level`, sink.level);
  }
  return [...new Set<Sink>(sinks)];
}

function failed(sink: Sink, action: string, thrown: unknown, handler: ErrorHandler | undefined): void {
  const name = sink.constructor?.name;
  report(`${!name || name === "Object" ? "a sink" : name} failed to ${action}`, thrown, handler);
}

/** The promises that writes have returned, until they settle. */
const writing = new Map<Promise<unknown>, Sink>();

/** The calls into sinks that are on the stack, and the handler of the logger that made the innermost. */
const active: { depth: number; handler: ErrorHandler | undefined } = { depth: 0, handler: undefined };

export function isInsideSink(): boolean {
  return active.depth > 0;
}

/** For a sink whose faults show only after its `write` has returned. */
export function activeHandler(): ErrorHandler | undefined {
  return active.handler;
}

/** Gives a record to each sink whose filter passes it. Never throws. A wrapper's call inherits its logger's handler. */
export function writeAll(
  sinks: readonly Sink[],
  record: LogRecord,
  handler: ErrorHandler | undefined = active.handler,
): void {
  const outer = active.handler;
  active.handler = handler;
  active.depth++;
  try {
    writeEach(sinks, record, handler);
  } finally {
    active.depth--;
    active.handler = outer;
  }
}

function writeEach(sinks: readonly Sink[], record: LogRecord, handler: ErrorHandler | undefined): void {
  for (let index = 0; index < sinks.length; index++) {
    const sink = sinks[index] as Sink;
    try {
      const { level } = sink;
      if (level !== undefined && level !== "all" && !(parseFilter("a sink's level", level) & BIT[record.level]))
        continue;
      const result = watchedWrite(sink, record);
      if (result instanceof Promise) follow(sink, result, handler);
    } catch (thrown) {
      failed(sink, "write", thrown, handler);
    }
  }
}

function follow(sink: Sink, write: Promise<unknown>, handler: ErrorHandler | undefined): void {
  const settled: Promise<unknown> = write
    .catch((thrown) => failed(sink, "write", thrown, handler))
    .then(() => writing.delete(settled));
  writing.set(settled, sink);
}

async function callAll(sinks: Iterable<Sink>, method: "flush" | "close", handler?: ErrorHandler): Promise<void> {
  const call = async (sink: Sink): Promise<void> => {
    try {
      await sink[method]?.();
    } catch (thrown) {
      failed(sink, method, thrown, handler);
    }
  };
  // A sink whose flush logs, under a flush level, would come back here without end.
  if (active.depth > 32) return;
  active.depth++;
  const calls = [...sinks].map(async (sink) => {
    const writes = writing.size > 0 ? [...writing].filter(([, owner]) => owner === sink) : [];
    if (writes.length > 0) await Promise.all(writes.map(([write]) => write));
    await call(sink);
  });
  active.depth--;
  await Promise.all(calls);
}

/** Never rejects. A sink with no write under way is flushed before this returns. */
export function flushAll(sinks: Iterable<Sink>, handler?: ErrorHandler): Promise<void> {
  return callAll(sinks, "flush", handler);
}

let unawaited = false;

/** For `flushLevel` and `flushPeriod`, where nobody waits for the result. */
export function flushUnawaited(sinks: Iterable<Sink>, handler?: ErrorHandler): void {
  const before = unawaited;
  unawaited = true;
  void flushAll(sinks, handler);
  unawaited = before;
}

/** Tells a sink's `flush` that it need only set things going. */
export function isFlushUnawaited(): boolean {
  return unawaited;
}

/** While sinks are being closed: those that have been, and those that must not be. */
let spared: Set<Sink> | undefined;

/** Closes each sink once, however many wrappers share it, and none that is `staying`. Never rejects. */
export function closeAll(sinks: Iterable<Sink>, staying: Iterable<Sink> = []): Promise<void> {
  const outer = spared;
  const seen = outer ?? new Set(staying);
  spared = seen;
  const closing = callAll(
    [...sinks].filter((sink) => !seen.has(sink) && seen.add(sink)),
    "close",
  );
  spared = outer;
  return closing;
}

/** Held weakly: the sinks of a logger that was thrown away go with it. */
const tracked = new Set<WeakRef<Sink>>();
const references = new WeakMap<Sink, WeakRef<Sink>>();
const collected = new FinalizationRegistry<WeakRef<Sink>>((reference) => tracked.delete(reference));
const flushAtExit = (): void => flushUnawaited(trackedSinks());

/** Puts sinks in the reach of `flush()`, `shutdown()` and the exit. */
export function track(sinks: readonly Sink[]): void {
  atExit("sinks", flushAtExit);
  for (const sink of sinks) {
    let reference = references.get(sink);
    if (!reference) {
      reference = new WeakRef(sink);
      references.set(sink, reference);
      collected.register(sink, reference);
    }
    tracked.add(reference);
  }
}

export function trackedSinks(): Sink[] {
  return [...tracked].flatMap((reference) => reference.deref() ?? []);
}

/** Flushes and closes sinks, and forgets them until a logger uses them again. */
export async function retire(sinks: readonly Sink[], staying?: Iterable<Sink>): Promise<void> {
  await flushAll(sinks);
  for (const sink of sinks) tracked.delete(references.get(sink) as WeakRef<Sink>);
  await closeAll(sinks, staying);
}
