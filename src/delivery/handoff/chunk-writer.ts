// Encodes items into shared memory. After that, the sender can deliver them even if this thread hangs or ends.

import type { EncodableScope } from "../encode/items.js";
import { writeScope } from "../encode/items.js";
import { BYTES, VARINT } from "../encode/protobuf.js";
import { ProtobufWriter } from "../encode/writer.js";
import type { Chunk } from "./chunk.js";
import { CELL, chunkOver, FIELD, FIRST_FIELD_AT } from "./chunk.js";

const FIRST_SIZE = 64 * 1024;
const USUAL_SIZE = 256 * 1024;

export interface ChunkHost {
  /** Passes a newly allocated chunk to the sender. */
  onNewChunk(memory: SharedArrayBuffer): void;
  onChunkFull(): void;
  /**
   * Called when all chunks are in use. May block until `hasRoom` is true, and returns `false` if the item must be
   * dropped.
   */
  makeRoom(totalSize: number, hasRoom: () => boolean): boolean;
}

export class ChunkWriter {
  readonly #host: ChunkHost;
  readonly #chunks: Chunk[] = [];
  readonly #writer: ProtobufWriter;
  #current: Chunk;
  #written = FIRST_FIELD_AT;
  #resource = -1;
  #scope: EncodableScope | undefined;

  constructor(host: ChunkHost) {
    this.#host = host;
    this.#current = this.#claim(this.#create(FIRST_SIZE));
    this.#writer = new ProtobufWriter(this.#current.bytes);
  }

  get memories(): SharedArrayBuffer[] {
    return this.#chunks.map(({ bytes }) => bytes.buffer as SharedArrayBuffer);
  }

  /** Returns `false` if there is no room. If `encode` throws, nothing was written. */
  write<Item>(
    resource: number,
    scope: EncodableScope,
    encode: (writer: ProtobufWriter, item: Item) => void,
    item: Item,
  ): boolean {
    const writer = this.#writer;
    for (;;) {
      const { bytes, cells } = this.#current;
      writer.moveTo(bytes, this.#written);
      if (resource !== this.#resource) writer.integer(FIELD.resource * 8 + VARINT, resource);
      if (scope !== this.#scope) {
        const start = writer.begin(FIELD.scope * 8 + BYTES);
        writeScope(writer, scope);
        writer.end(start);
      }
      encode(writer, item);
      if (writer.bytes === bytes) {
        this.#resource = resource;
        this.#scope = scope;
        this.#written = writer.at;
        Atomics.store(cells, CELL.written, writer.at);
        return true;
      }
      if (!this.#switchChunk(writer.at - this.#written)) return false;
    }
  }

  /** Moves on to a chunk with room for `size` bytes. */
  #switchChunk(size: number): boolean {
    // The margin is for the scope, and for the bytes that the writer reserves and does not use.
    const needed = size + 1024;
    const isFree = ({ cells }: Chunk): boolean => Atomics.load(cells, CELL.inUse) === 0;
    const findFree = (): Chunk | undefined => this.#chunks.find((each) => isFree(each) && each.bytes.length >= needed);
    const hasRoom = (): boolean =>
      findFree() !== undefined || this.#chunks.every((each) => each === this.#current || isFree(each));
    const total = this.#chunks.reduce((sum, { bytes }) => sum + bytes.length, 0);
    if (!hasRoom() && !this.#host.makeRoom(total, hasRoom)) return false;
    let next = findFree();
    if (!next) {
      next = this.#create(Math.max(USUAL_SIZE, 2 ** Math.ceil(Math.log2(needed))));
      this.#host.onNewChunk(next.bytes.buffer as SharedArrayBuffer);
    }
    const full = this.#current;
    this.#current = this.#claim(next);
    [this.#written, this.#resource, this.#scope] = [FIRST_FIELD_AT, -1, undefined];
    Atomics.store(full.cells, CELL.next, this.#chunks.indexOf(next) + 1);
    this.#host.onChunkFull();
    return true;
  }

  #create(size: number): Chunk {
    const chunk = chunkOver(new SharedArrayBuffer(size));
    this.#chunks.push(chunk);
    return chunk;
  }

  #claim(chunk: Chunk): Chunk {
    const { cells } = chunk;
    cells[CELL.written] = cells[CELL.read] = FIRST_FIELD_AT;
    cells[CELL.next] = 0;
    Atomics.store(cells, CELL.inUse, 1);
    return chunk;
  }
}
