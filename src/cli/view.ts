// `spanlog view`: prints JSON log lines as the pretty formatter does.

import { createReadStream, fstatSync } from "node:fs";
import { isatty } from "node:tty";
import { getSystemErrorMap, parseArgs } from "node:util";
import { wantsColor } from "../format/color.js";
import { PrettyFormatter } from "../format/pretty/formatter.js";
import { escapeText } from "../util/escape.js";
import { reasonOf } from "../util/inspect.js";
import { writeStderr } from "../util/stdio.js";
import { decode, decompress } from "./view/decode.js";
import { createFilter, type ViewFilterOptions } from "./view/filter.js";
import { splitLines, type ViewLine } from "./view/lines.js";
import { parseLine } from "./view/parse.js";

export const usage = `Usage: spanlog view [options] [files…]

Prints the JSON lines of spanlog and pino readably. Other lines are always printed, with control characters escaped.
A file may be compressed with gzip. Without files, or for the file -, it reads stdin.

  --level FILTER   only these levels, such as warn, =debug or debug..warn
  --logger NAMES   only these loggers and their children, such as db,http.*
  --trace ID       only this trace; the first digits of its id are enough
  --utc            times in UTC. Default: local time

  kubectl logs -f deploy/shop | spanlog view --level warn`;

const OPTIONS = {
  level: { type: "string" },
  logger: { type: "string", multiple: true },
  trace: { type: "string", multiple: true },
  utc: { type: "boolean" },
} as const;

/** Returns the text to print for a line, with its line ending, or "" if the filter rejects the line. */
type ViewLineRenderer = (line: ViewLine) => string;

function createRenderer(values: ViewFilterOptions & { utc?: boolean }): ViewLineRenderer {
  const passes = createFilter(values);
  const formatter = new PrettyFormatter({ utc: values.utc });
  const color = wantsColor(isatty(1));
  return ({ text, isWhole, isEnd }) => {
    const parsed = isWhole ? parseLine(text) : undefined;
    if (!parsed) return escapeText(text) + (isEnd ? "\n" : "");
    if (!passes(parsed.record)) return "";
    const pretty = formatter.format(parsed.record, color);
    // A line without a time is printed without the first word of the pretty format, which is the time.
    return `${escapeText(parsed.prefix)}${parsed.hasTime ? pretty : pretty.slice(pretty.indexOf(" ") + 1)}\n`;
  };
}

/** Yields the output for each chunk of a file as soon as the chunk is read. */
async function* renderFile(
  file: string,
  render: ViewLineRenderer,
  warn: (text: string) => void,
): AsyncGenerator<string> {
  // Node would treat a directory on stdin as an empty stream.
  if (file === "-" && fstatSync(0).isDirectory()) throw new Error("it is a directory");
  const input = file === "-" ? process.stdin : createReadStream(file);
  try {
    for await (const lines of splitLines(decode(decompress(input), warn))) yield lines.map(render).join("");
  } finally {
    input.destroy();
  }
}

/** Resolves once stdout has accepted the text, so that a slow reader applies backpressure to the input. */
function print(text: string): Promise<NodeJS.ErrnoException | null | undefined> {
  return new Promise((resolve) => process.stdout.write(text, resolve));
}

function describeFailure(thrown: unknown): string {
  const { code, errno, syscall } = thrown as NodeJS.ErrnoException;
  if (code === "Z_BUF_ERROR") return "the gzip data is truncated";
  if (code?.startsWith("Z_")) return `the gzip data is damaged: ${reasonOf(thrown)}`;
  return (syscall && errno && getSystemErrorMap().get(errno)?.[1]) || reasonOf(thrown);
}

export async function run(args: string[]): Promise<number> {
  const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
  const render = createRenderer(values);
  if (positionals.length === 0 && isatty(0))
    throw new Error("name a file or pipe lines in, as in: node app.js | spanlog view");
  // The error of a failed write is also passed to the write's callback, and is handled there.
  process.stdout.on("error", () => {});
  let exitCode = 0;
  for (const file of positionals.length > 0 ? positionals : ["-"]) {
    const name = file === "-" ? "stdin" : file;
    try {
      for await (const text of renderFile(file, render, (warning) => writeStderr(`${name}: ${warning}`))) {
        const failure = text === "" ? undefined : await print(text);
        if (!failure) continue;
        // A reader such as `head` closes the pipe when it has enough.
        if (failure.code === "EPIPE" || failure.code === "ECONNRESET") return exitCode;
        writeStderr(`could not write to stdout: ${describeFailure(failure)}`);
        return 1;
      }
    } catch (thrown) {
      writeStderr(`could not read ${name}: ${describeFailure(thrown)}`);
      exitCode = 1;
    }
  }
  return exitCode;
}
