// From a file's bytes to its text.
import { isUtf8 } from "node:buffer";
import { closeSync, constants, fstatSync, openSync, readFileSync } from "node:fs";

export const MAX_BYTES = 2 ** 20;

/** A fault in a file as a whole, or in its syntax. */
export class TextFault extends Error {
  readonly line: number | undefined;

  constructor(message: string, line?: number) {
    super(message);
    this.line = line;
  }
}

export const lineAt = (text: string, offset: number): number => text.slice(0, offset).split("\n").length;

export function readBytes(path: string): Buffer {
  // Opening a pipe must not wait for a writer.
  const descriptor = openSync(path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
  try {
    const stats = fstatSync(descriptor);
    if (!stats.isFile()) throw new TextFault("this is not a regular file");
    if (stats.size > MAX_BYTES) throw new TextFault(`the file has ${stats.size} bytes, and the limit is 1 MiB`);
    return readFileSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

function decode(bytes: Buffer): string {
  const mark = bytes.toString("hex", 0, 2);
  // With no mark, UTF-16 shows in the zero half of the first character, which is ASCII in all three formats.
  const big = mark === "feff" || bytes[0] === 0;
  if (big || mark === "fffe" || bytes[1] === 0) {
    if (bytes.length % 2 === 1) throw new TextFault("the file is UTF-16, and ends in the middle of a character");
    return (big ? Buffer.from(bytes).swap16() : bytes).toString("utf16le");
  }
  const text = bytes.toString();
  if (isUtf8(bytes)) return text;
  throw new TextFault("the file is neither UTF-8 nor UTF-16: save it as UTF-8", lineAt(text, text.indexOf("\ufffd")));
}

/** Without a byte-order mark, and with `\n` for every line ending. */
export function textOf(bytes: Buffer): string {
  const text = decode(bytes)
    .replace(/^\ufeff+/, "")
    .replace(/\r{1,2}\n|\r/g, "\n");
  if (text.includes("\0")) throw new TextFault("the file has a NUL character: save it as UTF-8 text");
  return text;
}
