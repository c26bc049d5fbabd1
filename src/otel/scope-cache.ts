import { BoundedMap } from "../util/cache.js";

/** The SDK never forgets an instrumentation scope, so past this many scopes its providers are replaced. */
const MAX_SCOPES = 2048;

/** Caches a provider's loggers or tracers by name. The SDK would build a key for each look-up. */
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
