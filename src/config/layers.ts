// Reads an option from spanlog's variables, the config file, code and OpenTelemetry's variables, in that order.
import type { Option, OptionTable, OptionValues } from "../model/options.js";
import type { Variables } from "./variables.js";

export interface Layer {
  /** `"code"`, or the config file's path. */
  name: string;
  values: object;
}

export interface FoundValue<T> {
  value: T;
  /** The variable or layer that gave it. */
  from: string;
  /** The variable or key. */
  by: string;
}

function valueAt(values: unknown, path: string): unknown {
  return path.split(".").reduce((value, key) => (value as Record<string, unknown> | undefined)?.[key], values);
}

/** In each method, `keys` are the option's dotted paths in a layer, the most specific first. */
export class Layers {
  /** Each setting that was read, for `spanlog doctor`. It holds secrets. */
  readonly effective = new Map<string, { value: unknown; from: string }>();
  readonly variables: Variables;
  readonly #layers: readonly Layer[];

  /** The strongest layer comes first. */
  constructor(layers: readonly Layer[], variables: Variables) {
    this.#layers = layers;
    this.variables = variables;
  }

  /** Returns every value given, the strongest first. A bad one in a layer throws, even if a stronger one hides it. */
  all<T>({ type, variables = [] }: Option<T>, ...keys: string[]): FoundValue<NonNullable<T>>[] {
    const fromVariables = (ours: boolean) =>
      variables
        .filter((name) => name.startsWith("SPANLOG_") === ours)
        .map((name) => ({ value: this.variables.read(name, type.parseText ?? type.parse), from: name, by: name }));
    const fromLayers = this.#layers.flatMap(({ name, values }) =>
      keys.map((key) => {
        const value = valueAt(values, key);
        return { value: value === undefined ? undefined : type.parse(key, value), from: name, by: key };
      }),
    );
    return [...fromVariables(true), ...fromLayers, ...fromVariables(false)].filter(
      (found): found is FoundValue<NonNullable<T>> => found.value !== undefined,
    );
  }

  /** Returns the strongest value, or else the default. */
  pick<T>(option: Option<T>, ...keys: string[]): T {
    const [found] = this.all(option, ...keys);
    const label = keys[0] ?? option.variables?.[0] ?? "";
    const fallback = option.default === undefined ? undefined : option.type.parse(label, option.default);
    return this.note(label, (found ? found.value : fallback) as T, found?.from);
  }

  /** Picks every option of a table. `paths` lead to the objects that hold them. */
  pickAll<Table extends OptionTable>(table: Table, ...paths: string[]): OptionValues<Table> {
    const entries = Object.entries(table).map(([key, option]) => [
      key,
      this.pick(option, ...paths.map((path) => `${path}.${key}`)),
    ]);
    return Object.fromEntries(entries) as OptionValues<Table>;
  }

  /** Merges the objects from all sources, key by key. */
  merge<V>(option: Option<Record<string, V> | undefined>, ...keys: string[]): Record<string, V> {
    const found = this.all(option, ...keys);
    const merged = Object.fromEntries(found.toReversed().flatMap(({ value }) => Object.entries(value)));
    return this.note(keys[0] as string, merged, found.map(({ from }) => from).join(", "));
  }

  note<T>(label: string, value: T, from?: string): T {
    this.effective.set(label, { value, from: from || "default" });
    return value;
  }
}
