// The parts from which the file's grammar is made. Each both reads a value and gives its JSON Schema.
import type { Parse } from "../../model/options.js";
import { badOption, nearest } from "../../util/checks.js";
import { isPlainObject, reasonOf } from "../../util/inspect.js";

/** Keys as the file spells them, and indexes. */
export type KeyPath = readonly (string | number)[];
export type Table = Record<string, unknown>;

/** A fault in a file. Its message goes on from the key's path: `must be …`. */
export class KeyFault extends Error {
  readonly path: KeyPath;

  constructor(path: KeyPath, message: string) {
    super(message);
    this.path = path;
  }
}

/** What reading one file gathers beside its values. */
export interface Notes {
  /** By the model's dotted key. `written` is the text before substitution, if that took a variable's value. */
  origins: Map<string, { path: KeyPath; written?: string }>;
  /** The values of the substituted variables, by name. They may be secrets. */
  variables: Map<string, string>;
  readVariable(name: string): string | undefined;
}

export interface KeyPlace {
  path: KeyPath;
  /** The model's dotted key. */
  key: string;
  notes: Notes;
}

export interface Shape {
  schema: Table;
  /** `undefined` for a value that counts as not given. */
  read(value: unknown, place: KeyPlace): unknown;
}

export function below({ path, key, notes }: KeyPlace, typed: string | number, name: string | number = typed): KeyPlace {
  const place = { path: [...path, typed], key: key ? `${key}.${name}` : String(name), notes };
  notes.origins.set(place.key, { path: place.path });
  return place;
}

/** `loggers."a,b".sinks[0]`. */
export function pathText(path: KeyPath): string {
  const step = (key: string | number): string =>
    typeof key === "number" ? `[${key}]` : `.${/^[\w$-]+$/.test(key) ? key : JSON.stringify(key)}`;
  return path.map(step).join("").slice(1);
}

export const kebab = (name: string): string => name.replace(/[A-Z]/g, "-$&").toLowerCase();
export const camel = (key: string): string => key.replace(/(?<=[^-_])[-_]([a-z])/g, (_, first) => first.toUpperCase());
export const spellings = (name: string): string[] => [
  ...new Set([kebab(name), kebab(name).replaceAll("-", "_"), name]),
];

export function suggest(word: string, candidates: readonly string[], all: string): string {
  const guess = nearest(word, candidates);
  return guess ? `did you mean \`${guess}\`?` : all;
}

