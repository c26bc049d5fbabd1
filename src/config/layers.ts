// Reads an option from its sources, in order of priority: the `SPANLOG_*` environment variables, the config file, code,
// and the `OTEL_*` environment variables.
import type { Option, OptionTable, OptionValues } from "../model/options.js";
import type { EnvironmentVariables } from "./variables.js";

export interface Layer {
  /** `"code"`, or the config file's path. */
  name: string;
  values: object;
}

export interface FoundValue<T> {
  value: T;
  /** The name of the environment variable or layer that supplied the value. */
  from: string;
  /** The name of the environment variable, or the dotted key within the layer. */
  sourceKey: string;
}

function valueAt(values: unknown, path: string): unknown {
  return path.split(".").reduce((value, key) => (value as Record<string, unknown> | undefined)?.[key], values);
}

/** In each method, `keys` are the option's dotted paths within a layer, with the most specific first. */
export class Layers {
  /** The effective value and source of each setting that was read, for `spanlog doctor`. The values include secrets. */
  readonly effective = new Map<string, { value: unknown; from: string }>();
  readonly variables: EnvironmentVariables;
  readonly #layers: readonly Layer[];

  /** `layers` are listed with the highest priority first. */
  constructor(layers: readonly Layer[], variables: EnvironmentVariables) {
    this.#layers = layers;
    this.variables = variables;
  }

  /**
   * Returns every value that is set, with the highest priority first. An invalid value in a layer throws, even if
   * another source overrides it.
   */
  all<T>({ type, variables = [] }: Option<T>, ...keys: string[]): FoundValue<NonNullable<T>>[] {
    const fromVariables = (isSpanlogVariable: boolean) =>
      variables
        .filter((name) => name.startsWith("SPANLOG_") === isSpanlogVariable)
        .map((name) => ({
          value: this.variables.read(name, type.parseText ?? type.parse),
          from: name,
          sourceKey: name,
        }));
    const fromLayers = this.#layers.flatMap(({ name, values }) =>
      keys.map((key) => {
        const value = valueAt(values, key);
        return { value: value === undefined ? undefined : type.parse(key, value), from: name, sourceKey: key };
      }),
    );
    return [...fromVariables(true), ...fromLayers, ...fromVariables(false)].filter(
      (found): found is FoundValue<NonNullable<T>> => found.value !== undefined,
    );
  }

  /** Returns the value with the highest priority, or else the default. */
  pick<T>(option: Option<T>, ...keys: string[]): T {
    const [found] = this.all(option, ...keys);
    const label = keys[0] ?? option.variables?.[0] ?? "";
    const fallback = option.default === undefined ? undefined : option.type.parse(label, option.default);
    return this.recordEffective(label, (found ? found.value : fallback) as T, found?.from);
  }

  /** Calls `pick` for every option of a table. `paths` are the dotted paths of the objects that hold the options. */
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
    return this.recordEffective(keys[0] as string, merged, found.map(({ from }) => from).join(", "));
  }

  recordEffective<T>(label: string, value: T, from?: string): T {
    this.effective.set(label, { value, from: from || "default" });
    return value;
  }
}
