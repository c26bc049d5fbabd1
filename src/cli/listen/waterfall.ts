// Draws a trace. The timeline is to the left of the names, so that it stays aligned whatever their length or script.
import type { Level } from "../../model/levels.js";
import type { ReceivedItem, ReceivedLog, ReceivedSpan } from "./items.js";

const STYLE = { plain: "", bold: "1", dim: "90", red: "31", alarm: "1;31" };
const LEVEL_STYLE: Record<Level, string> = {
  trace: "90",
  debug: "36",
  info: "32",
  warn: "1;33",
  error: "1;31",
  critical: "1;37;41",
};
const SERVICE_STYLES = ["34", "35", "36", "33", "32"];
/** Deeper spans are drawn at this depth. */
const MAX_DEPTH = 24;
/** These attributes are hidden, because the name and status of an HTTP span or request line summarize them. */
const HTTP_DETAIL = /^(http|url|network|server|client|user_agent)\.|^error\.type$/;

/** A piece of text and its style. */
type WaterfallWord = readonly [text: string, style: string];

/** One row of the tree. */
type WaterfallNode = ReceivedItem | { type: "event"; time: number; name: string };

function duration(ms: number): string {
  if (ms < 1000) return `${ms.toFixed(ms < 10 ? 2 : 1)} ms`;
  return ms < 600_000 ? `${(ms / 1000).toFixed(2)} s` : `${(ms / 60_000).toPrecision(3)} min`;
}

function clock(time: number): string {
  const date = new Date(time);
  return `${date.toTimeString().slice(0, 8)}.${String(date.getMilliseconds()).padStart(3, "0")}`;
}

/** `above` holds the `key=value` pairs that enclosing spans already show, which are not repeated. */
function attributeWords({ attributes }: ReceivedItem, above: ReadonlySet<string>): WaterfallWord[] {
  const http = attributes.has("http.request.method");
  return [...attributes]
    .filter(([key]) => !(http && HTTP_DETAIL.test(key)))
    .map(
      ([key, value]) =>
        `${key}=${value === "" || (value.includes(" ") && !/^[[{]/.test(value)) ? `"${value}"` : value}`,
    )
    .filter((pair) => !above.has(pair))
    .map((pair) => [pair, STYLE.dim]);
}

function logWords(log: ReceivedLog, above: ReadonlySet<string>): WaterfallWord[] {
  const message = log.message.split(" ").map((word): WaterfallWord => [word, STYLE.plain]);
  return [[log.level, LEVEL_STYLE[log.level]], ...message, ...attributeWords(log, above)];
}

function spanWords(span: ReceivedSpan, above: ReadonlySet<string>): WaterfallWord[] {
  const failed = span.failure !== undefined;
  const { attributes } = span;
  // An HTTP span without a route is named by its method alone.
  const target = span.name.includes(" ") ? undefined : (attributes.get("url.full") ?? attributes.get("url.path"));
  const words: [string | undefined, string][] = [
    [span.name || "(no name)", failed ? STYLE.alarm : STYLE.bold],
    [target, STYLE.plain],
    [attributes.get("http.response.status_code"), failed ? STYLE.red : STYLE.plain],
    [failed ? `✗ ${span.failure}`.trim() : undefined, STYLE.red],
  ];
  const own = attributeWords(span, above).filter(([text]) => !text.startsWith("error.type="));
  return [...words.filter((word): word is [string, string] => word[0] !== undefined), ...own];
}

/** Maps each span to its children, sorted by time. Items whose parent has not arrived are under `undefined`. */
function treeOf(items: readonly ReceivedItem[]): Map<ReceivedSpan | undefined, WaterfallNode[]> {
  const spans = new Map(items.flatMap((item) => (item.type === "span" ? [[item.spanId, item] as const] : [])));
  spans.delete("");
  const tree = new Map<ReceivedSpan | undefined, WaterfallNode[]>([[undefined, []]]);
  for (const item of items) {
    if (item.type === "span")
      tree.set(
        item,
        item.events.map((event) => ({ type: "event", ...event })),
      );
  }
  for (const item of items) tree.get(spans.get(item.type === "log" ? item.spanId : item.parentId))?.push(item);
  for (const nodes of tree.values()) nodes.sort((a, b) => a.time - b.time);
  return tree;
}

export class WaterfallRenderer {
  readonly #color: boolean;
  readonly #columns: () => number;
  readonly #services = new Map<string, string>();

  constructor(color: boolean, columns: () => number) {
    this.#color = color;
    this.#columns = columns;
  }

