// Writes JSON straight to bytes. When lines were built as strings and then encoded, a log call was no faster than
// pino's.

import { KeyCache } from "../../util/cache.js";
import { escapeText } from "../../util/escape.js";
import { hasOwn } from "../../util/inspect.js";
import { writeFraction } from "./fraction.js";

/**
 * JSON text that is written repeatedly, stored as doubles so that it is copied eight bytes at a time. A copy might
 * alter a NaN, but none of the doubles is one: a NaN needs a byte 0x7f or 0xff, and escaped UTF-8 has neither.
 */
export class JsonFragment {
  readonly length: number;
  readonly words: number[] = [];

  constructor(text: string) {
    const bytes = Buffer.from(text + "\0".repeat(7));
    this.length = bytes.length - 7;
    for (let at = 0; at < this.length; at += 8) this.words.push(bytes.readDoubleLE(at));
  }
}

/** Returns a JSON string literal that is also safe to print on a terminal. */
export const jsonString = (text: string): string => escapeText(JSON.stringify(text));

/** Returns the fragment `,"key":`. */
export const keyFragment = (key: string): JsonFragment => new JsonFragment(`,${jsonString(key)}:`);
const keys = new KeyCache(keyFragment);

const [TRUE, FALSE, NULL] = [new JsonFragment("true"), new JsonFragment("false"), new JsonFragment("null")];
const QUOTE = 0x22;
const COMMA = 0x2c;
/** Up to this length, a JavaScript loop is faster than a call to `Buffer.write`. */
const MAX_SHORT_TEXT = 40;

/** Copies `text` while it is ASCII that needs no escape, and returns whether the whole text was copied. */
function copyShortAscii(text: string, bytes: Uint8Array, start: number): boolean {
  for (let index = 0, count = text.length; index < count; index++) {
    const code = text.charCodeAt(index);
    if (code < 0x20 || code > 0x7e || code === 0x22 || code === 0x5c) return false;
    bytes[start + index] = code;
  }
  return true;
}

/** Whether a code unit is outside ASCII and is not a control character, direction mark, line separator or surrogate. */
const isSafeNonAscii = (code: number): boolean =>
  code >= 0xa0 &&
  code < 0xd800 &&
  code !== 0x61c &&
  (code < 0x200e || code > 0x2069 || (code > 0x200f && code < 0x2028));

export class JsonWriter {
  /** The output buffer, which is replaced by a larger one when needed. */
  bytes: Buffer;
  length = 0;
  #view: DataView;
  /** The usable capacity, which leaves room for the padding of a fragment's last eight bytes. */
  #limit: number;

  constructor(capacity: number) {
    this.bytes = Buffer.allocUnsafeSlow(capacity);
    this.#view = new DataView(this.bytes.buffer);
    this.#limit = capacity - 8;
  }

  byte(code: number): void {
    this.#reserve(1);
    this.bytes[this.length++] = code;
  }

  fragment({ words, length }: JsonFragment): void {
    this.#reserve(length);
    const view = this.#view;
    const at = this.length;
    for (let index = 0; index < words.length; index++) view.setFloat64(at + 8 * index, words[index] as number, true);
    this.length = at + length;
  }

  /** Writes text without quotes or escapes. */
  text(text: string): void {
    // A UTF-16 unit takes three bytes at most.
    this.#reserve(text.length * 3);
    this.length += this.bytes.write(text, this.length);
  }

  string(text: string): void {
    const count = text.length;
    this.#reserve(count + 2);
    const { bytes, length: at } = this;
    if (count > MAX_SHORT_TEXT ? this.#copyLongAscii(text, at + 1) : copyShortAscii(text, bytes, at + 1)) {
      bytes[at] = QUOTE;
      bytes[at + count + 1] = QUOTE;
      this.length = at + count + 2;
    } else if (count <= MAX_SHORT_TEXT) this.#writeShortUnicode(text);
    else this.text(jsonString(text));
  }

  /** Writes one of a record's values as JSON. A `Uint8Array` is written in base64. */
  value(value: unknown): void {
    if (typeof value === "string") this.string(value);
    else if (typeof value === "number") this.#number(value);
    else if (typeof value === "boolean") this.fragment(value ? TRUE : FALSE);
    else if (typeof value === "object" && value !== null) this.#container(value);
    else if (typeof value === "bigint") this.string(String(value));
    else this.fragment(NULL);
  }

