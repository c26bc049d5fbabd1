import type { OutputRuntime } from "../../io/outputs.js";
import type { LevelFilter } from "../../model/levels.js";
import { parseFilter } from "../../model/levels.js";
import type { OptionTable } from "../../model/options.js";
import { option } from "../../model/options.js";
import type { Formatter, LogRecord } from "../../model/record.js";
import type { Sink, SinkContext, SinkTraits } from "../../model/sink.js";
import { FILTER, FORMATTER } from "../../model/value-types.js";

/** The options that every built-in sink takes. */
export interface SinkOptions {
  /** The levels that the sink accepts, such as `"warn"` for warnings and above. Default: `"all"`. */
  level?: LevelFilter | undefined;
}

/** The options of every built-in sink that writes text. */
export interface TextSinkOptions extends SinkOptions {
  /** Turns each record into text. The default depends on the sink, and is given in the description of its class. */
  formatter?: Formatter | undefined;
}

/** @internal The part of the runtime that the built-in sinks use. */
export interface SinkRuntime extends OutputRuntime {
  readonly sinkContext: SinkContext;
}

/** @internal */
export const SINK_OPTIONS = {
  level: option(FILTER, "The levels that this sink accepts.", { default: "all", aliases: ["levelFilter"] }),
} satisfies OptionTable<SinkOptions>;

/** @internal */
export const TEXT_SINK_OPTIONS = {
  ...SINK_OPTIONS,
  formatter: option(FORMATTER, "Turns each record into text."),
} satisfies OptionTable<TextSinkOptions>;

/** @internal The argument that `startFlush` passes to `flush`, to say that no caller waits for the result. */
export const NO_WAIT = "noWait";

/** The base class of the built-in sinks. It holds the level filter. */
export abstract class BaseSink implements Sink {
  /** Tells spanlog what kind of output the sink has, and how to replace its formatter. */
  readonly sinkTraits: SinkTraits = { neverLogs: true };
  readonly #sinkName: string;
  #level: LevelFilter = "all";

  protected constructor(sinkName: string, options: SinkOptions) {
    this.#sinkName = sinkName;
    this.level = options.level ?? "all";
  }

  /** The levels that the sink accepts. Assigning an invalid filter throws a `TypeError`. Default: `"all"`. */
  get level(): LevelFilter {
    return this.#level;
  }

  set level(filter: LevelFilter) {
    parseFilter(`${this.#sinkName}.level`, filter);
    this.#level = filter;
  }

  /** Handles one record. Loggers check `level` before they call this method. */
  abstract write(record: LogRecord): unknown;

  /**
   * Starts a flush without waiting for it, as `flushLevel`, `flushPeriod` and the exit do. This method calls `flush`,
   * so a subclass only needs to override `flush`.
   */
  startFlush(): unknown {
    return (this as { flush?(mode: string): unknown }).flush?.(NO_WAIT);
  }
}

/** The base class of the built-in sinks that write text. */
export abstract class TextSink extends BaseSink {
  /** Turns each record into text. You can assign another formatter at any time. */
  formatter: Formatter;

  protected constructor(sinkName: string, options: SinkOptions, formatter: Formatter) {
    super(sinkName, options);
    this.formatter = formatter;
    this.sinkTraits.setFormatter = (next) => {
      this.formatter = next;
    };
  }
}
