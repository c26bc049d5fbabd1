// Writes protobuf's wire format. The official serializers take whole batches and allocate their output, but each item
// has to be written into shared memory during its own log call.

/** Up to this length a loop copies ASCII text faster than a call into Node does. */
const SHORT_TEXT = 40;

const viewOf = (bytes: Buffer): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
const hexDigit = (code: number): number => (code & 15) + 9 * (code >> 6);

export function varintSize(value: number): number {
  let size = 1;
  for (let rest = value; rest > 127; rest >>>= 7) size++;
  return size;
}

/** The tags of OTLP's `AnyValue`. */
const [STRING_TAG, BOOLEAN_TAG, INTEGER_TAG, DOUBLE_TAG] = [0x0a, 0x10, 0x18, 0x21];
/** The maximum size of a key-value pair for `shortPair`, chosen so that the pair's length fits in one byte. */
const MAX_PAIR = 128;

/** An attribute's key and the tag of its value, kept as doubles so that they are copied eight bytes at a time. */
export interface PairKey {
  words: number[];
  size: number;
}

/** Accepts only short, printable ASCII keys. Their bytes never form a NaN, whose bits a copy might change. */
export function pairKey(key: string): PairKey | undefined {
  if (!/^[ -~]{0,64}$/.test(key)) return undefined;
  const bytes = Buffer.from(`\x0a${String.fromCharCode(key.length)}${key}\x12${"\0".repeat(7)}`, "latin1");
  const size = key.length + 3;
  return { size, words: Array.from({ length: Math.ceil(size / 8) }, (_, index) => bytes.readDoubleLE(8 * index)) };
}

/** A `tag` is a field's number times 8 plus its wire type, and is below 128. */
export class ProtobufWriter {
  /** The buffer that the caller provided. When that buffer is full, it is replaced with a larger copy. */
  bytes: Buffer;
  at = 0;
  #view: DataView;

  constructor(bytes: Buffer = Buffer.allocUnsafe(1024)) {
    this.bytes = bytes;
    this.#view = viewOf(bytes);
  }

  get written(): Buffer {
    return this.bytes.subarray(0, this.at);
  }

  moveTo(bytes: Buffer, at: number): void {
    if (bytes !== this.bytes) this.#view = viewOf(bytes);
    this.bytes = bytes;
    this.at = at;
  }

  /** Starts a nested message, and returns the offset to pass to `end`. */
  begin(tag: number): number {
    this.#reserve(2);
    this.bytes[this.at] = tag;
    this.at += 2;
    return this.at;
  }

  end(start: number): void {
    const length = this.at - start;
    if (length < 128) this.bytes[start - 1] = length;
    else this.#widenLength(start, 1);
  }

  /**
   * Like `begin`, for a message whose length usually needs two bytes. A shorter length is padded, as protobuf allows.
   */
  beginLong(tag: number): number {
    this.#reserve(3);
    this.bytes[this.at] = tag;
    this.at += 3;
    return this.at;
  }

  endLong(start: number): void {
    const length = this.at - start;
    if (length >= 16_384) {
      this.#widenLength(start, 2);
      return;
    }
    this.bytes[start - 2] = (length & 127) | 128;
    this.bytes[start - 1] = length >> 7;
  }

  /** Writes any integer in the signed 64-bit range. */
  integer(tag: number, value: number): void {
    this.#reserve(11);
    this.bytes[this.at++] = tag;
    if (value >= 0 && value <= 0x7fffffff) {
      this.#varint(value);
      return;
    }
    let high = Math.floor(value / 2 ** 32) >>> 0;
    let low = value >>> 0;
    while (high > 0 || low > 127) {
      this.bytes[this.at++] = (low & 127) | 128;
      low = ((low >>> 7) | (high << 25)) >>> 0;
      high >>>= 7;
    }
    this.bytes[this.at++] = low;
  }

  double(tag: number, value: number): void {
    this.#reserve(9);
    this.bytes[this.at] = tag;
    this.#view.setFloat64(this.at + 1, value, true);
    this.at += 9;
  }

  /** Unlike the other methods, this one accepts a tag that needs two bytes. */
  fixed32(tag: number, value: number): void {
    this.#reserve(6);
    this.#varint(tag);
    this.#view.setUint32(this.at, value, true);
    this.at += 4;
  }

  /** Writes a time as 64 bits of nanoseconds. Each product stays below 2 ** 53, and so is exact. */
  time(tag: number, seconds: number, nanos: number): void {
    this.#reserve(9);
    const upper = Math.floor(seconds / 65_536) * 1e9;
    const upperHigh = Math.floor(upper / 65_536);
    const low = (upper - upperHigh * 65_536) * 65_536 + (seconds & 65_535) * 1e9 + nanos;
    const carry = Math.floor(low / 2 ** 32);
    this.bytes[this.at] = tag;
    this.#view.setUint32(this.at + 1, low - carry * 2 ** 32, true);
    this.#view.setUint32(this.at + 5, upperHigh + carry, true);
    this.at += 9;
  }

