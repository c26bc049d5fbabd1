// Keeps filtered-out records, to be written if they turn out to matter.

import type { LevelFilter, Mask } from "../model/levels.js";
import type { OptionTable } from "../model/options.js";
import { option, readOptions } from "../model/options.js";
import type { LogRecord } from "../model/record.js";
import type { Sink } from "../model/sink.js";
import { countType, FILTER } from "../model/value-types.js";

export interface BacktraceOptions {
  /** How many records to keep: of each trace with `dumpOn`, else of the logger. */
  size: number;
  /** A record at one of these levels first brings out what was kept of its trace. */
  dumpOn?: LevelFilter | undefined;
}

/** @internal */
export const BACKTRACE_OPTIONS = {
  size: option(countType(1), "How many records to keep.", { required: true }),
  dumpOn: option(FILTER, "A record at these levels brings out what was kept of its trace.", { default: "off" }),
} satisfies OptionTable<BacktraceOptions>;

interface Kept {
  record: LogRecord;
  sinks: readonly Sink[];
  weight: number;
}

/** Roughly the bytes that one backtrace may hold. Past it, the traces that logged longest ago are forgotten. */
const CAPACITY = 16 * 1024 * 1024;

function weigh(value: unknown): number {
  if (typeof value === "string" || value instanceof Uint8Array) return 16 + value.length;
  if (typeof value !== "object" || value === null) return 16;
  let weight = 64;
  for (const key in value) weight += key.length + weigh((value as Record<string, unknown>)[key]);
  return weight;
}

/** @internal */
export class Backtrace {
  readonly size: number;
  readonly dumpOn: Mask;
  /** By trace id, least recently used first. Records outside any trace share the empty id. */
  readonly #rings = new Map<string, Kept[]>();
  #weight = 0;

  constructor(size: number, dumpOn: Mask) {
    this.size = size;
    this.dumpOn = dumpOn;
  }

  static from(option: string, options: unknown): Backtrace {
    const { size, dumpOn } = readOptions(option, options, BACKTRACE_OPTIONS);
    return new Backtrace(size, dumpOn);
  }

  keep(record: LogRecord, sinks: readonly Sink[]): void {
    const id = this.dumpOn ? (record.traceId ?? "") : "";
    const ring = this.#rings.get(id) ?? [];
    this.#rings.delete(id);
    this.#rings.set(id, ring);
    const weight = weigh(record);
    ring.push({ record, sinks, weight });
    this.#weight += weight;
    if (ring.length > this.size) this.#weight -= (ring.shift() as Kept).weight;
    if (this.#weight > CAPACITY) this.#shrink();
  }

  /** Frees a tenth at a time: finding a Map's oldest key gets slow after many deletions. */
  #shrink(): void {
    for (const [id, ring] of this.#rings) {
      while (ring.length > 0 && this.#weight > CAPACITY * 0.9) this.#weight -= (ring.shift() as Kept).weight;
      if (ring.length > 0) return;
      this.#rings.delete(id);
    }
  }

  /** Removes what was kept of one trace, or of all, and returns it oldest first. */
  take(traceId?: string): Kept[] {
    const ids = traceId === undefined || !this.dumpOn ? [...this.#rings.keys()] : [traceId];
    const kept = ids.flatMap((id) => this.#rings.get(id) ?? []);
    for (const id of ids) this.#rings.delete(id);
    for (const { weight } of kept) this.#weight -= weight;
    return ids.length > 1 ? kept.sort((a, b) => a.record.time - b.record.time) : kept;
  }
}
