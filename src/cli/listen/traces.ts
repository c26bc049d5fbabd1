// Holds the parts of each trace until it is likely whole: OTLP never says that a trace has ended.
import { systemClock } from "../../util/clock.js";
import type { Item } from "./items.js";

/** In milliseconds: the silence after a trace that looks whole; after one that does not; and the longest hold. */
const WAIT = { whole: 1200, partial: 6000, longest: 30_000 };
/** Roughly in bytes. Past it, the oldest trace is printed as it is. */
const MAX_HELD = 16 * 1024 * 1024;

interface Held {
  items: Item[];
  size: number;
  first: number;
  last: number;
}

function sizeOf(item: Item): number {
  const own = item.type === "log" ? [item.message] : [item.name, ...item.events.map(({ name }) => name)];
  const texts = [...own, ...item.stack, ...item.attributes.keys(), ...item.attributes.values()];
  return texts.reduce((size, text) => size + 2 * text.length + 48, 800);
}

/** Every item has its parent, and every call has the span of the service that answered it. */
function looksWhole(items: readonly Item[]): boolean {
  const spans = items.filter((item) => item.type === "span");
  const ids = new Set(["", ...spans.map(({ spanId }) => spanId)]);
  const parents = new Set(spans.map(({ parentId }) => parentId));
  return items.every((item) =>
    item.type === "log" ? ids.has(item.spanId) : ids.has(item.parentId) && (!item.client || parents.has(item.spanId)),
  );
}

export class Traces {
  readonly #held = new Map<string, Held>();
  readonly #show: (items: Item[]) => void;
  #size = 0;

  constructor(show: (items: Item[]) => void) {
    this.#show = show;
    setInterval(() => this.#releaseQuiet(), 200).unref();
  }

  add(item: Item): void {
    const now = systemClock.now();
    const trace = this.#held.get(item.traceId) ?? { items: [], size: 0, first: now, last: now };
    const size = sizeOf(item);
    this.#held.set(item.traceId, trace);
    trace.items.push(item);
    trace.last = now;
    trace.size += size;
    this.#size += size;
    if (this.#size <= MAX_HELD) return;
    for (const oldest of this.#held) if (this.#size > MAX_HELD / 2) this.#release([oldest]);
  }

  releaseAll(): void {
    this.#release([...this.#held]);
  }

  #releaseQuiet(): void {
    const now = systemClock.now();
    const due = ({ items, first, last }: Held): boolean =>
      now - first > WAIT.longest || now - last > WAIT.partial || (now - last > WAIT.whole && looksWhole(items));
    this.#release([...this.#held].filter(([, trace]) => due(trace)));
  }

  #release(traces: [string, Held][]): void {
    for (const [id, { items, size }] of traces) {
      items.sort((a, b) => a.time - b.time);
      this.#held.delete(id);
      this.#size -= size;
    }
    const lists = traces.map(([, { items }]) => items);
    for (const items of lists.sort(([a], [b]) => (a?.time ?? 0) - (b?.time ?? 0))) this.#show(items);
  }
}
