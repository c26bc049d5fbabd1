// Ids for traces, spans and requests. One call into Node for many of them costs far less than one for each.

const POOL_BYTES = 4096;

export class RandomIds {
  readonly #pool = Buffer.allocUnsafeSlow(POOL_BYTES);
  #used = POOL_BYTES;

  /** Returns twice as many hex digits as `bytes`, never all zeros. */
  hex(bytes: number): string {
    if (this.#used + bytes > POOL_BYTES) {
      process.getBuiltinModule("node:crypto").randomFillSync(this.#pool);
      this.#used = 0;
    }
    const start = this.#used;
    this.#used += bytes;
    this.#pool[start] ||= 1;
    return this.#pool.toString("hex", start, start + bytes);
  }
}