  /** Formats a record that belongs to no trace. */
  line(log: ReceivedLog): string {
    const head: WaterfallWord[] = [
      [clock(log.time), STYLE.dim],
      [log.service, this.#serviceStyle(log.service)],
    ];
    if (log.logger && log.logger !== "default") head.push([log.logger, STYLE.dim]);
    const stack = log.stack.map((line) => `    ${this.#paint(line, STYLE.red)}\n`);
    return `${this.#join([...head, ...logWords(log, new Set())])}\n${stack.join("")}`;
  }

  /** Formats a trace. `items` must be sorted by time, and must not be empty. */
  trace(items: readonly ReceivedItem[]): string {
    const spans = items.filter((item) => item.type === "span");
    const { time: start, traceId } = items[0] as ReceivedItem;
    const end = items.reduce((last, item) => Math.max(last, item.type === "span" ? item.end : item.time), start);
    const columns = this.#columns();
    const cells = Math.max(12, Math.min(40, Math.floor(columns / 5)));
    const serviceWidth = items.reduce((width, { service }) => Math.max(width, service.length), 0);
    const margin = serviceWidth + cells + 13;
    const cellAt = (time: number): number =>
      Math.max(0, Math.min(cells - 1, Math.floor(((time - start) / (end - start || 1)) * cells)));
    const timeline = (from: number, to: number, mark: string, style: string): string => {
      const [first, last] = [cellAt(from), cellAt(to)];
      return " ".repeat(first) + this.#paint(mark.repeat(last - first + 1), style) + " ".repeat(cells - 1 - last);
    };

    const rows: string[] = [];
    const tree = treeOf(items);
    const drawn = new Set<WaterfallNode>();
    /** The service of the previous row. A row shows its service only if that differs. */
    let named = "";
    // Each stack is shown once, although an error that fails a span is often also logged and also fails the parent
    // spans.
    const stacks = new Set(items.flatMap((item) => (item.type === "log" ? [item.stack.join()] : [])));
    const draw = (root: WaterfallNode): void => {
      // The loop avoids recursion, since a trace may be deeper than the call stack.
      const pending = [{ node: root, branch: "", trunk: "", service: "", above: new Set<string>() }];
      for (let next = pending.pop(); next; next = pending.pop()) {
        const { node, branch, trunk, above } = next;
        if (drawn.has(node)) continue;
        drawn.add(node);
        const service = node.type === "event" ? next.service : node.service;
        const style = this.#serviceStyle(service);
        const children = (node.type === "span" && tree.get(node)) || [];
        let left = this.#paint((service === named ? "" : service).padEnd(serviceWidth), style) + "  ";
        named = service;
        let words: WaterfallWord[];
        let stack: string[] = [];
        if (node.type === "span") {
          left += timeline(node.time, node.end, "━", node.failure === undefined ? style : STYLE.red);
          left += duration(node.end - node.time).padStart(9);
          words = spanWords(node, above);
          if (!stacks.has(node.stack.join())) stack = node.stack;
          stacks.add(node.stack.join());
        } else {
          const isLog = node.type === "log";
          left += timeline(node.time, node.time, isLog ? "•" : "◆", isLog ? LEVEL_STYLE[node.level] : style);
          left += " ".repeat(9);
          words = isLog ? logWords(node, above) : [[node.name, STYLE.plain]];
          if (isLog) stack = node.stack;
        }
        const under = " ".repeat(margin) + this.#paint(trunk + (children.length > 0 ? "│ " : "  "), STYLE.dim);
        const [first, ...more] = this.#wrap(words, columns - margin - trunk.length - 2);
        rows.push(`${left}  ${this.#paint(branch, STYLE.dim)}${first}`);
        for (const line of more) rows.push(under + line);
        for (const line of stack) rows.push(under + this.#paint(line, /^\s+at /.test(line) ? STYLE.dim : STYLE.red));

        if (node.type !== "span" || children.length === 0) continue;
        const own = attributeWords(node, above).map(([pair]) => pair);
        const shown = own.length > 0 && above.size < 200 ? new Set([...above, ...own]) : above;
        const stem = trunk.slice(0, 3 * MAX_DEPTH);
        for (const [index, child] of children.toReversed().entries()) {
          const [fork, below] = index === 0 ? ["└─ ", "   "] : ["├─ ", "│  "];
          pending.push({ node: child, branch: stem + fork, trunk: stem + below, service, above: shown });
        }
      }
    };
    // Going through `spans` as well draws the spans whose parent ids form a cycle.
    for (const node of [...(tree.get(undefined) ?? []), ...spans]) draw(node);

    const root = spans.find(({ parentId }) => parentId === "");
    const failed = spans.some(({ failure }) => failure !== undefined);
    const title: WaterfallWord[] = [
      [failed ? "✗" : "●", failed ? STYLE.alarm : LEVEL_STYLE.info],
      [(root ?? spans[0])?.name ?? "records", STYLE.bold],
      [` ${duration(end - start)}`, STYLE.plain],
      [` ${clock(start)}  trace ${traceId}${root ? "" : "  (root span not received)"}`, STYLE.dim],
    ];
    return `\n${this.#join(title)}\n${rows.join("\n")}\n`;
  }

  #paint(text: string, style: string): string {
    return this.#color && style && text.trim() ? `\x1b[${style}m${text}\x1b[0m` : text;
  }

  #join(words: readonly WaterfallWord[]): string {
    return words.map(([text, style]) => this.#paint(text, style)).join(" ");
  }

  #wrap(words: readonly WaterfallWord[], width: number): string[] {
    const lines: WaterfallWord[][] = [[]];
    let used = 0;
    for (const word of words) {
      if (used > 0 && used + word[0].length > Math.max(30, width)) {
        lines.push([]);
        used = 0;
      }
      lines.at(-1)?.push(word);
      used += word[0].length + 1;
    }
    return lines.map((line) => this.#join(line));
  }

  #serviceStyle(service: string): string {
    if (this.#services.size >= 1000) this.#services.clear();
    if (!this.#services.has(service))
      this.#services.set(service, SERVICE_STYLES[this.#services.size % SERVICE_STYLES.length] as string);
    return this.#services.get(service) as string;
  }
}
