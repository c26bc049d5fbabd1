interface Entry<T> {
  key: string;
  value: T;
  /** The key that was asked for after this one, last time. */
  next: Entry<T> | undefined;
}

const MAX_KEYS = 4096;
const MAX_LENGTH = 256;

/**
 * Remembers what was worked out for a key, in bounded memory. A call site gives its keys in the same order each time,
 * so the key that followed last time is tried first: one comparison in place of a hash look-up.
 */
export class KeyCache<T> {
  readonly #make: (key: string) => T;
  #entries = new Map<string, Entry<T>>();
  #last: Entry<T> | undefined;

  constructor(make: (key: string) => T) {
    this.#make = make;
  }

  get(key: string): T {
    const guess = this.#last?.next;
    if (guess === undefined || guess.key !== key) return this.#find(key);
    this.#last = guess;
    return guess.value;
  }

  #find(key: string): T {
    let entry = this.#entries.get(key);
    if (entry === undefined) {
      entry = { key, value: this.#make(key), next: undefined };
      if (key.length > MAX_LENGTH) return entry.value;
      if (this.#entries.size >= MAX_KEYS) this.#entries = new Map();
      this.#entries.set(key, entry);
    }
    if (this.#last) this.#last.next = entry;
    this.#last = entry;
    return entry.value;
  }
}
