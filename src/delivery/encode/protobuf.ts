// Reads, splits and joins requests in protobuf's wire format. The official serializers cannot read or split a request,
// and protobufjs would add 3 MB to the sender thread's source string.

import { attempt } from "../../util/attempt.js";

export const VARINT = 0;
export const FIXED64 = 1;
export const BYTES = 2;
export const FIXED32 = 5;

/** Steps through the fields of one message. Throws on malformed input. */
export class FieldReader {
  number = 0;
  wireType = 0;
  /**
   * `head` is the offset of the current field's tag, `start` the offset of its payload, and `end` the offset after it.
   */
  head = 0;
  start = 0;
  end: number;
  readonly bytes: Buffer;
  readonly #limit: number;

  constructor(bytes: Uint8Array, from = 0, to: number = bytes.length) {
    this.bytes = Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    this.end = from;
    this.#limit = to;
  }

  next(): boolean {
    if (this.end >= this.#limit) return false;
    this.head = this.end;
    const tag = this.#varint();
    this.number = Math.floor(tag / 8);
    this.wireType = tag % 8;
    const length = this.wireType === BYTES ? this.#varint() : this.wireType === FIXED64 ? 8 : 4;
    this.start = this.end;
    if (this.wireType === VARINT) this.#varint();
    else if (this.wireType === BYTES || this.wireType === FIXED64 || this.wireType === FIXED32) this.end += length;
    else throw new Error(`malformed protobuf: wire type ${this.wireType} at byte ${this.head}`);
    if (this.end > this.#limit) throw new Error(`malformed protobuf: the field at byte ${this.head} is cut short`);
    return true;
  }

  /** Returns the current field, which must be a varint, as a signed 64-bit integer. */
  integer(): bigint {
    let value = 0n;
    for (let at = this.end - 1; at >= this.start; at--)
      value = (value << 7n) | BigInt((this.bytes[at] as number) & 127);
    return BigInt.asIntN(64, value);
  }

  text(encoding: BufferEncoding = "utf8"): string {
    return this.bytes.toString(encoding, this.start, this.end);
  }

  /** Returns a reader for the current field, which must be a nested message. */
  inside(): FieldReader {
    return new FieldReader(this.bytes, this.start, this.end);
  }

  #varint(): number {
    for (let value = 0, scale = 1; scale < 2 ** 70 && this.end < this.#limit; scale *= 128) {
      const byte = this.bytes[this.end++] as number;
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
    throw new Error(`malformed protobuf: a bad varint in the field at byte ${this.head}`);
  }
}

function fieldHead(number: number, size: number): Uint8Array {
  const head = [(number << 3) | BYTES];
  let rest = size;
  for (; rest > 127; rest >>>= 7) head.push((rest & 127) | 128);
  return Uint8Array.from([...head, rest]);
}

function wrapField(number: number, parts: Uint8Array[]): Buffer {
  return Buffer.concat([
    fieldHead(
      number,
      parts.reduce((sum, part) => sum + part.length, 0),
    ),
    ...parts,
  ]);
}

/**
 * The field numbers on the path from a request to its items: resource, scope, item. They are the same for logs and
 * spans.
 */
const TO_ITEMS = [1, 2, 2];

/**
 * Returns a request with only the items from index `from` up to but not including `to`, under their resources and
 * scopes.
 */
export function sliceRequest(request: Uint8Array, from: number, to: number): Buffer {
  let index = 0;
  const keep = (fields: FieldReader, level: number): Uint8Array[] | undefined => {
    const parts: Uint8Array[] = [];
    let found = false;
    while (fields.next()) {
      let part: Uint8Array | undefined = fields.bytes.subarray(fields.head, fields.end);
      if (fields.number === TO_ITEMS[level]) {
        if (level < TO_ITEMS.length - 1) {
          const inner = keep(fields.inside(), level + 1);
          part = inner && wrapField(fields.number, inner);
        } else if (index++ < from || index > to) part = undefined;
        found ||= part !== undefined;
      }
      if (part) parts.push(part);
    }
    return found ? parts : undefined;
  };
  return Buffer.concat(keep(new FieldReader(request), 0) ?? []);
}

/**
 * Splits a request's only resource into the fields before its first scope and the rest. Returns `undefined` for other
 * requests.
 */
function splitAtScopes(request: Uint8Array): [head: Buffer, scopes: Buffer] | undefined {
  const outer = new FieldReader(request);
  if (!outer.next() || outer.number !== TO_ITEMS[0] || outer.end < request.length) return undefined;
  for (const fields = outer.inside(); fields.next(); )
    if (fields.number === TO_ITEMS[1])
      return [outer.bytes.subarray(outer.start, fields.head), outer.bytes.subarray(fields.head)];
  return undefined;
}

/**
 * Returns the pieces of one request that has the items of all `requests`. Consecutive requests with the same resource
 * share one copy of it.
 */
export function joinRequests(requests: readonly Uint8Array[]): Uint8Array[] {
  const pieces: Uint8Array[] = [];
  let open: { head: Buffer; index: number; size: number } | undefined;
  const closeResource = (): void => {
    if (open) pieces[open.index] = fieldHead(TO_ITEMS[0] as number, open.size);
    open = undefined;
  };
  for (const request of requests) {
    const [head, scopes] = attempt(() => splitAtScopes(request)) ?? [];
    if (!head || !open?.head.equals(head)) closeResource();
    if (!head || !scopes) {
      pieces.push(request);
      continue;
    }
    open ??= { head, index: pieces.push(head, head) - 2, size: head.length };
    open.size += scopes.length;
    pieces.push(scopes);
  }
  closeResource();
  return pieces;
}

/**
 * Replaces the request's resource with `to` if its only resource is `from`, and otherwise returns the same request.
 * `from` and `to` are the encoded fields before the scopes.
 */
export function replaceResource(request: Uint8Array, from: Uint8Array, to: Uint8Array): Uint8Array {
  const [head, scopes] = attempt(() => splitAtScopes(request)) ?? [];
  return scopes && head?.equals(from) ? wrapField(TO_ITEMS[0] as number, [to, scopes]) : request;
}
