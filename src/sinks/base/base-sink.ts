import type { OutputRuntime } from "../../io/outputs.js";
import type { LevelFilter } from "../../model/levels.js";
import { parseFilter } from "../../model/levels.js";
import type { OptionTable } from "../../model/options.js";
import { option } from "../../model/options.js";
import type { Formatter, LogRecord } from "../../model/record.js";
import type { Sink, SinkContext, SinkTraits } from "../../model/sink.js";
import { FILTER, FORMATTER } from "../../model/value-types.js";

export interface SinkOptions {
  /** Default: `"all"`. */
  level?: LevelFilter | undefined;
}

export interface TextSinkOptions extends SinkOptions {
  formatter?: Formatter | undefined;
}

/** @internal The part of the runtime that the built-in sinks use. */
export interface SinkRuntime extends OutputRuntime {
  readonly sinkContext: SinkContext;
}

/** @internal */
export const SINK_OPTIONS = {
  level: option(FILTER, "The levels that this sink takes.", { default: "all", aliases: ["levelFilter"] }),
} satisfies OptionTable<SinkOptions>;

/** @internal */
export const TEXT_SINK_OPTIONS = {
  ...SINK_OPTIONS,
  formatter: option(FORMATTER, "How a record becomes text."),
} satisfies OptionTable<TextSinkOptions>;

/** @internal What `startFlush` passes to `flush`. */
export const NO_WAIT = "noWait";

/** Holds the filter of a built-in sink. */
export abstract class BaseSink implements Sink {
  readonly sinkTraits: SinkTraits = { neverLogs: true };
  readonly #sinkName: string;
  #level: LevelFilter = "all";

  protected constructor(sinkName: string, options: SinkOptions) {
    this.#sinkName = sinkName;
    this.level = options.level ?? "all";
  }

  get level(): LevelFilter {
    return this.#level;
  }

  set level(filter: LevelFilter) {
    parseFilter(`${this.#sinkName}.level`, filter);
    this.#level = filter;
  }

  abstract write(record: LogRecord): unknown;

  /** Starts a flush that nobody waits for. It calls `flush`, so that a subclass which overrides that is flushed too. */
  startFlush(): unknown {
    return (this as { flush?(mode: string): unknown }).flush?.(NO_WAIT);
  }
}

/** A sink that writes text. Its formatter may be replaced at any time. */
export abstract class TextSink extends BaseSink {
  formatter: Formatter;

  protected constructor(sinkName: string, options: SinkOptions, formatter: Formatter) {
    super(sinkName, options);
    this.formatter = formatter;
    this.sinkTraits.setFormatter = (next) => {
      this.formatter = next;
    };
  }
}
