import { isMainThread } from "node:worker_threads";
import { wantsColor } from "../format/color.js";
import { JsonFormatter } from "../format/json/formatter.js";
import { UNKNOWN_SERVICE } from "../format/json/service.js";
import { PrettyFormatter } from "../format/pretty/formatter.js";
import { statOf } from "../io/descriptor.js";
import { EXCLUSIVE_WRITERS, LineWriter } from "../io/line-writer.js";
import type { ReplacedWrite } from "../io/replaced-write.js";
import { SharedPipeOutput } from "../io/shared-pipe.js";
import { LEVEL_BIT, type LevelFilter, type LevelMask } from "../model/levels.js";
import type { OptionTable } from "../model/options.js";
import { option, readOptions } from "../model/options.js";
import type { LogRecord } from "../model/record.js";
import { choiceType, FILTER } from "../model/value-types.js";
import type { SinkRuntime } from "./base/base-sink.js";
import { TEXT_SINK_OPTIONS, TextSink, type TextSinkOptions } from "./base/base-sink.js";

/** The options of `ConsoleSink`. */
export interface ConsoleSinkOptions extends TextSinkOptions {
  /** The stream that lines are written to. Default: `"stdout"`. */
  stream?: "stdout" | "stderr" | undefined;
  /** The levels that go to stderr whatever `stream` is, such as `"warn"` for warnings and above. Default: `"off"`. */
  stderr?: LevelFilter | undefined;
  /**
   * When to write colour codes. `"auto"` writes them to a terminal, unless the environment variable `NO_COLOR` is set
   * or `TERM` is `dumb`; `FORCE_COLOR` overrides that choice. Default: `"auto"`.
   */
  color?: "auto" | "always" | "never" | undefined;
}

/** @internal */
export const CONSOLE_SINK_OPTIONS = {
  ...TEXT_SINK_OPTIONS,
  stream: option(choiceType(["stdout", "stderr"]), "Where lines go.", { default: "stdout", aliases: ["stdStream"] }),
  stderr: option(FILTER, "The levels that go to stderr instead.", { default: "off" }),
  color: option(choiceType(["auto", "always", "never"]), "When to write colour codes.", {
    default: "auto",
    aliases: ["styleMode"],
  }),
} satisfies OptionTable<ConsoleSinkOptions>;

interface ConsoleRoute {
  fd: 1 | 2;
  writer: LineWriter;
  replacedWrite: ReplacedWrite;
  terminal: boolean;
  color: boolean;
}

/** Loading `node:tty` also loads `node:net`, so `isatty` is called only for character devices. */
function isTerminal(fd: 1 | 2): boolean {
  const possible = process.platform === "win32" || statOf(fd)?.isCharacterDevice();
  return possible === true && process.getBuiltinModule("node:tty").isatty(fd);
}

function newWriter(runtime: SinkRuntime, fd: 1 | 2): LineWriter {
  const stats = statOf(fd);
  // The key is the device and inode, so that stdout and stderr keep one order of lines after `2>&1`.
  const writer = new LineWriter(runtime, `${stats?.dev}:${stats?.ino}`, { fd });
  if (isMainThread && (stats?.isFIFO() || stats?.isSocket()))
    writer.output = new SharedPipeOutput(fd, writer.direct, writer.host, runtime.exit);
  return writer;
}

function routeTo(runtime: SinkRuntime, fd: 1 | 2, colorMode: string): ConsoleRoute {
  const { consoleWriters, replacedWrites } = runtime.outputs;
  const writer = (consoleWriters.get(fd) as LineWriter | undefined) ?? newWriter(runtime, fd);
  consoleWriters.set(fd, writer);
  const terminal = isTerminal(fd);
  const color = colorMode === "auto" ? wantsColor(terminal) : colorMode === "always";
  return { fd, writer, replacedWrite: replacedWrites[fd], terminal, color };
}

/**
 * Writes to stdout or stderr. On a terminal, each line is written at once and the default formatter is a
 * `PrettyFormatter`. Otherwise lines are written in batches, and the default is a `JsonFormatter`.
 *
 * @example
 * const log = new Logger({ sinks: [new ConsoleSink({ stderr: "warn" })] });
 */
export class ConsoleSink extends TextSink {
  readonly #runtime: SinkRuntime;
  readonly #primary: ConsoleRoute;
  readonly #stderr: ConsoleRoute;
  readonly #stderrLevels: LevelMask;
  #exclusiveWriters: LineWriter[] | undefined;

  /** Throws a `TypeError` if an option is invalid. */
  constructor(runtime: SinkRuntime, options: ConsoleSinkOptions = {}) {
    const { stream, stderr, color, formatter } = readOptions("ConsoleSink", options, CONSOLE_SINK_OPTIONS);
    const primary = routeTo(runtime, stream === "stdout" ? 1 : 2, color);
    super(
      "ConsoleSink",
      options,
      formatter ?? (primary.terminal ? new PrettyFormatter() : new JsonFormatter(UNKNOWN_SERVICE)),
    );
    this.sinkTraits.output = "console";
    this.#runtime = runtime;
    this.#stderrLevels = stderr;
    this.#primary = primary;
    this.#stderr = stderr !== 0 && primary.fd === 1 ? routeTo(runtime, 2, color) : primary;
  }

  /**
   * Formats the record, and writes or buffers the line. While other code has replaced the stream's `write` method, as
   * PM2 and test spies do, the line goes to that replacement.
   */
  write(record: LogRecord): void {
    const route =
      this.#stderrLevels !== 0 && this.#stderrLevels & LEVEL_BIT[record.level] ? this.#stderr : this.#primary;
    if (route.replacedWrite.isInUse) {
      const line = `${this.formatter.format(record, route.color)}\n`;
      route.writer.drainBuffer();
      if (route.replacedWrite.write(line)) return;
    }
    route.writer.add(record, this.formatter, route.color);
    if (route.terminal) route.writer.drainBuffer();
  }

  /**
   * Writes the buffered lines. Returns a promise only if it has to wait for a slow reader or for an `AsyncSink`'s
   * thread.
   */
  flush(): Promise<void> | undefined {
    const pending = this.#routes().flatMap(({ writer }) => writer.flush() ?? []);
    return pending.length > 0 ? Promise.all(pending).then(() => {}) : undefined;
  }

  /** @internal */
  [EXCLUSIVE_WRITERS](): LineWriter[] {
    this.#exclusiveWriters ??= this.#routes().map((route) => {
      route.writer = newWriter(this.#runtime, route.fd);
      route.writer.closeWhenCollected(this);
      return route.writer;
    });
    return this.#exclusiveWriters;
  }

  #routes(): ConsoleRoute[] {
    return this.#primary === this.#stderr ? [this.#primary] : [this.#primary, this.#stderr];
  }
}
