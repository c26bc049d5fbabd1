// Hex dumps in messages, like spdlog's `to_hex`.
import { types } from "node:util";
import { reasonOf } from "../../util/inspect.js";

/** At 32 bytes a line, a dump of this many bytes fits the length limit of a message with any flags. */
const MAX_BYTES = 32 * 1024;

/** The result of `toHex`: bytes that a message placeholder prints as a hex dump. */
export class HexDump {
  readonly #bytes: Buffer;
  readonly #perLine: number;
  /** The text after the bytes, which says how many were cut or why the input was invalid. */
  readonly #note: string;

  /** @internal */
  constructor(bytes: Buffer, perLine: number, note: string) {
    this.#bytes = bytes;
    this.#perLine = perLine;
    this.#note = note;
  }

  /** @internal Unlike `instanceof`, this check cannot throw for any object. */
  static is(value: object | null): value is HexDump {
    return value !== null && #bytes in value;
  }

  /**
   * @internal Returns the dump's lines for spdlog's flags, `X s p n a`. The first line continues the message's line.
   */
  lines(flags: string): string[] {
    const bytes = this.#bytes;
    const gap = flags.includes("s") ? "" : " ";
    const hex = (part: Buffer): string => {
      const digits = gap ? part.toString("hex").replace(/..(?!$)/g, "$& ") : part.toString("hex");
      return flags.includes("X") ? digits.toUpperCase() : digits;
    };
    if (bytes.length === 0) return [this.#note];
    if (flags.includes("n")) return [gap + hex(bytes) + (this.#note && ` ${this.#note}`)];
    const lines = [""];
    const fullWidth = Math.min(this.#perLine, bytes.length) * (2 + gap.length) - gap.length;
    for (let at = 0; at < bytes.length; at += this.#perLine) {
      const part = bytes.subarray(at, at + this.#perLine);
      const offset = flags.includes("p") ? "" : `${at.toString(16).toUpperCase().padStart(4, "0")}: `;
      const text = flags.includes("a") ? part.toString("latin1").replace(/[^ -~]/g, ".") : undefined;
      lines.push(offset + (text === undefined ? hex(part) : `${hex(part).padEnd(fullWidth)}  ${text}`));
    }
    return this.#note ? [...lines, this.#note] : lines;
  }

  /** Returns the bytes on one line, such as `09 0a ff`. This is how a dump appears as an attribute. */
  toJSON(): string {
    return this.lines("n").join("").trimStart();
  }

  /** Returns the same text as `toJSON`. */
  toString(): string {
    return this.toJSON();
  }
}

function toByteArray(bytes: unknown): Uint8Array | readonly number[] {
  if (ArrayBuffer.isView(bytes)) return new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  if (types.isAnyArrayBuffer(bytes)) return new Uint8Array(bytes);
  if (typeof bytes === "string") return Buffer.from(bytes);
  if (Array.isArray(bytes)) return bytes;
  throw new TypeError(`got ${bytes === null ? "null" : typeof bytes}`);
}

/**
 * Copies bytes, or a string's UTF-8, so that a message placeholder prints them as a hex dump. Only the first 32 KiB are
 * kept. This function never throws: invalid input is printed as `[not bytes: …]`.
 *
 * The placeholder takes these flags: `X` for upper case, `s` for no spaces, `p` for no offsets, `n` for a single line,
 * and `a` for a column of ASCII text.
 *
 * @param perLine How many bytes each line shows. Default: 32.
 *
 * @example
 * log.debug("received {:Xa}", toHex(packet, 16));
 */
export function toHex(bytes: ArrayBufferView | ArrayBufferLike | readonly number[] | string, perLine = 32): HexDump {
  const width = perLine >= 1 ? Math.floor(perLine) : 32;
  try {
    const all = toByteArray(bytes);
    const kept = Buffer.from(all instanceof Uint8Array ? all.subarray(0, MAX_BYTES) : all.slice(0, MAX_BYTES));
    return new HexDump(kept, width, all.length > MAX_BYTES ? `[cut ${all.length - MAX_BYTES} bytes]` : "");
  } catch (thrown) {
    return new HexDump(Buffer.alloc(0), width, `[not bytes: ${reasonOf(thrown)}]`);
  }
}
