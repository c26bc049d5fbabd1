// Assigns an id to each resource. The sender receives the encoded resource once, and items refer to it by id.

import type { Resource } from "@opentelemetry/resources";
import { encodeResource } from "./encode/items.js";
import type { ResourceEntry } from "./handoff/messages.js";

export class ResourceTable {
  /** An entry's index is its id. */
  readonly entries: ResourceEntry[] = [];
  readonly #onEntry: (entry: ResourceEntry) => void;
  #ids = new WeakMap<Resource, number>();
  #firstUsable = 0;

  constructor(onEntry: (entry: ResourceEntry) => void) {
    this.#onEntry = onEntry;
  }

  /** Makes every resource get a new id at its next use. The sender stops reading at an id that it does not know yet. */
  renew(): void {
    this.#ids = new WeakMap();
    this.#firstUsable = this.entries.length;
  }

  idOf(resource: Resource): number {
    let id = this.#ids.get(resource);
    if (id === undefined) {
      id = this.#add(resource);
      this.#ids.set(resource, id);
    }
    return id;
  }

  #add(resource: Resource): number {
    const isPending = resource.asyncAttributesPending === true;
    const bytes = encodeResource(resource);
    const same =
      !isPending &&
      this.entries
        .slice(this.#firstUsable)
        .find((entry) => !entry.isPending && Buffer.compare(entry.bytes, bytes) === 0);
    if (same) return same.id;
    const id = this.entries.length;
    this.#set({ id, bytes, isPending });
    if (isPending) {
      void Promise.resolve(resource.waitForAsyncAttributes?.())
        .then(() => encodeResource(resource))
        .catch(() => bytes)
        .then((complete) => this.#set({ id, bytes: complete, isPending: false }));
    }
    return id;
  }

  #set(entry: ResourceEntry): void {
    this.entries[entry.id] = entry;
    this.#onEntry(entry);
  }
}
