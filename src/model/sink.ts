import { badOption } from "../util/checks.js";
import type { LevelFilter } from "./levels.js";
import { parseFilter } from "./levels.js";
import type { Formatter, LogRecord } from "./record.js";

/**
 * A destination for records. Any object with a `write` method is a sink. If a method throws or rejects, the error goes
 * to `onError`, and other sinks are not affected.
 *
 * @example
 * const messages: string[] = [];
 * const sink: Sink = { level: "warn", write: (record) => messages.push(record.message) };
 * configure({ loggers: { default: { sinks: [sink] } } });
 */
export interface Sink {
  /** The levels that this sink receives. Default: `"all"`. */
  level?: LevelFilter | undefined;
  /** Writes one record. It may return a promise, which a flush waits for. */
  write(record: LogRecord): unknown;
  /** Writes out buffered records. It may return a promise, but at exit only its synchronous part runs. */
  flush?(): unknown;
  /** Called instead of `flush` when nothing waits for the result: for `flushLevel`, for `flushPeriod` and at exit. */
  startFlush?(): unknown;
  /**
   * Releases resources, on `shutdown()` or when a new configuration no longer has the sink. It may return a promise.
   */
  close?(): unknown;
  /** Optional facts about the sink that change how spanlog treats it. Default: none. */
  readonly sinkTraits?: SinkTraits | undefined;
}

/** A sink that forwards records to other sinks. Settings such as `setFormatter()` also apply to the sinks it lists. */
export interface WrapperSink extends Sink {
  /** The sinks that this sink forwards records to. */
  readonly sinks: readonly Sink[];
}

/** Facts that a sink declares about itself, in its `sinkTraits` property. */
export interface SinkTraits {
  /**
   * `"console"` means that the sink prints records, so a captured `console.log` is not printed a second time, and
   * `SPANLOG_FORMAT` applies. `"otel"` means that the sink writes to an `OtelSink`, which turns export on. Default:
   * neither.
   */
  output?: "console" | "otel" | undefined;
  /** Receives the formatter given to `setFormatter()`. A console sink also receives the one for `SPANLOG_FORMAT`. */
  setFormatter?(formatter: Formatter): void;
  /** Declares that the sink's timers and callbacks never log, so its writes skip loop detection. Default: `false`. */
  neverLogs?: boolean | undefined;
}

/**
 * Lets a custom sink call other sinks, report errors and finish at exit, as the built-in sinks do. `getSinkContext()`
 * returns it. No method throws.
 *
 * @example
 * const context = getSinkContext();
 * const sinks = [new ConsoleSink()];
 * const auditOnly: WrapperSink = {
 *   sinks,
 *   write: (record) => record.attributes.audit && context.write(sinks, record),
 *   flush: () => context.flush(sinks),
 * };
 */
export interface SinkContext {
  /** Writes the record to each sink whose `level` passes it. A failing sink is reported, and the others still run. */
  write(sinks: readonly Sink[], record: LogRecord): void;
  /** Waits for the sinks' pending writes, and then flushes the sinks. */
  flush(sinks: readonly Sink[]): Promise<void>;
  /** Starts a flush of the sinks without waiting for it. A sink's `startFlush` is used if it has one. */
  startFlush(sinks: readonly Sink[]): void;
  /** Closes each sink once, even if several wrappers share it. Sinks that the configuration still uses stay open. */
  close(sinks: readonly Sink[]): Promise<void>;
  /** Calls the error handler. If `record` is given, the `onError` option of its logger takes precedence. */
  reportError(message: string, cause?: unknown, record?: LogRecord): void;
  /**
   * Runs `task` when the process ends, also by a signal, before the sinks are flushed. The task must be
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

/** Returns the sinks that a wrapper lists. On a user's sink, `sinks` may be an unrelated property, which is ignored. */
export function innerSinks(sink: Sink): Sink[] {
  const { sinks } = sink as Partial<WrapperSink>;
  return Array.isArray(sinks) ? sinks.filter((inner) => typeof inner?.write === "function") : [];
}

/** Returns the sinks and all the sinks that they wrap, at any depth. */
export function withInnerSinks(sinks: readonly Sink[]): Sink[] {
  const all = new Set(sinks);
  for (const sink of all) for (const inner of innerSinks(sink)) all.add(inner);
  return [...all];
}

/** Returns the sinks with this `output` trait, including wrapped sinks. */
export function sinksWithOutput(sinks: readonly Sink[], output: SinkTraits["output"]): Sink[] {
  return withInnerSinks(sinks).filter((sink) => sink.sinkTraits?.output === output);
}

export const hasOtelSink = (sinks: readonly Sink[]): boolean => sinksWithOutput(sinks, "otel").length > 0;
