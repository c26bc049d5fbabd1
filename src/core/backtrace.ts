// Keeps filtered-out records, to be written if they turn out to matter.
import { writeAll } from "./dispatch.js";
import { type LevelFilter, type Mask, parseFilter } from "./levels.js";
import { checkOptions, wholeNumber } from "./options.js";
import type { ErrorHandler, LogRecord, Sink } from "./record.js";

export interface BacktraceOptions {
  /** How many records to keep: of each trace with `dumpOn`, else of the logger. */
  size: number;
  /** A record at one of these levels first brings out what was kept of its trace. */
  dumpOn?: LevelFilter | undefined;
}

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

  static from(option: string, options: BacktraceOptions): Backtrace {
    checkOptions(option, options, ["size", "dumpOn"]);
    const size = wholeNumber(`${option}.size`, options.size, 1);
    return new Backtrace(size, parseFilter(`${option}.dumpOn`, options.dumpOn ?? "off"));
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

  /** Writes records to the sinks that their loggers had, past the loggers' filters. */
  static write(kept: readonly Kept[], handler: ErrorHandler | undefined): void {
    for (const { record, sinks } of kept) writeAll(sinks, record, handler);
  }
}
