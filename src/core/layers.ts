// Reads one setting from the operator's variables, the config file, code and OpenTelemetry's variables, in that order.
import { reasonOf } from "../format/inspect.js";
import { badOption, checkOptions } from "./options.js";
import { warnOnce } from "./report.js";

export type Parse<T> = (option: string, value: unknown) => T;

function trimmed(text: string): string {
  let end = text.length;
  while (end > 0 && /[\s,]/.test(text[end - 1] as string)) end--;
  return text.slice(0, end).trim();
}

/** A variable as people type it: trimmed, without a last comma or the quotes that an env file left. Empty is unset. */
export function variableText(name: string, env: NodeJS.ProcessEnv = process.env): string | undefined {
  return trimmed(trimmed(env[name] ?? "").replace(/^(["'])(.*)\1$/s, "$2")) || undefined;
}

/** Where word of a bad variable goes. `spanlog doctor` takes it into its findings. */
export const variableFaults = { tell: warnOnce };

/** `undefined` if the variable is unset or bad. A bad one warns, once. */
export function readVariable<T>(
  name: string,
  parse: (name: string, text: string) => T,
  env?: NodeJS.ProcessEnv,
): T | undefined {
  const text = variableText(name, env);
  if (text === undefined) return undefined;
  try {
    return parse(name, text);
  } catch (thrown) {
    variableFaults.tell(`${reasonOf(thrown)}; the variable is ignored`);
    return undefined;
  }
}

/** A comma-separated list, without blanks and repeats. */
export function listOf(text: string): string[] {
  return [...new Set(text.split(",").map((item) => item.trim()))].filter(Boolean);
}

/** Lets a parser of numbers take a variable's text. */
export function numeric<T>(parse: Parse<T>): (name: string, text: string) => T {
  return (name, text) => parse(name, /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text) : text);
}

/** For our own variables. OpenTelemetry's take only `true` and `false`. */
export function onOrOff(name: string, text: string): boolean {
  if (/^(on|true|yes|1)$/i.test(text)) return true;
  if (/^(off|false|no|0)$/i.test(text)) return false;
  throw badOption(name, "on or off", text);
}

export function trueOrFalse(name: string, text: string): boolean {
  if (/^(true|false)$/i.test(text)) return text.toLowerCase() === "true";
  throw badOption(name, "true or false", text);
}

export interface Layer {
  /** `"code"`, or the config file's path. */
  name: string;
  values: object;
}

export interface Setting<T> {
  /** The name under which the result is listed. Default: the first key. */
  label?: string;
  /** Dotted paths into a layer, the most specific first. */
  keys: readonly string[];
  parse: Parse<T>;
  /** The most specific first. Those of `SPANLOG_` beat the layers, and the others fill in. */
  variables?: readonly string[];
  /** Default: `parse`. */
  parseText?: (name: string, text: string) => T;
}

/** A value, and the variable or layer that gave it. */
export interface Found<T> {
  value: T;
  from: string;
  /** The variable or key. */
  by: string;
}

function valueAt(values: unknown, path: string): unknown {
  return path.split(".").reduce((value, key) => (value as Record<string, unknown> | undefined)?.[key], values);
}

export class Layers {
  /** Each setting that was read, for `spanlog doctor`. Holds secrets. */
  readonly effective = new Map<string, { value: unknown; from: string }>();
  readonly #layers: readonly Layer[];

  /** The strongest first. */
  constructor(layers: readonly Layer[]) {
    this.#layers = layers;
  }

  /** Throws if a layer has, at `path`, anything but an object of the known keys. */
  check(path: string, known: readonly string[]): void {
    for (const { values } of this.#layers) {
      const value = valueAt(values, path);
      if (value !== undefined) checkOptions(path, value, known);
    }
  }

  /** Every value given, the strongest first. A bad one in a layer throws, even if a stronger one hides it. */
  all<T>({ keys, parse, variables = [], parseText = parse }: Setting<T>): Found<T>[] {
    const fromVariables = (ours: boolean): Found<T>[] =>
      variables
        .filter((name) => name.startsWith("SPANLOG_") === ours)
        .flatMap((name) => {
          const value = readVariable(name, parseText);
          return value === undefined ? [] : [{ value, from: name, by: name }];
        });
    const fromLayers = this.#layers.flatMap(({ name, values }) =>
      keys.flatMap((key) => {
        const value = valueAt(values, key);
        return value === undefined ? [] : [{ value: parse(key, value), from: name, by: key }];
      }),
    );
    return [...fromVariables(true), ...fromLayers, ...fromVariables(false)];
  }

  pick<T, F = T>(setting: Setting<T>, fallback: F): T | F {
    const [found] = this.all(setting);
    return this.note(setting.label ?? (setting.keys[0] as string), found ? found.value : fallback, found?.from);
  }

  /** Maps from all sources, merged by key. */
  merge<V>(setting: Setting<Record<string, V>>): Record<string, V> {
    const found = this.all(setting);
    const merged = Object.fromEntries(found.toReversed().flatMap(({ value }) => Object.entries(value)));
    return this.note(setting.label ?? (setting.keys[0] as string), merged, found.map(({ from }) => from).join(", "));
  }

  note<T>(label: string, value: T, from?: string): T {
    this.effective.set(label, { value, from: from || "default" });
    return value;
  }
}
