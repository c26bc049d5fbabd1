// A chunk is a block of shared memory that one application thread fills and the sender reads. It starts with four
// 32-bit cells, followed by protobuf fields for items, resource ids and scopes. A resource id or scope applies to all
// items up to the next one, and both are repeated at the start of each chunk.

export const CELL = {
  /** The offset at which the completely written fields end. */
  written: 0,
  /** The index of the next chunk plus 1, set once this chunk is full. */
  next: 1,
  /** The offset up to which the sender has read. */
  read: 2,
  inUse: 3,
} as const;
export const FIRST_FIELD_AT = 16;
export const FIELD = { scope: 1, item: 2, resource: 3 } as const;

export interface Chunk {
  cells: Int32Array;
  bytes: Buffer;
}

export function chunkOver(memory: SharedArrayBuffer): Chunk {
  return { cells: new Int32Array(memory, 0, FIRST_FIELD_AT / 4), bytes: Buffer.from(memory) };
}
