import { badOption } from "../util/checks.js";
import type { LevelFilter } from "./levels.js";
import { parseFilter } from "./levels.js";
import type { Formatter, LogRecord } from "./record.js";

/** Where records go. A throw or a rejection from any method reaches `onError`. */
export interface Sink {
  /** Tested before `write` is called. Default: all. */
  level?: LevelFilter | undefined;
  write(record: LogRecord): unknown;
  /** May return a promise. At exit only the synchronous part runs. */
  flush?(): unknown;
  /** Called in place of `flush` when nobody waits for the result: for `flushLevel`, for `flushPeriod` and at exit. */
  startFlush?(): unknown;
  /** Called by `shutdown()`, and when a new configuration leaves the sink out. May return a promise. */
  close?(): unknown;
  readonly sinkTraits?: SinkTraits | undefined;
}

/** A sink that passes records on. Because it lists its `sinks`, settings reach them as they reach a logger's own. */
export interface WrapperSink extends Sink {
  readonly sinks: readonly Sink[];
}

/** What a sink tells spanlog about itself. */
export interface SinkTraits {
  /**
   * `"console"` says that the sink prints records: a captured `console.log` is then not printed a second time, and
   * `SPANLOG_FORMAT` applies. `"otel"` says that it writes to an `OtelSink`, which turns export on.
   */
  output?: "console" | "otel" | undefined;
  /** Receives the formatter of `setFormatter()`, and for a console that of `SPANLOG_FORMAT`. */
  setFormatter?(formatter: Formatter): void;
  /** Promises that no timer or callback of the sink logs, which spares its writes the check for loops. */
  neverLogs?: boolean | undefined;
}

/** What the built-in sinks use to call other sinks, to report errors and to finish at exit. No method throws. */
export interface SinkContext {
  /** Gives the record to each sink whose `level` passes it. A sink that fails is reported, and stops no other. */
  write(sinks: readonly Sink[], record: LogRecord): void;
  /** Waits for the promises that their writes returned, and then flushes the sinks. */
  flush(sinks: readonly Sink[]): Promise<void>;
  startFlush(sinks: readonly Sink[]): void;
  /** Closes each sink once, however many wrappers share it, and none that the configuration still uses. */
  close(sinks: readonly Sink[]): Promise<void>;
  /** Calls the error handler. With `record`, the `onError` of the logger that made it goes first. */
  reportError(message: string, cause?: unknown, record?: LogRecord): void;
  /**
   * Runs `task` when the process ends, also by SIGTERM or SIGINT, before the sinks are flushed. The task must be
   * synchronous, and may run more than once. Returns a function that removes it.
   */
  beforeExit(task: () => void): () => void;
}

export function checkSinks(option: string, sinks: unknown): readonly Sink[] {
  if (!Array.isArray(sinks)) throw badOption(option, "an array of sinks", sinks);
  for (const [index, sink] of (sinks as (Partial<Sink> | undefined)[]).entries()) {
    if (typeof sink?.write !== "function") throw badOption(`${option}[${index}]`, "a sink, with a write method", sink);
    if (sink.level !== undefined) parseFilter(`${option}[${index}].level`, sink.level);
  }
  return [...new Set<Sink>(sinks)];
}

/** The sinks that a wrapper lists. A user's `sinks` property may hold anything else. */
export function innerSinks(sink: Sink): Sink[] {
  const { sinks } = sink as Partial<WrapperSink>;
  return Array.isArray(sinks) ? sinks.filter((inner) => typeof inner?.write === "function") : [];
}

/** The sinks, and those inside them at any depth. */
export function withInnerSinks(sinks: readonly Sink[]): Sink[] {
  const all = new Set(sinks);
  for (const sink of all) for (const inner of innerSinks(sink)) all.add(inner);
  return [...all];
}

/** The sinks with this output, among `sinks` and inside them. */
export function sinksWithOutput(sinks: readonly Sink[], output: SinkTraits["output"]): Sink[] {
  return withInnerSinks(sinks).filter((sink) => sink.sinkTraits?.output === output);
}

export const hasOtelSink = (sinks: readonly Sink[]): boolean => sinksWithOutput(sinks, "otel").length > 0;
