// The bytes of a spool file, format 1. docs/spool.md describes them; a change needs a new version and a migration.
import { crc32 } from "node:zlib";

const MAGIC = Buffer.from("SPL\x01", "latin1");
export const HEADER_SIZE = 32;
/** Where a frame's mark is. No checksum covers it, so one byte's write settles the frame. */
export const MARK_AT = 4;
export const SETTLED = 0xa5;

/** One batch in a file. */
export interface FrameHeader {
  /** Where the header starts. */
  offset: number;
  /** Of the payload, which is an OTLP protobuf request. */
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

/** The payload of a whole frame, or `undefined` if it is damaged. */
export function payloadOf(frame: Buffer): Buffer | undefined {
  const payload = frame.subarray(HEADER_SIZE);
  return headerAt(frame, 0)?.size === payload.length && crc32(payload) === frame.readUInt32LE(24) ? payload : undefined;
}

/**
 * The frames that still wait, and how many bytes belong to no frame. A frame with a damaged payload is listed, and
 * found out when it is read. After any damage the search goes on from the next sound header.
 */
export function scanFrames(bytes: Buffer): { frames: FrameHeader[]; damaged: number } {
  const frames: FrameHeader[] = [];
  let damaged = 0;
  const nextHeader = (from: number): number => {
    let at = bytes.indexOf(MAGIC, from);
    while (at >= 0 && !headerAt(bytes, at)) at = bytes.indexOf(MAGIC, at + 1);
    return at < 0 ? bytes.length : at;
  };
  for (let at = 0; at < bytes.length; ) {
    const header = headerAt(bytes, at);
    if (!header) {
      const next = nextHeader(at + 1);
      damaged += next - at;
      at = next;
      continue;
    }
    if (bytes[at + MARK_AT] !== SETTLED) frames.push(header);
    const end = at + HEADER_SIZE + header.size;
    const whole = end === bytes.length || headerAt(bytes, end) || payloadOf(bytes.subarray(at, end));
    at = whole ? end : nextHeader(at + HEADER_SIZE);
  }
  return { frames, damaged };
}
