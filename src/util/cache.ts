// Caches whose keys come from user input, and which therefore need a size limit.

/** A map that empties itself when it is full, which costs less than tracking which entries were used last. */
export class BoundedMap<Key, Value> extends Map<Key, Value> {
  readonly #maxSize: number;

  constructor(maxSize: number) {
    super();
    this.#maxSize = maxSize;
  }

  override set(key: Key, value: Value): this {
    if (this.size >= this.#maxSize && !this.has(key)) this.clear();
    return super.set(key, value);
  }

  getOrCreate(key: Key, create: (key: Key) => Value): Value {
    const known = this.get(key);
    if (known !== undefined || this.has(key)) return known as Value;
    const value = create(key);
    this.set(key, value);
    return value;
  }
}

interface KeyEntry<T> {
  key: string;
  value: T;
  /** The entry that was requested right after this one the last time. */
  next: KeyEntry<T> | undefined;
}

const MAX_KEYS = 4096;
const MAX_KEY_LENGTH = 256;

/**
 * A bounded cache for the attribute keys of records. A call site passes its keys in the same order each time, so the
 * cache first tries the key that came next the last time. That costs one comparison instead of a hash look-up.
 */
export class KeyCache<T> {
  readonly #create: (key: string) => T;
  readonly #entries = new BoundedMap<string, KeyEntry<T>>(MAX_KEYS);
  #last: KeyEntry<T> | undefined;

  constructor(create: (key: string) => T) {
    this.#create = create;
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
      entry = { key, value: this.#create(key), next: undefined };
      if (key.length > MAX_KEY_LENGTH) return entry.value;
      this.#entries.set(key, entry);
    }
    if (this.#last) this.#last.next = entry;
    this.#last = entry;
    return entry.value;
  }
}
