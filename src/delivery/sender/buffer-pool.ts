// Reuses the buffers of queued batches. A batch outlives a young-generation garbage collection, so its buffer would
// otherwise be freed only by a full collection, and V8 lets about 60 MB of such buffers accumulate first.

const STEP = 4096;
const MAX_IDLE = 8 * 2 ** 20;

export class BufferPool {
  /** The unused buffers, by size. */
  readonly #idle = new Map<number, ArrayBufferLike[]>();
  readonly #lent = new WeakSet<ArrayBufferLike>();
  #idleBytes = 0;

  /** Returns a buffer that the caller must hand back with `recycle`. */
  allocate(length: number): Buffer {
    if (length < STEP) return Buffer.allocUnsafeSlow(length);
    // Sizes are rounded up to four steps per power of two, so that most batches find an unused buffer.
    const step = Math.max(STEP, 2 ** (30 - Math.clz32(length)) / 2);
    const size = Math.ceil(length / step) * step;
    let buffer = this.#idle.get(size)?.pop();
    if (buffer) this.#idleBytes -= size;
    else buffer = new ArrayBuffer(size);
    this.#lent.add(buffer);
    return Buffer.from(buffer, 0, length);
  }

  /** Ignores memory that did not come from `allocate`. */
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
