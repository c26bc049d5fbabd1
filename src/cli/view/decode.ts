// From the bytes of a file or a pipe to text. The first bytes tell the compression and the encoding.

import { pipeline } from "node:stream";
import { TextDecoder } from "node:util";
import { createGunzip } from "node:zlib";

type Bytes = AsyncIterable<Buffer>;

const NEWLINE = 0x0a;

/** Reads the first two bytes, and returns them with all of the input. An empty first line is not kept waiting. */
async function peek(input: Bytes): Promise<[start: Buffer, all: Bytes]> {
  const iterator = input[Symbol.asyncIterator]();
  let start: Buffer = Buffer.alloc(0);
  while (start.length < 2 && start[0] !== NEWLINE) {
    const next = await iterator.next();
    if (next.done) break;
    start = Buffer.concat([start, next.value]);
  }
  async function* all(): Bytes {
    yield start;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return [start, all()];
}

/** Decompresses gzip, and passes anything else on. A fault is thrown after the data that came before it. */
export async function* decompress(input: Bytes): Bytes {
  const [start, all] = await peek(input);
  if (start[0] !== 0x1f || start[1] !== 0x8b) return yield* all;
  const gunzip = pipeline(all, createGunzip(), () => {});
  try {
    yield* gunzip;
  } catch (thrown) {
    // A stream's iterator leaves the buffered data behind when it fails.
    for (let rest: Buffer | null = gunzip.read(); rest !== null; rest = gunzip.read()) yield rest;
    throw thrown;
  }
}

/** Without a byte-order mark, UTF-16 shows in the zero half of the first character. */
function encodingOf(start: Buffer): string {
  const hex = start.toString("hex", 0, 4);
  if (hex === "fffe0000" || hex === "0000feff") throw new Error("the text is UTF-32: save it as UTF-8");
  if (hex.startsWith("fffe") || (start[0] !== 0 && start[1] === 0)) return "utf-16le";
  return hex.startsWith("feff") || (start[0] === 0 && start[1]) ? "utf-16be" : "utf-8";
}

/** Decodes UTF-8 or UTF-16. Invalid bytes become U+FFFD, and `warn` is told once. */
export async function* decode(input: Bytes, warn: (text: string) => void): AsyncIterable<string> {
  const [start, all] = await peek(input);
  const encoding = encodingOf(start);
  const decoder = new TextDecoder(encoding);
  // A strict decoder cannot continue after a fault, so it only checks.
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
