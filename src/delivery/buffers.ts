// Memory for queued batches, used again. A batch outlives a young collection, so its buffer would otherwise wait for
// a full one, and V8 lets some 60 MB of those pile up first.

const STEP = 4096;
const MAX_IDLE = 8 * 2 ** 20;
/** By size. */
const idle = new Map<number, ArrayBufferLike[]>();
const lent = new WeakSet<ArrayBufferLike>();
let idleBytes = 0;

/** A copy of `bytes`, to be given back with `recycle`. */
export function pooledCopy(bytes: Uint8Array): Uint8Array {
  if (bytes.length < STEP) return new Uint8Array(bytes);
  const size = Math.ceil(bytes.length / STEP) * STEP;
  let buffer = idle.get(size)?.pop();
  if (buffer) idleBytes -= size;
  else buffer = new ArrayBuffer(size);
  lent.add(buffer);
  const copy = new Uint8Array(buffer, 0, bytes.length);
  copy.set(bytes);
  return copy;
}

/** Ignores memory that did not come from `pooledCopy`. */
export function recycle({ buffer }: Uint8Array): void {
  if (!lent.delete(buffer)) return;
  if (idleBytes + buffer.byteLength > MAX_IDLE) {
    idle.clear();
    idleBytes = 0;
  }
  idleBytes += buffer.byteLength;
  const same = idle.get(buffer.byteLength);
  if (same) same.push(buffer);
  else idle.set(buffer.byteLength, [buffer]);
}
