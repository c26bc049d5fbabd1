// A piece of shared memory that one application thread fills and the sender reads. After its cells come protobuf fields:
// items, and before them the id of their resource and their scope, which hold until the next ones and start each chunk.

export const CELL = {
  /** Where the whole fields end. */
  written: 0,
  /** One more than the index of the chunk that follows, once this one is full. */
  next: 1,
  /** How far the sender has read. */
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
