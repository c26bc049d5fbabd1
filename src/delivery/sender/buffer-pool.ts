// Memory for queued batches, used again. A batch outlives a young collection, so its buffer would otherwise wait for
// a full one, and V8 lets some 60 MB of those pile up first.

const STEP = 4096;
const MAX_IDLE = 8 * 2 ** 20;

export class BufferPool {
  /** By size. */
  readonly #idle = new Map<number, ArrayBufferLike[]>();
  readonly #lent = new WeakSet<ArrayBufferLike>();
  #idleBytes = 0;

  /** Memory that is to be given back with `recycle`. */
  allocate(length: number): Buffer {
    if (length < STEP) return Buffer.allocUnsafeSlow(length);
    // Four sizes to each doubling, so that most batches find one.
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
