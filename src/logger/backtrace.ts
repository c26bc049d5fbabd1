// Keeps filtered-out records in memory, so that they can be written later, for example after an error.

import type { LevelFilter, LevelMask } from "../model/levels.js";
import type { OptionTable } from "../model/options.js";
import { option, readOptions } from "../model/options.js";
import type { LogRecord } from "../model/record.js";
import type { Sink } from "../model/sink.js";
import { countType, FILTER } from "../model/value-types.js";

/**
 * The `backtrace` option of a logger, which keeps filtered-out records in memory so that they can be written later.
 *
 * @example
 * configure({ loggers: { default: { backtrace: { size: 50, dumpOn: "error" } } } });
 */
export interface BacktraceOptions {
  /** How many records to keep: for each trace if `dumpOn` is set, and otherwise in total. Required. */
  size: number;
  /** Before a record at one of these levels, the kept records of the same trace are written. Default: `"off"`. */
  dumpOn?: LevelFilter | undefined;
}

/** @internal */
export const BACKTRACE_OPTIONS = {
  size: option(countType(1), "How many records to keep.", { required: true }),
  dumpOn: option(FILTER, "A record at these levels first writes the kept records of its trace.", { default: "off" }),
} satisfies OptionTable<BacktraceOptions>;

interface BacktraceEntry {
  record: LogRecord;
  sinks: readonly Sink[];
  bytes: number;
}

/** The approximate memory limit of one backtrace. Above it, records of the least recently used traces are dropped. */
const MAX_BYTES = 16 * 1024 * 1024;

function estimateBytes(value: unknown): number {
  if (typeof value === "string" || value instanceof Uint8Array) return 16 + value.length;
  if (typeof value !== "object" || value === null) return 16;
  let bytes = 64;
  for (const key in value) bytes += key.length + estimateBytes((value as Record<string, unknown>)[key]);
  return bytes;
}

/** @internal */
export class Backtrace {
  readonly size: number;
  readonly dumpOn: LevelMask;
  /** The kept records by trace id, least recently used first. Records outside any trace share the empty id. */
  readonly #buffers = new Map<string, BacktraceEntry[]>();
  #bytes = 0;

  constructor(size: number, dumpOn: LevelMask) {
    this.size = size;
    this.dumpOn = dumpOn;
  }

  static from(option: string, options: unknown): Backtrace {
    const { size, dumpOn } = readOptions(option, options, BACKTRACE_OPTIONS);
    return new Backtrace(size, dumpOn);
  }

  keep(record: LogRecord, sinks: readonly Sink[]): void {
    const id = this.dumpOn ? (record.traceId ?? "") : "";
    const buffer = this.#buffers.get(id) ?? [];
    this.#buffers.delete(id);
    this.#buffers.set(id, buffer);
    const bytes = estimateBytes(record);
    buffer.push({ record, sinks, bytes });
    this.#bytes += bytes;
    if (buffer.length > this.size) this.#bytes -= (buffer.shift() as BacktraceEntry).bytes;
    if (this.#bytes > MAX_BYTES) this.#shrink();
  }

  /** Frees 10% at a time, because finding a Map's oldest key becomes slow after many deletions. */
  #shrink(): void {
    for (const [id, buffer] of this.#buffers) {
      while (buffer.length > 0 && this.#bytes > MAX_BYTES * 0.9)
        this.#bytes -= (buffer.shift() as BacktraceEntry).bytes;
      if (buffer.length > 0) return;
      this.#buffers.delete(id);
    }
  }

  /** Removes the kept records of one trace, or of all traces, and returns them oldest first. */
  take(traceId?: string): BacktraceEntry[] {
    const ids = traceId === undefined || !this.dumpOn ? [...this.#buffers.keys()] : [traceId];
    const kept = ids.flatMap((id) => this.#buffers.get(id) ?? []);
    for (const id of ids) this.#buffers.delete(id);
    for (const { bytes } of kept) this.#bytes -= bytes;
    return ids.length > 1 ? kept.sort((a, b) => a.record.time - b.record.time) : kept;
  }
}
