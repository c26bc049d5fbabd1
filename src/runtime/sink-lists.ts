// Builds each logger's final list of sinks, and closes the sinks that a new configuration no longer uses.

import { resolve } from "node:path";
import type { EnvironmentSettings } from "../config/environment.js";
import type { Formatter } from "../model/record.js";
import type { Sink } from "../model/sink.js";
import { hasOtelSink, withInnerSinks } from "../model/sink.js";
import type { OtelBridge } from "../otel/bridge.js";
import type { SinkRuntime } from "../sinks/base/base-sink.js";
import { ConsoleSink } from "../sinks/console.js";
import { FileSink } from "../sinks/file.js";
import { OtelSink } from "../sinks/otel.js";
import { reasonOf } from "../util/inspect.js";
import { FilteredSink, withoutFilters } from "./config-file/filtered-sink.js";
import type { SinksInUse } from "./sinks-in-use.js";

type SinkListsRuntime = SinkRuntime & { readonly otel: OtelBridge; readonly sinksInUse: SinksInUse };

export class SinkLists {
  /** Whether a logger created with `new Logger` has an `OtelSink`. */
  hasStandaloneOtelSink = false;
  readonly #runtime: SinkListsRuntime;
  /** The sinks given to `new Logger`, which a new configuration must not close. */
  readonly #standalone = new WeakSet<Sink>();
  #prepared = new WeakMap<readonly Sink[], readonly Sink[]>();
  #defaults: readonly Sink[] | undefined;
  /** The sink that writes to `SPANLOG_FILE`. */
  #environmentFile: FileSink | undefined;

  constructor(runtime: SinkListsRuntime) {
    this.#runtime = runtime;
  }

  invalidate(): void {
    this.#prepared = new WeakMap();
  }

  /** Remembers the sinks given to `new Logger`. Returns true if they include the first such `OtelSink`. */
  addStandalone(sinks: readonly Sink[]): boolean {
    for (const sink of withInnerSinks(sinks)) this.#standalone.add(sink);
    // A fork of the default logger has the default sinks, whose `OtelSink` does not turn export on.
    if (this.hasStandaloneOtelSink || !hasOtelSink(sinks.filter((sink) => !this.#defaults?.includes(sink))))
      return false;
    this.hasStandaloneOtelSink = true;
    return true;
  }

  /**
   * Applies the default sinks, `SPANLOG_FILE`, `SPANLOG_FORMAT` and `setFormatter` to a logger's sinks. Loggers with
   * the same list get the same array back.
   */
  prepare(
    given: readonly Sink[] | undefined,
    consoleFormatter: Formatter | undefined,
    formatterForAll: Formatter | undefined,
  ): readonly Sink[] {
    if (!given) this.#defaults ??= [new ConsoleSink(this.#runtime), new OtelSink(this.#runtime)];
    const sinks = given ?? (this.#defaults as readonly Sink[]);
    let prepared = this.#prepared.get(sinks);
    if (prepared) return prepared;
    const file = this.#environmentFile;
    const hasFile = withInnerSinks(sinks).some((sink) => (sink as { path?: unknown }).path === file?.path);
    prepared = file && !hasFile ? [...sinks, file] : sinks;
    for (const { sinkTraits } of withInnerSinks(prepared)) {
      const formatter = formatterForAll ?? (sinkTraits?.output === "console" ? consoleFormatter : undefined);
      if (formatter) sinkTraits?.setFormatter?.(formatter);
    }
    this.#runtime.sinksInUse.add(prepared);
    this.#prepared.set(sinks, prepared);
    return prepared;
  }

  openEnvironmentFile({ file, formatter }: EnvironmentSettings): void {
    const path = file && resolve(file);
    if (this.#environmentFile && formatter) this.#environmentFile.formatter = formatter;
    if (path === this.#environmentFile?.path) return;
    if (this.#environmentFile) void this.#runtime.sinksInUse.retire([this.#environmentFile]);
    this.#environmentFile = undefined;
    try {
      if (path) this.#environmentFile = new FileSink(this.#runtime, { path, formatter });
    } catch (thrown) {
      this.#runtime.errors.warnOnce(
        `SPANLOG_FILE must be the path of a file that can be written: ${reasonOf(thrown)}; the variable is ignored`,
      );
    }
  }

  retireUnused(before: readonly Sink[], after: readonly Sink[]): void {
    const stillUsed = new Set(withInnerSinks(after));
    const isUnused = (sink: Sink): boolean => !this.#standalone.has(sink) && !stillUsed.has(sink);
    const unused = withoutFilters(before).filter(isUnused);
    for (const sink of before) if (sink instanceof FilteredSink) sink.released = isUnused(sink);
    const keepOpen = withInnerSinks(unused).filter((sink) => !isUnused(sink));
    void this.#runtime.sinksInUse.retire(unused, keepOpen);
  }
}