/** `${NAME}`, `${env:NAME}` and `${NAME:-fallback}`; `$${` is the text `${`. */
function substitute(text: string, { path, key, notes }: KeyPlace): string {
  return text.replace(/\$\$\{|\$\{(?:env:)?([A-Za-z_]\w*)(?::-([^}]*))?\}|\$\{/g, (all, name?: string, fallback?) => {
    if (all === "$${") return "${";
    if (!name || fallback?.includes("${"))
      throw new KeyFault(path, `has a bad substitution: write \${NAME}, \${NAME:-fallback}, or $\${ for the text \${`);
    const value = notes
      .readVariable(name)
      ?.trim()
      .replace(/^(["'])(.*)\1$/s, "$2");
    if (value) {
      notes.variables.set(name, value);
      notes.origins.set(key, { path, written: text });
      return value;
    }
    if (fallback !== undefined) return fallback;
    throw new KeyFault(path, `needs the variable ${name}, which is not set: set it, or write \${${name}:-fallback}`);
  });
}

/** What text stands for where text will not do: a substitution gives only text, and templates quote all they write. */
function typed(text: string): unknown {
  if (/^(true|false)$/i.test(text)) return text.toLowerCase() === "true";
  return /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : text;
}

/** The text that a key takes whatever its type: a substitution, none at all, or what `typed` reads. */
function asText({ type }: Table): Table {
  const quoted = type === "boolean" ? "true|false" : type === "number" || type === "integer" ? "[0-9.]+" : "";
  return { type: "string", pattern: `\\$\\{|^(${quoted})?$` };
}

/** One value, which `check` throws for if it is bad. `words` are what a misspelt one is compared with. */
export function scalar(schema: Table, check: Parse<unknown>, words: readonly string[] = []): Shape {
  const isText = schema.type === "string";
  return {
    schema: isText && !schema.pattern && !schema.enum ? schema : { anyOf: [schema, asText(schema)] },
    read(given, place) {
      const text = typeof given === "string" ? substitute(given, place) : undefined;
      if (text === "") return undefined;
      const value = text === undefined ? given : isText ? text : typed(text);
      try {
        check("", value);
        return value;
      } catch (thrown) {
        const message = reasonOf(thrown).trim();
        const written = place.notes.origins.get(place.key)?.written;
        if (written) throw new KeyFault(place.path, message.replace(/, got .*/s, `, got the value of ${written}`));
        const hint = text ? suggest(text, words, "") : "";
        throw new KeyFault(place.path, hint ? `${message}: ${hint}` : message);
      }
    },
  };
}

/** A pattern for `text` in any case, for which JSON Schema has no flag. */
export const anyCase = (text: string): string => text.replace(/[a-z]/g, (char) => `[${char}${char.toUpperCase()}]`);

export function choice(words: readonly string[]): Shape {
  const find = (value: unknown): string | undefined =>
    words.find((word) => typeof value === "string" && word === value.trim().toLowerCase());
  const { schema, read } = scalar(
    { type: "string", pattern: `^\\s*(${anyCase(words.join("|"))})\\s*$`, examples: words },
    (option, value) => {
      if (!find(value)) throw badOption(option, `one of ${words.join(", ")}`, value);
    },
    words,
  );
  return { schema, read: (value, place) => find(read(value, place)) };
}

export function list(item: Shape): Shape {
  return {
    schema: { type: "array", items: item.schema },
    read(value, place) {
      if (!Array.isArray(value)) throw new KeyFault(place.path, "must be a list");
      const items = value.map((each, index) => item.read(each, below(place, index))).filter((one) => one !== undefined);
      // An empty list means something of its own, such as "hide nothing", which an unset variable must not say.
      return items.length === 0 && value.length > 0 ? undefined : items;
    },
  };
}

/** The entries that have a value: a YAML key with nothing after it is not given. */
export function entriesOf(value: unknown, place: KeyPlace): [string, unknown][] {
  if (!isPlainObject(value)) throw new KeyFault(place.path, "must be a table of keys and values");
  return Object.entries(value).filter(([, each]) => each !== null);
}

/** A table whose keys are the user's. */
export function map(item: Shape): Shape {
  return {
    schema: { type: "object", additionalProperties: item.schema },
    read: (value, place) =>
      Object.fromEntries(
        entriesOf(value, place)
          .map(([key, each]) => [key, item.read(each, below(place, key))])
          .filter(([, each]) => each !== undefined),
      ),
  };
}

/** `first` for the values that `takes` accepts, else `second`. */
export function either(takes: (value: unknown) => boolean, first: Shape, second: Shape): Shape {
  return {
    schema: { anyOf: [first.schema, second.schema] },
    read: (value, place) => (takes(value) ? first : second).read(value, place),
  };
}

export interface TableField {
  shape: Shape;
  description: string;
  /** Other names of the key, in camel case. */
  aliases?: readonly string[];
  required?: boolean;
}

export const field = (shape: Shape, description: string, more: Partial<TableField> = {}): TableField => ({
  shape,
  description,
  ...more,
});

export interface TableOptions {
  /** Reads the keys that are not fields. Without it they are faults. */
  rest?: Shape;
  /** Advice on an unknown key that is near no known one. */
  hint?: (value: unknown, path: KeyPath) => string | undefined;
}

/** Known keys, each in kebab, snake or camel case, read into camel case. */
export function table(fields: Record<string, TableField>, { rest, hint }: TableOptions = {}): Shape {
  const keysOf = (name: string): string[] => [name, ...(fields[name]?.aliases ?? [])].flatMap(spellings);
  const names = new Map(Object.keys(fields).flatMap((name) => keysOf(name).map((key) => [key, name] as const)));
  const required = Object.keys(fields).filter((name) => fields[name]?.required);
  const property = ({ shape, description }: TableField): Table => ({ description, allOf: [shape.schema] });
  return {
    schema: {
      type: "object",
      properties: Object.fromEntries([...names].map(([key, name]) => [key, property(fields[name] as TableField)])),
      additionalProperties: rest?.schema ?? false,
      ...(required.length > 0 && {
        allOf: required.map((name) => ({ anyOf: keysOf(name).map((key) => ({ required: [key] })) })),
      }),
    },
    read(value, place) {
      const given = new Map<string, [key: string, value: unknown]>();
      for (const [key, each] of entriesOf(value, place)) {
        const path = [...place.path, key];
        const name = names.get(key) ?? camel(key);
        const shape = names.has(key) ? fields[name]?.shape : rest;
        if (!shape) {
          const all = hint?.(each, path) ?? `the keys here are ${Object.keys(fields).map(kebab).join(", ")}`;
          throw new KeyFault(path, `is not a known key: ${suggest(key, [...names.keys()], all)}`);
        }
        if (given.has(name)) throw new KeyFault(path, `says the same as \`${given.get(name)?.[0]}\`: keep one of them`);
        given.set(name, [key, shape.read(each, below(place, key, name))]);
      }
      const missing = required.find((name) => given.get(name)?.[1] === undefined);
      if (missing) throw new KeyFault(place.path, `needs the key \`${kebab(missing)}\``);
      return Object.fromEntries([...given].flatMap(([name, [, each]]) => (each === undefined ? [] : [[name, each]])));
    },
  };
}

/** Any value, with its text substituted: the arguments of a user's sink. */
export const anything: Shape = {
  schema: {},
  read(value, place) {
    if (typeof value === "string") return substitute(value, place);
    if (Array.isArray(value)) return value.map((each, index) => anything.read(each, below(place, index)));
    return isPlainObject(value) ? map(anything).read(value, place) : value;
  },
};
