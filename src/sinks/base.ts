import { type LevelFilter, parseFilter } from "../core/levels.js";
import { NEVER_LOGS } from "../core/loops.js";
import { badOption, checkOptions } from "../core/options.js";
import type { Formatter, LogRecord, Sink } from "../core/record.js";

export interface SinkOptions {
  /** Default: `"all"`. */
  level?: LevelFilter | undefined;
}

export interface TextSinkOptions extends SinkOptions {
  formatter?: Formatter | undefined;
}

/** Checks a built-in sink's options, and holds its filter. */
export abstract class BaseSink implements Sink {
  /** @internal */
  [NEVER_LOGS] = true;
  readonly #owner: string;
  #level: LevelFilter = "all";

  /** `keys` are the sink's options beside `level`. */
  protected constructor(owner: string, options: SinkOptions, keys: readonly string[] = []) {
    checkOptions(owner, options, ["level", ...keys]);
    this.#owner = owner;
    this.level = options.level ?? "all";
  }

  get level(): LevelFilter {
    return this.#level;
  }

  set level(filter: LevelFilter) {
    parseFilter(`${this.#owner}.level`, filter);
    this.#level = filter;
  }

  abstract write(record: LogRecord): unknown;
}

export function checkFormatter(option: string, formatter: unknown): Formatter {
  if (typeof (formatter as Partial<Formatter> | undefined)?.format === "function") return formatter as Formatter;
  throw badOption(option, "a formatter, with a format method", formatter);
}

/** A sink that writes text. Its formatter may be replaced at any time. */
export abstract class TextSink extends BaseSink {
  formatter: Formatter;

  protected constructor(owner: string, options: TextSinkOptions, keys: readonly string[], fallback: () => Formatter) {
    super(owner, options, ["formatter", ...keys]);
    this.formatter =
      options.formatter === undefined ? fallback() : checkFormatter(`${owner}.formatter`, options.formatter);
  }
}

/** The sinks, and those inside them: a sink that wraps others lists them as `sinks`. */
export function withChildren(sinks: readonly Sink[]): Sink[] {
  return sinks.flatMap((sink) => {
    const children = sink instanceof BaseSink ? (sink as { sinks?: readonly Sink[] }).sinks : undefined;
    return [sink, ...withChildren(children ?? [])];
  });
}
