// Reads a config file and decodes its bytes to text.
import { isUtf8 } from "node:buffer";
import { closeSync, constants, fstatSync, openSync, readFileSync } from "node:fs";

export const MAX_BYTES = 2 ** 20;

/** An error in a config file's size, encoding or syntax. */
export class ConfigTextError extends Error {
  readonly line: number | undefined;

  constructor(message: string, line?: number) {
    super(message);
    this.line = line;
  }
}

export const lineAt = (text: string, offset: number): number => text.slice(0, offset).split("\n").length;

export function readBytes(path: string): Buffer {
  // O_NONBLOCK keeps the call from waiting for a writer if the path is a named pipe.
  const descriptor = openSync(path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
  try {
    const stats = fstatSync(descriptor);
    if (!stats.isFile()) throw new ConfigTextError("this is not a regular file");
    if (stats.size > MAX_BYTES) throw new ConfigTextError(`the file has ${stats.size} bytes, and the limit is 1 MiB`);
    return readFileSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

function decode(bytes: Buffer): string {
  const mark = bytes.toString("hex", 0, 2);
  // Without a byte-order mark, a zero byte reveals UTF-16: the first character is ASCII in TOML, YAML and JSON.
  const big = mark === "feff" || bytes[0] === 0;
  if (big || mark === "fffe" || bytes[1] === 0) {
    if (bytes.length % 2 === 1) throw new ConfigTextError("the file is UTF-16, and ends in the middle of a character");
    return (big ? Buffer.from(bytes).swap16() : bytes).toString("utf16le");
  }
  const text = bytes.toString();
  if (isUtf8(bytes)) return text;
  throw new ConfigTextError(
    "the file is neither UTF-8 nor UTF-16: save it as UTF-8",
    lineAt(text, text.indexOf("\ufffd")),
  );
}

/** Decodes the bytes, removes any byte-order mark, and converts every line ending to `\n`. */
export function textOf(bytes: Buffer): string {
  const text = decode(bytes)
    .replace(/^\ufeff+/, "")
    .replace(/\r{1,2}\n|\r/g, "\n");
  if (text.includes("\0")) throw new ConfigTextError("the file has a NUL character: save it as UTF-8 text");
  return text;
}
