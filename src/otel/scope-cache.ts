import { BoundedMap } from "../util/cache.js";

/** The SDK keeps every instrumentation scope for ever, so past this many its providers are replaced. */
const MAX_SCOPES = 2048;

/** A provider's loggers or tracers by name, without the SDK's cost of building a key for each look-up. */
export class ScopeCache<Provider, Item> {
  readonly #create: (provider: Provider, name: string) => Item;
  readonly #onFull: () => void;
  readonly #items = new BoundedMap<string, Item>(MAX_SCOPES);
  #provider: Provider | undefined;

  constructor(create: (provider: Provider, name: string) => Item, onFull: () => void) {
    this.#create = create;
    this.#onFull = onFull;
  }

  get(provider: Provider, name: string): Item {
    if (provider !== this.#provider) this.#items.clear();
    this.#provider = provider;
    return this.#items.get(name) ?? this.#add(provider, name);
  }

  #add(provider: Provider, name: string): Item {
    const item = this.#create(provider, name || "default");
    if (this.#items.set(name, item).size === MAX_SCOPES) this.#onFull();
    return item;
  }
}
