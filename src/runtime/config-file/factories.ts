// The factories for the sinks and formatters that a config file names: built-in ones, and custom ones with a `$` name.

import type { FormatterName, SinkName } from "../../config/file/component-names.js";
import { JsonFormatter } from "../../format/json/formatter.js";
import { PatternFormatter } from "../../format/pattern/formatter.js";
import { PrettyFormatter } from "../../format/pretty/formatter.js";
import type { LevelFilter } from "../../model/levels.js";
import type { Sink, SinkContext } from "../../model/sink.js";
import type { OtelBridge } from "../../otel/bridge.js";
import { AsyncSink } from "../../sinks/async.js";
import type { SinkRuntime } from "../../sinks/base/base-sink.js";
import { ConsoleSink } from "../../sinks/console.js";
import { DebuggerSink } from "../../sinks/debugger.js";
import { DedupSink } from "../../sinks/dedup.js";
import { FileSink } from "../../sinks/file.js";
import { JournaldSink } from "../../sinks/journald.js";
import { NullSink } from "../../sinks/null.js";
import { OtelSink } from "../../sinks/otel.js";
import { RateLimitSink } from "../../sinks/rate-limit.js";
import { RingBufferSink } from "../../sinks/ring-buffer.js";
import { RotatingFileSink } from "../../sinks/rotating-file.js";
import { SyslogSink } from "../../sinks/syslog.js";
import { badOption, checkFunction } from "../../util/checks.js";
import type { Configuration } from "../configuration.js";
import { FilteredSink } from "./filtered-sink.js";

type Factory = (options: never) => unknown;

export class ConfigFactories {
  readonly sink: Map<string, Factory>;
  readonly formatter: Map<string, Factory>;
  /** The listeners are called after each registration. */
  readonly listeners = new Set<() => void>();
  readonly #context: SinkContext;

  constructor(runtime: SinkRuntime & { readonly otel: OtelBridge }, configuration: Configuration) {
    this.#context = runtime.sinkContext;
    const sinks: Record<SinkName, Factory> = {
      ConsoleSink: (options) => new ConsoleSink(runtime, options),
      FileSink: (options) => new FileSink(runtime, options),
      RotatingFileSink: (options) => new RotatingFileSink(runtime, options),
      OtelSink: (options) => new OtelSink(runtime, options),
      AsyncSink: (options) => new AsyncSink(runtime, options),
      DedupSink: (options) => new DedupSink(runtime, options),
      RateLimitSink: (options) => new RateLimitSink(runtime, options),
      RingBufferSink: (options) => new RingBufferSink(options),
      SyslogSink: (options) => new SyslogSink(runtime, options),
      JournaldSink: (options) => new JournaldSink(runtime, options),
      DebuggerSink: (options) => new DebuggerSink(options),
      NullSink: (options) => new NullSink(options),
    };
    const formatters: Record<FormatterName, Factory> = {
      JsonFormatter: (options) => new JsonFormatter({ configuration }, options),
      PrettyFormatter: (options) => new PrettyFormatter(options),
      PatternFormatter: ({ pattern, ...options }: { pattern?: string }) => new PatternFormatter(pattern, options),
    };
    this.sink = new Map(Object.entries(sinks));
    this.formatter = new Map(Object.entries(formatters));
  }

  register(owner: string, kind: "sink" | "formatter", name: string, factory: Factory): void {
    if (typeof name !== "string" || !/^\$?[^${]/.test(name))
      throw badOption(`${owner}'s name`, 'a name such as "MySink"', name);
    this[kind].set(name.startsWith("$") ? name : `$${name}`, checkFunction(`${owner}'s factory`, factory));
    for (const listener of [...this.listeners]) listener();
  }

  filtered(sink: Sink, level: LevelFilter): Sink {
    return new FilteredSink(this.#context, sink, level);
  }
}
