// Converts the bytes of a file or a pipe to text. The compression and the encoding are detected from the first bytes.

import { pipeline } from "node:stream";
import { TextDecoder } from "node:util";
import { createGunzip } from "node:zlib";

type ViewByteStream = AsyncIterable<Buffer>;

const NEWLINE = 0x0a;

/** Returns the first two bytes or more, and the whole input. It does not wait for a second byte after an empty line. */
async function peek(input: ViewByteStream): Promise<[start: Buffer, all: ViewByteStream]> {
  const iterator = input[Symbol.asyncIterator]();
  let start: Buffer = Buffer.alloc(0);
  while (start.length < 2 && start[0] !== NEWLINE) {
    const next = await iterator.next();
    if (next.done) break;
    start = Buffer.concat([start, next.value]);
  }
  async function* all(): ViewByteStream {
    yield start;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return [start, all()];
}

/** Decompresses gzip, and passes other data through. An error is thrown only after the data before it is yielded. */
export async function* decompress(input: ViewByteStream): ViewByteStream {
  const [start, all] = await peek(input);
  if (start[0] !== 0x1f || start[1] !== 0x8b) return yield* all;
  const gunzip = pipeline(all, createGunzip(), () => {});
  try {
    yield* gunzip;
  } catch (thrown) {
    // A stream's iterator does not yield the buffered data when the stream fails.
    for (let rest: Buffer | null = gunzip.read(); rest !== null; rest = gunzip.read()) yield rest;
    throw thrown;
  }
}

/** Without a byte-order mark, a zero byte in the first character reveals UTF-16. */
function encodingOf(start: Buffer): string {
  const hex = start.toString("hex", 0, 4);
  if (hex === "fffe0000" || hex === "0000feff") throw new Error("the text is UTF-32: save it as UTF-8");
  if (hex.startsWith("fffe") || (start[0] !== 0 && start[1] === 0)) return "utf-16le";
  return hex.startsWith("feff") || (start[0] === 0 && start[1]) ? "utf-16be" : "utf-8";
}

/** Decodes UTF-8 or UTF-16. Invalid bytes become U+FFFD, and `warn` is called once. */
export async function* decode(input: ViewByteStream, warn: (text: string) => void): AsyncIterable<string> {
  const [start, all] = await peek(input);
  const encoding = encodingOf(start);
  const decoder = new TextDecoder(encoding);
  // A fatal decoder cannot continue after an error, so it is used only to detect invalid bytes.
  let checker: TextDecoder | undefined = new TextDecoder(encoding, { fatal: true });
  const textOf = (chunk?: Buffer): string => {
    const options = { stream: chunk !== undefined };
    try {
      checker?.decode(chunk, options);
    } catch {
      checker = undefined;
      warn(`some bytes are not valid ${encoding.toUpperCase()}, and are shown as \ufffd: convert the text to UTF-8`);
    }
    return decoder.decode(chunk, options);
  };
  for await (const chunk of all) yield textOf(chunk);
  yield textOf();
}
