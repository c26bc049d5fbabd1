// Buffers the items of each trace until the trace is probably complete, since OTLP never says that a trace has ended.
import { systemClock } from "../../util/clock.js";
import type { ReceivedItem } from "./items.js";

/**
 * When a trace is printed, in milliseconds: after `complete` without a new item if the trace looks complete, after
 * `partial` without a new item if it does not, and at the latest `longest` after its first item.
 */
const WAIT = { complete: 1200, partial: 6000, longest: 30_000 };
/** The approximate limit of the buffer in bytes. Above it, the oldest traces are printed even if incomplete. */
const MAX_BUFFERED_BYTES = 16 * 1024 * 1024;

interface BufferedTrace {
  items: ReceivedItem[];
  size: number;
  first: number;
  last: number;
}

function sizeOf(item: ReceivedItem): number {
  const own = item.type === "log" ? [item.message] : [item.name, ...item.events.map(({ name }) => name)];
  const texts = [...own, ...item.stack, ...item.attributes.keys(), ...item.attributes.values()];
  return texts.reduce((size, text) => size + 2 * text.length + 48, 800);
}

/** Whether every item's parent span has arrived, and every call to another service has a span from that service. */
export function looksComplete(items: readonly ReceivedItem[]): boolean {
  const spans = items.filter((item) => item.type === "span");
  const ids = new Set(["", ...spans.map(({ spanId }) => spanId)]);
  const parents = new Set(spans.map(({ parentId }) => parentId));
  return items.every((item) =>
    item.type === "log"
      ? ids.has(item.spanId)
      : ids.has(item.parentId) && (!item.callsService || parents.has(item.spanId)),
  );
}

export class ListenTraceBuffer {
  readonly #traces = new Map<string, BufferedTrace>();
  readonly #show: (items: ReceivedItem[]) => void;
  #size = 0;

  constructor(show: (items: ReceivedItem[]) => void) {
    this.#show = show;
    setInterval(() => this.#printDue(), 200).unref();
  }

  add(item: ReceivedItem): void {
    const now = systemClock.now();
    const trace = this.#traces.get(item.traceId) ?? { items: [], size: 0, first: now, last: now };
    const size = sizeOf(item);
    this.#traces.set(item.traceId, trace);
    trace.items.push(item);
    trace.last = now;
    trace.size += size;
    this.#size += size;
    if (this.#size <= MAX_BUFFERED_BYTES) return;
    for (const oldest of this.#traces) if (this.#size > MAX_BUFFERED_BYTES / 2) this.#print([oldest]);
  }

  printAll(): void {
    this.#print([...this.#traces]);
  }

  #printDue(): void {
    const now = systemClock.now();
    const due = ({ items, first, last }: BufferedTrace): boolean =>
      now - first > WAIT.longest || now - last > WAIT.partial || (now - last > WAIT.complete && looksComplete(items));
    this.#print([...this.#traces].filter(([, trace]) => due(trace)));
  }

  #print(traces: [string, BufferedTrace][]): void {
    for (const [id, { items, size }] of traces) {
      items.sort((a, b) => a.time - b.time);
      this.#traces.delete(id);
      this.#size -= size;
    }
    const lists = traces.map(([, { items }]) => items);
    for (const items of lists.sort(([a], [b]) => (a?.time ?? 0) - (b?.time ?? 0))) this.#show(items);
  }
}
