import { isMainThread } from "node:worker_threads";
import { BIT, type LevelFilter, type Mask, parseFilter } from "../core/levels.js";
import { oneOf } from "../core/options.js";
import type { LogRecord } from "../core/record.js";
import { wantsColor } from "../format/color.js";
import { JsonFormatter } from "../format/json.js";
import { PrettyFormatter } from "../format/pretty.js";
import { TextSink, type TextSinkOptions } from "./base.js";
import { BesideStream } from "./output/beside-stream.js";
import { statOf } from "./output/descriptor.js";
import { disposeWith, Lines, OWN_LINES } from "./output/lines.js";

export interface ConsoleSinkOptions extends TextSinkOptions {
  /** Default: `"stdout"`. */
  stream?: "stdout" | "stderr" | undefined;
  /** The levels that go to stderr in any case, such as `"warn"`. Default: `"off"`. */
  stderr?: LevelFilter | undefined;
  /** `"auto"`, the default, colours on a terminal, and obeys `NO_COLOR` and `FORCE_COLOR`. */
  color?: "auto" | "always" | "never" | undefined;
}

interface Route {
  fd: 1 | 2;
  lines: Lines;
  terminal: boolean;
  color: boolean;
}

/** `node:tty` brings `node:net` with it, so it is asked only about devices. */
function isTerminal(fd: 1 | 2): boolean {
  const possible = process.platform === "win32" || statOf(fd)?.isCharacterDevice();
  return possible === true && process.getBuiltinModule("node:tty").isatty(fd);
}

function linesTo(fd: 1 | 2): Lines {
  const stats = statOf(fd);
  // After `2>&1` the two streams are one destination, with one order.
  const lines = new Lines(`${stats?.dev}:${stats?.ino}`, { fd });
  if (isMainThread && (stats?.isFIFO() || stats?.isSocket()))
    lines.output = new BesideStream(fd, lines.output, lines.host);
  return lines;
}

/** One buffer a descriptor, for all the console sinks of this thread. */
const shared: { 1?: Lines; 2?: Lines } = {};

/** Writes to stdout and stderr: pretty lines on a terminal, at once, and otherwise JSON, in batches. */
export class ConsoleSink extends TextSink {
  readonly #usual: Route;
  readonly #stderr: Route;
  readonly #toStderr: Mask;
  #own: Lines[] | undefined;

  constructor(options: ConsoleSinkOptions = {}) {
    const fd = (): 1 | 2 => (oneOf("ConsoleSink.stream", options.stream ?? "stdout", STREAMS) === "stdout" ? 1 : 2);
    super("ConsoleSink", options, ["stream", "stderr", "color"], () =>
      isTerminal(fd()) ? new PrettyFormatter() : new JsonFormatter(),
    );
    const mode = oneOf("ConsoleSink.color", options.color ?? "auto", ["auto", "always", "never"]);
    const route = (fd: 1 | 2): Route => {
      const terminal = isTerminal(fd);
      shared[fd] ??= linesTo(fd);
      return { fd, lines: shared[fd], terminal, color: mode === "auto" ? wantsColor(terminal) : mode === "always" };
    };
    this.#toStderr = parseFilter("ConsoleSink.stderr", options.stderr ?? "off");
    this.#usual = route(fd());
    this.#stderr = this.#toStderr !== 0 && this.#usual.fd === 1 ? route(2) : this.#usual;
  }

  write(record: LogRecord): void {
    const route = this.#toStderr !== 0 && this.#toStderr & BIT[record.level] ? this.#stderr : this.#usual;
    route.lines.add(record, this.formatter, route.color);
    if (route.terminal) route.lines.push();
  }

  flush(): Promise<void> | undefined {
    const pending = this.#routes().flatMap(({ lines }) => lines.flush() ?? []);
    return pending.length > 0 ? Promise.all(pending).then(() => {}) : undefined;
  }

  /** @internal */
  [OWN_LINES](): Lines[] {
    this.#own ??= this.#routes().map((route) => {
      route.lines = linesTo(route.fd);
      disposeWith(this, route.lines);
      return route.lines;
    });
    return this.#own;
  }

  #routes(): Route[] {
    return this.#usual === this.#stderr ? [this.#usual] : [this.#usual, this.#stderr];
  }
}

const STREAMS = ["stdout", "stderr"] as const;
