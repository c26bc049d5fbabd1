// The bytes of a spool file, format 1. docs/delivery.md describes them; a change needs a new version and a migration.
import { readSync } from "node:fs";
import { crc32 } from "node:zlib";

const MAGIC = Buffer.from("SPL\x01", "latin1");
export const HEADER_SIZE = 32;
/**
 * The offset of a frame's "settled" mark, which means that the batch must not be sent again. No checksum covers the
 * mark, so setting it takes a one-byte write.
 */
export const MARK_AT = 4;
export const SETTLED = 0xa5;

/** The header of a frame, which is one batch in a spool file. */
export interface FrameHeader {
  /** The offset of the header in the file. */
  offset: number;
  /** The size of the payload, which is an OTLP protobuf request. */
  size: number;
  count: number;
  /** When the batch was made, in milliseconds since the epoch. */
  time: number;
}

export function encodeFrame(payload: Uint8Array, count: number, time: number): Buffer[] {
  const header = Buffer.alloc(HEADER_SIZE);
  MAGIC.copy(header);
  header.writeUInt32LE(payload.length, 8);
  header.writeUInt32LE(count, 12);
  header.writeBigUInt64LE(BigInt(Math.floor(time)), 16);
  header.writeUInt32LE(crc32(payload), 24);
  header.writeUInt32LE(crc32(header.subarray(8, 28)), 28);
  return [header, Buffer.from(payload.buffer, payload.byteOffset, payload.length)];
}

function headerAt(bytes: Buffer, offset: number): FrameHeader | undefined {
  if (offset + HEADER_SIZE > bytes.length || bytes.compare(MAGIC, 0, 4, offset, offset + 4) !== 0) return undefined;
  if (crc32(bytes.subarray(offset + 8, offset + 28)) !== bytes.readUInt32LE(offset + 28)) return undefined;
  const time = Number(bytes.readBigUInt64LE(offset + 16));
  return { offset, size: bytes.readUInt32LE(offset + 8), count: bytes.readUInt32LE(offset + 12), time };
}

/** Returns the payload of a complete frame, or `undefined` if the frame is damaged. */
export function payloadOf(frame: Buffer): Buffer | undefined {
  const payload = frame.subarray(HEADER_SIZE);
  return headerAt(frame, 0)?.size === payload.length && crc32(payload) === frame.readUInt32LE(24) ? payload : undefined;
}

/** Returns up to `length` bytes of a file, from `offset` on. */
export type ReadAt = (offset: number, length: number) => Buffer;

const WINDOW_SIZE = 256 * 1024;

/**
 * Returns a function that reads the file through a 256 KiB buffer. The buffers that it returns stay valid after later
 * reads.
 */
export function windowOn(descriptor: number, fileSize: number): ReadAt {
  let window: Buffer = Buffer.alloc(0);
  let start = 0;
  return (offset, length) => {
    if (offset < start || Math.min(offset + length, fileSize) > start + window.length) {
      const bytes = Buffer.allocUnsafe(Math.max(0, Math.min(Math.max(length, WINDOW_SIZE), fileSize - offset)));
      window = bytes.subarray(0, bytes.length && readSync(descriptor, bytes, 0, bytes.length, offset));
      start = offset;
    }
    return window.subarray(offset - start, offset - start + length);
  };
}

/**
 * Iterates over the frames that are not settled. A damaged payload is detected only when it is read. After other
 * damage, the scan continues at the next valid header.
 */
export class FrameScanner {
  at: number;
  /** The number of bytes that belong to no frame. */
  damaged = 0;
  readonly #read: ReadAt;
  readonly #end: number;

  constructor(read: ReadAt, from: number, end: number) {
    this.#read = read;
    this.at = from;
    this.#end = end;
  }

  next(): FrameHeader | undefined {
    while (this.at < this.#end) {
      const { at } = this;
      const header = this.#headerAt(at);
      if (!header) {
        this.at = this.#nextHeader(at + 1);
        this.damaged += this.at - at;
        continue;
      }
      const isSettled = this.#read(at + MARK_AT, 1)[0] === SETTLED;
      const end = at + HEADER_SIZE + header.size;
      const isWhole = end === this.#end || (end < this.#end && (this.#headerAt(end) || this.payloadOf(header)));
      this.at = isWhole ? end : this.#nextHeader(at + HEADER_SIZE);
      if (!isSettled) return header;
    }
    return undefined;
  }

  payloadOf({ offset, size }: FrameHeader): Buffer | undefined {
    return payloadOf(this.#read(offset, HEADER_SIZE + size));
  }

  #headerAt(offset: number): FrameHeader | undefined {
    const header = headerAt(this.#read(offset, HEADER_SIZE), 0);
    if (header) header.offset = offset;
    return header;
  }

  #nextHeader(from: number): number {
    for (let at = from; at + HEADER_SIZE <= this.#end; ) {
      const bytes = this.#read(at, 4096);
      if (bytes.length < HEADER_SIZE) break;
      const found = bytes.indexOf(MAGIC);
      if (found >= 0 && this.#headerAt(at + found)) return at + found;
      at += found >= 0 ? found + 1 : bytes.length - MAGIC.length;
    }
    return this.#end;
  }
}
