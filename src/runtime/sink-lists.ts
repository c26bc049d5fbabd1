// Completes the loggers' lists of sinks, and closes the sinks that a new configuration leaves out.

import { resolve } from "node:path";
import type { Environment } from "../config/environment.js";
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

type ListRuntime = SinkRuntime & { readonly otel: OtelBridge; readonly sinksInUse: SinksInUse };

export class SinkLists {
  /** Whether a logger outside the configuration has an `OtelSink`. */
  hasLooseOtelSink = false;
  readonly #runtime: ListRuntime;
  /** The sinks given to `new Logger`, which a new configuration must not close. */
  readonly #loose = new WeakSet<Sink>();
  #prepared = new WeakMap<readonly Sink[], readonly Sink[]>();
  #defaults: readonly Sink[] | undefined;
  /** The sink of `SPANLOG_FILE`. */
  #environmentFile: FileSink | undefined;

  constructor(runtime: ListRuntime) {
    this.#runtime = runtime;
  }

  invalidate(): void {
    this.#prepared = new WeakMap();
  }

  /** Notes the sinks of a logger outside the configuration. Returns whether they are the first to ask for export. */
  addLoose(sinks: readonly Sink[]): boolean {
    for (const sink of withInnerSinks(sinks)) this.#loose.add(sink);
    // A fork of the default logger has the default sinks, which ask for nothing.
    if (this.hasLooseOtelSink || !hasOtelSink(sinks.filter((sink) => !this.#defaults?.includes(sink)))) return false;
    this.hasLooseOtelSink = true;
    return true;
  }

  /** Applies the defaults, the variables and `setFormatter`. Loggers with the same list get the same result. */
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

  openEnvironmentFile({ file, formatter }: Environment): void {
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
    const staying = new Set(withInnerSinks(after));
    const leaves = (sink: Sink): boolean => !this.#loose.has(sink) && !staying.has(sink);
    const left = withoutFilters(before).filter(leaves);
    for (const sink of before) if (sink instanceof FilteredSink) sink.released = leaves(sink);
    const keepOpen = withInnerSinks(left).filter((sink) => !leaves(sink));
    void this.#runtime.sinksInUse.retire(left, keepOpen);
  }
}
