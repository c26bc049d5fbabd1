// Generates ids for traces, spans and requests. Fetching random bytes in bulk costs far less than one call per id.

const POOL_BYTES = 16 * 1024;
/**
 * This many bytes are converted to hex at a time. Each id is a slice of that string, and keeps the string in memory.
 */
const TEXT_BYTES = 192;

export class RandomIds {
  #pool: Buffer | undefined;
  #used = POOL_BYTES;
  #text = "";
  #at = 0;

  /** Returns `bytes` random bytes as hex digits, never all zeros. `bytes` must be a multiple of 8. */
  hex(bytes: number): string {
    if (this.#at + 2 * bytes > this.#text.length) this.#refill();
    this.#at += 2 * bytes;
    return this.#text.slice(this.#at - 2 * bytes, this.#at);
  }

  #refill(): void {
    this.#pool ??= Buffer.allocUnsafeSlow(POOL_BYTES);
    const pool = this.#pool;
    if (this.#used + TEXT_BYTES > POOL_BYTES) {
      process.getBuiltinModule("node:crypto").randomFillSync(pool);
      for (let at = 0; at < POOL_BYTES; at += 8) pool[at] ||= 1;
      this.#used = 0;
    }
    this.#text = pool.toString("hex", this.#used, this.#used + TEXT_BYTES);
    this.#used += TEXT_BYTES;
    this.#at = 0;
  }
}
