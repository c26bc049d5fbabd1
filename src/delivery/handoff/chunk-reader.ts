// Turns what an application thread has written to shared memory into OTLP requests.

import { CHILD_TAG } from "../encode/items.js";
import { BYTES, FieldReader } from "../encode/protobuf.js";
import { ProtobufWriter, varintSize } from "../encode/writer.js";
import type { Chunk } from "./chunk.js";
import { CELL, chunkOver, FIELD, FIRST_FIELD_AT } from "./chunk.js";
import type { SharedStats } from "./shared-stats.js";

export interface BatchLimits {
  maxSize: number;
  maxCount: number;
}

export interface BatchTarget {
  /** Returns `undefined` if the message with this resource has not arrived yet. */
  resource(id: number): Uint8Array | undefined;
  allocate(size: number): Buffer;
  add(request: Buffer, count: number): void;
}

/** The items of one scope, as pairs of offsets into the chunk. */
interface ScopeItems {
  ranges: number[];
  size: number;
}

/** A batch that is being assembled. The key of a scope is its encoded fields as Latin-1 text. */
interface PendingBatch {
  scopes: Map<string, ScopeItems>;
  count: number;
  size: number;
}

const fieldSize = (size: number): number => 1 + varintSize(size) + size;

export class ChunkReader {
  readonly #chunks: Chunk[] = [];
  readonly #sharedStats: SharedStats;
  readonly #target: BatchTarget;
  #resource = 0;
  #scope = "";

  constructor(memories: readonly SharedArrayBuffer[], sharedStats: SharedStats, target: BatchTarget) {
    this.#sharedStats = sharedStats;
    this.#target = target;
    for (const memory of memories) this.addChunk(memory);
    // An earlier sender may have stopped in the middle of this chunk.
    const { bytes, cells } = this.#current as Chunk;
    const fields = new FieldReader(bytes, FIRST_FIELD_AT, cells[CELL.read]);
    while (fields.next()) this.#note(fields);
  }

  get hasData(): boolean {
    const cells = this.#current?.cells;
    return !cells || Atomics.load(cells, CELL.next) > 0 || Atomics.load(cells, CELL.written) > (cells[CELL.read] ?? 0);
  }

  get #current(): Chunk | undefined {
    return this.#chunks[this.#sharedStats.chunkIndex];
  }

  addChunk(memory: SharedArrayBuffer): void {
    this.#chunks.push(chunkOver(memory));
  }

  /** Reads all available items, and calls `afterChunk` after each chunk that becomes free. */
  read(limits: BatchLimits, afterChunk: () => void): void {
    for (let left = this.#chunks.length; left >= 0; left--) {
      const chunk = this.#current;
      if (!chunk) return;
      const next = Atomics.load(chunk.cells, CELL.next);
      if (!this.#readChunk(chunk, limits) || next === 0) return;
      this.#sharedStats.chunkIndex = next - 1;
      Atomics.store(chunk.cells, CELL.inUse, 0);
      afterChunk();
    }
  }

  /** Returns `false` if reading stopped at an unknown resource id. */
  #readChunk({ bytes, cells }: Chunk, { maxSize, maxCount }: BatchLimits): boolean {
    const written = Atomics.load(cells, CELL.written);
    const fields = new FieldReader(bytes, cells[CELL.read], written);
    const drafts = new Map<number, PendingBatch>();
    let end = written;
    let draft: PendingBatch | undefined;
    let items: ScopeItems | undefined;
    while (fields.next()) {
      if (fields.number !== FIELD.item) {
        this.#note(fields);
        draft = items = undefined;
        continue;
      }
      const size = fields.end - fields.head;
      draft ??= drafts.get(this.#resource);
      if (draft && (draft.count >= maxCount || draft.size + size > maxSize)) {
        this.#finishBatch(bytes, this.#resource, draft);
        draft = items = undefined;
      }
      if (!draft) {
        const resource = this.#target.resource(this.#resource);
        if (!resource) {
          end = fields.head;
          break;
        }
        draft = { scopes: new Map(), count: 0, size: resource.length + 8 };
        drafts.set(this.#resource, draft);
      }
      items ??= this.#itemsIn(draft);
      const { ranges } = items;
      if (ranges.at(-1) === fields.head) ranges[ranges.length - 1] = fields.end;
      else ranges.push(fields.head, fields.end);
      items.size += size;
      draft.size += size;
      draft.count++;
    }
    for (const [resource, each] of drafts) this.#finishBatch(bytes, resource, each);
    cells[CELL.read] = end;
    return end === written;
  }

  #note(field: FieldReader): void {
    if (field.number === FIELD.scope) this.#scope = field.text("latin1");
    else if (field.number === FIELD.resource) this.#resource = Number(field.integer());
  }

  #itemsIn(draft: PendingBatch): ScopeItems {
    let items = draft.scopes.get(this.#scope);
    if (!items) {
      items = { ranges: [], size: this.#scope.length };
      draft.scopes.set(this.#scope, items);
      draft.size += items.size + 8;
    }
    return items;
  }

  #finishBatch(source: Buffer, resourceId: number, { scopes, count }: PendingBatch): void {
    const resource = this.#target.resource(resourceId) as Uint8Array;
    const size = [...scopes.values()].reduce((sum, items) => sum + fieldSize(items.size), resource.length);
    const request = this.#target.allocate(fieldSize(size));
    const writer = new ProtobufWriter(request);
    writer.head(8 + BYTES, size);
    writer.raw(resource);
    for (const [scope, { ranges, size: scopeSize }] of scopes) {
      writer.head(CHILD_TAG, scopeSize);
      writer.at += request.write(scope, writer.at, "latin1");
      for (let index = 0; index < ranges.length; index += 2)
        writer.at += source.copy(request, writer.at, ranges[index], ranges[index + 1]);
    }
    this.#target.add(request, count);
  }
}