  /** Writes the eight bytes at `from` again, under another tag. */
  repeatFixed64(tag: number, from: number): void {
    this.#reserve(9);
    const view = this.#view;
    this.bytes[this.at] = tag;
    view.setInt32(this.at + 1, view.getInt32(from));
    view.setInt32(this.at + 5, view.getInt32(from + 4));
    this.at += 9;
  }

  string(tag: number, text: string): void {
    const { length } = text;
    if (length <= SHORT_TEXT) {
      this.#reserve(length + 2);
      const { bytes, at } = this;
      let seen = 0;
      for (let index = 0; index < length; index++) {
        const code = text.charCodeAt(index);
        seen |= code;
        bytes[at + 2 + index] = code;
      }
      if (seen < 128) {
        bytes[at] = tag;
        bytes[at + 1] = length;
        this.at = at + 2 + length;
        return;
      }
    }
    const size = Buffer.byteLength(text);
    this.head(tag, size);
    this.at += this.bytes.write(text, this.at, size, size === length ? "latin1" : "utf8");
  }

  /**
   * Writes an attribute in one step, if its value is a number, a boolean or short ASCII text. Returns whether it was
   * written.
   */
  shortPair(tag: number, { words, size }: PairKey, value: unknown): boolean {
    const { bytes, at: start } = this;
    if (start + MAX_PAIR > bytes.length) return false;
    const view = this.#view;
    for (let index = 0; index < words.length; index++)
      view.setFloat64(start + 2 + 8 * index, words[index] as number, true);
    const valueAt = start + 3 + size;
    let at = valueAt + 1;
    if (typeof value === "string") {
      const { length } = value;
      if (length > SHORT_TEXT) return false;
      bytes[valueAt] = STRING_TAG;
      bytes[at++] = length;
      for (let index = 0; index < length; index++) {
        const code = value.charCodeAt(index);
        if (code > 127) return false;
        bytes[at++] = code;
      }
    } else if (typeof value === "boolean") {
      bytes[valueAt] = BOOLEAN_TAG;
      bytes[at++] = value ? 1 : 0;
    } else if (typeof value !== "number") return false;
    else if (value === (value & 0x7fffffff)) {
      bytes[valueAt] = INTEGER_TAG;
      let rest = value | 0;
      for (; rest > 127; rest >>= 7) bytes[at++] = (rest & 127) | 128;
      bytes[at++] = rest;
    } else if (Number.isInteger(value)) return false;
    else {
      bytes[valueAt] = DOUBLE_TAG;
      view.setFloat64(at, value, true);
      at += 8;
    }
    bytes[start] = tag;
    bytes[start + 1] = at - start - 2;
    bytes[valueAt - 1] = at - valueAt;
    this.at = at;
    return true;
  }

  /** Writes a trace id or a span id. */
  hex(tag: number, text: string): void {
    const size = text.length >> 1;
    this.head(tag, size);
    const { bytes, at } = this;
    for (let index = 0; index < size; index++)
      bytes[at + index] = (hexDigit(text.charCodeAt(2 * index)) << 4) | hexDigit(text.charCodeAt(2 * index + 1));
    this.at = at + size;
  }

  /** Starts a field whose size is known, and makes room for it. */
  head(tag: number, size: number): void {
    this.#reserve(1 + varintSize(size) + size);
    this.bytes[this.at++] = tag;
    this.#varint(size);
  }

  raw(bytes: Uint8Array): void {
    this.#reserve(bytes.length);
    this.bytes.set(bytes, this.at);
    this.at += bytes.length;
  }

  #varint(value: number): void {
    let rest = value;
    for (; rest > 127; rest >>>= 7) this.bytes[this.at++] = (rest & 127) | 128;
    this.bytes[this.at++] = rest;
  }

  #widenLength(start: number, reserved: number): void {
    const length = this.at - start;
    const shift = varintSize(length) - reserved;
    this.#reserve(shift);
    this.bytes.copyWithin(start + shift, start, start + length);
    this.at = start - reserved;
    this.#varint(length);
    this.at += length;
  }

  #reserve(size: number): void {
    if (this.at + size > this.bytes.length) this.#grow(size);
  }

  #grow(size: number): void {
    const larger = Buffer.allocUnsafe(Math.max(this.at + size, this.bytes.length) + Math.max(4096, this.at >> 2));
    this.bytes.copy(larger, 0, 0, this.at);
    this.moveTo(larger, this.at);
  }
}
