// Memory for queued batches, used again. A batch outlives a young collection, so its buffer would otherwise wait for
// a full one, and V8 lets some 60 MB of those pile up first.

const STEP = 4096;
const MAX_IDLE = 8 * 2 ** 20;

export class BufferPool {
  /** By size. */
  readonly #idle = new Map<number, ArrayBufferLike[]>();
  readonly #lent = new WeakSet<ArrayBufferLike>();
  #idleBytes = 0;

  /** A copy of `bytes`, to be given back with `recycle`. */
  copy(bytes: Uint8Array): Uint8Array {
    if (bytes.length < STEP) return new Uint8Array(bytes);
    const size = Math.ceil(bytes.length / STEP) * STEP;
    let buffer = this.#idle.get(size)?.pop();
    if (buffer) this.#idleBytes -= size;
    else buffer = new ArrayBuffer(size);
    this.#lent.add(buffer);
    const copy = new Uint8Array(buffer, 0, bytes.length);
    copy.set(bytes);
    return copy;
  }

  /** Ignores memory that did not come from `copy`. */
  recycle({ buffer }: Uint8Array): void {
    if (!this.#lent.delete(buffer)) return;
    if (this.#idleBytes + buffer.byteLength > MAX_IDLE) {
      this.#idle.clear();
      this.#idleBytes = 0;
    }
    this.#idleBytes += buffer.byteLength;
    const same = this.#idle.get(buffer.byteLength);
    if (same) same.push(buffer);
    else this.#idle.set(buffer.byteLength, [buffer]);
  }
}
