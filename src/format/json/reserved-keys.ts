// Writes a record's attributes, and renames those that a platform would read in place of the record's own fields.

import { KeyCache } from "../../util/cache.js";
import type { Attributes } from "../../util/inspect.js";
import { hasOwn, isPlainObject } from "../../util/inspect.js";
import { type JsonFragment, type JsonWriter, keyFragment } from "./writer.js";

export class ReservedKeys {
  readonly #keys: ReadonlySet<string>;
  /** The paths of the objects that contain reserved keys, such as `log` for `log.level`. */
  readonly #parents = new Set<string>();
  readonly #dotsNest: boolean;
  /** The cached fragment of each key, or `undefined` for a key that may have to be renamed. */
  readonly #fragments = new KeyCache<JsonFragment | undefined>((key) =>
    this.#isReserved(key) || this.#parents.has(key) ? undefined : keyFragment(key),
  );

  /** `dotsNest` says that the platform reads `"a.b": 1` and `"a": { "b": 1 }` as the same field. */
  constructor(keys: readonly string[], { dotsNest }: { dotsNest: boolean }) {
    this.#keys = new Set(keys);
    this.#dotsNest = dotsNest;
    for (const key of dotsNest ? keys : []) {
      for (const dot of key.matchAll(/\./g)) this.#parents.add(key.slice(0, dot.index));
    }
  }

  writeAttributes(attributes: Attributes, writer: JsonWriter): void {
    let newNames: Set<string> | undefined;
    for (const key in attributes) {
      if (!hasOwn.call(attributes, key)) continue;
      const value = attributes[key];
      let fragment = this.#fragments.get(key);
      if (fragment === undefined) {
        newNames ??= new Set();
        const name = this.#conflicts(key, value) ? this.#rename(key, attributes, newNames) : key;
        fragment = this.#fragments.get(name) ?? keyFragment(name);
      }
      writer.fragment(fragment);
      writer.value(value);
    }
  }

  /** Whether the key is reserved, or names a field inside a reserved key. */
  #isReserved(key: string): boolean {
    if (this.#keys.has(key)) return true;
    return this.#dotsNest && key.includes(".") && [...this.#keys].some((reserved) => key.startsWith(`${reserved}.`));
  }

  /**
   * Whether an attribute must be renamed. A parent key is kept only if its value is an object without reserved keys.
   */
  #conflicts(key: string, value: unknown): boolean {
    if (!this.#parents.has(key)) return this.#isReserved(key);
    return (
      !isPlainObject(value) || Object.keys(value).some((inner) => this.#conflicts(`${key}.${inner}`, value[inner]))
    );
  }

  /** Adds as many leading `_` as it takes for a name that is neither reserved nor in use. */
  #rename(key: string, attributes: Attributes, newNames: Set<string>): string {
    let name = `_${key}`;
    while (hasOwn.call(attributes, name) || newNames.has(name) || this.#isReserved(name)) name = `_${name}`;
    newNames.add(name);
    return name;
  }
}