  /** Encodes ordinary characters as UTF-8 directly, and falls back to `jsonString` for text that may need an escape. */
  #writeShortUnicode(text: string): void {
    this.#reserve(3 * text.length + 2);
    const { bytes } = this;
    let at = this.length + 1;
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      if (code >= 0x20 && code < 0x7f && code !== 0x22 && code !== 0x5c) bytes[at++] = code;
      else if (!isSafeNonAscii(code)) {
        this.text(jsonString(text));
        return;
      } else {
        if (code >= 0x800) bytes[at++] = 0xe0 | (code >> 12);
        bytes[at++] = code >= 0x800 ? 0x80 | ((code >> 6) & 0x3f) : 0xc0 | (code >> 6);
        bytes[at++] = 0x80 | (code & 0x3f);
      }
    }
    bytes[this.length] = bytes[at] = QUOTE;
    this.length = at + 1;
  }

  #container(value: object): void {
    const isArray = Array.isArray(value);
    if (!isArray && value instanceof Uint8Array) {
      this.string(Buffer.from(value.buffer, value.byteOffset, value.length).toString("base64"));
      return;
    }
    const start = this.length;
    if (isArray) {
      for (let index = 0; index < value.length; index++) {
        this.byte(COMMA);
        this.value(value[index]);
      }
    } else {
      for (const key in value) {
        if (!hasOwn.call(value, key)) continue;
        this.fragment(keys.get(key));
        this.value((value as Record<string, unknown>)[key]);
      }
    }
    // The opening bracket takes the place of the first comma.
    if (this.length === start) this.byte(COMMA);
    this.bytes[start] = isArray ? 0x5b : 0x7b;
    this.byte(isArray ? 0x5d : 0x7d);
  }

  #number(value: number): void {
    this.#reserve(32);
    const size = Math.abs(value);
    // Integers, prices and durations have at most three decimals, and need no search for the shortest digits.
    const thousandths = Math.round(size * 1000);
    if (size < 2 ** 31 && thousandths / 1000 === size) {
      if (value < 0) this.bytes[this.length++] = 0x2d;
      const whole = size | 0;
      this.#digits(whole);
      let fraction = (thousandths - whole * 1000) | 0;
      if (fraction !== 0) this.bytes[this.length++] = 0x2e;
      for (; fraction !== 0; fraction = (fraction % 100) * 10)
        this.bytes[this.length++] = 0x30 + ((fraction / 100) | 0);
      return;
    }
    const start = value < 0 ? this.length + 1 : this.length;
    this.bytes[this.length] = 0x2d;
    const end = Number.isInteger(value) ? -1 : writeFraction(size, this.bytes, start);
    if (end >= 0) {
      this.length = end;
      return;
    }
    const text = Number.isFinite(value) ? String(value) : `"${value}"`;
    for (let index = 0; index < text.length; index++) this.bytes[this.length++] = text.charCodeAt(index);
  }

  #digits(whole: number): void {
    const { bytes } = this;
    let end = this.length + 1;
    for (let bound = 10; bound <= whole; bound *= 10) end++;
    this.length = end;
    let rest = whole;
    do {
      const next = (rest / 10) | 0;
      bytes[--end] = 0x30 + rest - next * 10;
      rest = next;
    } while (rest > 0);
  }

  /** Copies `text`, and tests four bytes at a time whether it is ASCII that needs no escape. */
  #copyLongAscii(text: string, start: number): boolean {
    const end = start + text.length;
    if (this.bytes.write(text, start, text.length) < text.length) return false;
    const view = this.#view;
    view.setInt32(end, 0x20202020);
    for (let at = start; at < end; at += 4) {
      const word = view.getInt32(at, true);
      // A byte's top bit ends up set if it is 0x7f or more, below a space, a quote or a backslash.
      const high = word | (word + 0x01010101);
      const low = (word - 0x20202020) | ((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101);
      if ((high | low) & 0x80808080) return false;
    }
    return true;
  }

  #reserve(count: number): void {
    if (this.length + count > this.#limit) this.#grow(this.length + count);
  }

  #grow(needed: number): void {
    const bytes = Buffer.allocUnsafeSlow(Math.max(2 * this.bytes.length, needed + 1024));
    this.bytes.copy(bytes, 0, 0, this.length);
    this.bytes = bytes;
    this.#view = new DataView(bytes.buffer);
    this.#limit = bytes.length - 8;
  }
}

const SCRATCH_BYTES = 16 * 1024;
const idleWriters: JsonWriter[] = [];

/** Runs `write` with a scratch writer, and returns the output as a string. */
export function writeToString<T>(subject: T, write: (subject: T, writer: JsonWriter) => void): string {
  // The writer leaves the pool while it is in use, because a getter in `subject` could call this function again.
  const writer = idleWriters.pop() ?? new JsonWriter(SCRATCH_BYTES);
  writer.length = 0;
  write(subject, writer);
  if (writer.bytes.length === SCRATCH_BYTES) idleWriters.push(writer);
  return writer.bytes.toString("utf8", 0, writer.length);
}

const writeValue = (value: unknown, writer: JsonWriter): void => writer.value(value);

/** Returns one of a record's values as JSON that is safe to print. */
export const jsonValue = (value: unknown): string => writeToString(value, writeValue);
