/** A node of an `OpenList`. The caller keeps the node in order to remove the item later. */
export interface OpenListNode<T> {
  readonly item: T;
  older?: OpenListNode<T> | undefined;
  newer?: OpenListNode<T> | undefined;
}

/**
 * A linked list of operations in progress, in the order they began. With more than `limit` items, the oldest is
 * evicted. Every method takes constant time.
 */
export class OpenList<T> {
  size = 0;
  readonly #limit: number;
  #oldest: OpenListNode<T> | undefined;
  #newest: OpenListNode<T> | undefined;

  constructor(limit: number) {
    this.#limit = limit;
  }

  get newest(): T | undefined {
    return this.#newest?.item;
  }

  takeNewest(): T | undefined {
    const place = this.#newest;
    if (place) this.remove(place);
    return place?.item;
  }

  add(item: T): OpenListNode<T> {
    const place: OpenListNode<T> = { item, older: this.#newest, newer: undefined };
    if (place.older) place.older.newer = place;
    else this.#oldest = place;
    this.#newest = place;
    if (++this.size > this.#limit && this.#oldest) this.remove(this.#oldest);
    return place;
  }

  /** Does nothing if the node has already been removed or evicted. */
  remove(place: OpenListNode<T>): void {
    if (!place.older && this.#oldest !== place) return;
    if (place.older) place.older.newer = place.newer;
    else this.#oldest = place.newer;
    if (place.newer) place.newer.older = place.older;
    else this.#newest = place.older;
    place.older = place.newer = undefined;
    this.size--;
  }
}
