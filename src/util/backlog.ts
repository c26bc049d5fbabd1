/** A first-in, first-out queue that tracks its total size. The caller decides what to do when it is full. */
export class Backlog<T> {
  /** The total size of the items. */
  size = 0;
  readonly #capacity: number;
  readonly #sizeOf: (item: T) => number;
  #items: (T | undefined)[] = [];
  /** The index of the oldest item. Advancing an index is cheaper than `Array.shift`, which moves every other item. */
  #head = 0;

  constructor(capacity: number, sizeOf: (item: T) => number = () => 1) {
    this.#capacity = capacity;
    this.#sizeOf = sizeOf;
  }

  get length(): number {
    return this.#items.length - this.#head;
  }

  get isFull(): boolean {
    return this.size >= this.#capacity;
  }

  get oldest(): T | undefined {
    return this.#items[this.#head];
  }

  push(item: T): void {
    this.#items.push(item);
    this.size += this.#sizeOf(item);
  }

  /** Puts an item back at the front of the queue. */
  unshift(item: T): void {
    if (this.#head > 0) this.#items[--this.#head] = item;
    else this.#items.unshift(item);
    this.size += this.#sizeOf(item);
  }

  shift(): T | undefined {
    if (this.length === 0) return undefined;
    const item = this.#items[this.#head] as T;
    this.#items[this.#head++] = undefined;
    this.size -= this.#sizeOf(item);
    if (this.#head * 2 >= this.#items.length) {
      this.#items.splice(0, this.#head);
      this.#head = 0;
    }
    return item;
  }

  /** Removes all items, and returns them oldest first. */
  takeAll(): T[] {
    const items = this.#items.slice(this.#head) as T[];
    this.#items = [];
    this.#head = this.size = 0;
    return items;
  }
}
