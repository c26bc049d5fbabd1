// The building blocks of the config file's grammar. A shape validates one value, and also supplies its JSON Schema.
import type { Parse } from "../../model/options.js";
import { badOption, nearest } from "../../util/checks.js";
import { isPlainObject, reasonOf } from "../../util/inspect.js";

/** The path to a value: keys as the file spells them, and array indexes. */
export type KeyPath = readonly (string | number)[];
export type ConfigTable = Record<string, unknown>;

/** An error at one key of a config file. The message is written to follow the key's path, as in `must be …`. */
export class ConfigKeyError extends Error {
  readonly path: KeyPath;

  constructor(path: KeyPath, message: string) {
    super(message);
    this.path = path;
  }
}

/** What is collected while a config file is read, apart from its values. */
export interface ConfigReadInfo {
  /**
   * Where each value is in the file, by its dotted key in the model. `rawText` is the text before substitution, and is
   * set only if the value of an environment variable was substituted.
   */
  origins: Map<string, { path: KeyPath; rawText?: string }>;
  /** The values of the substituted environment variables, by name. They may be secrets. */
  variables: Map<string, string>;
  readVariable(name: string): string | undefined;
}

export interface ConfigKeyLocation {
  path: KeyPath;
  /** The dotted key in the model, in camel case. */
  key: string;
  readInfo: ConfigReadInfo;
}

export interface ConfigShape {
  schema: ConfigTable;
  /** Validates and converts a value. Returns `undefined` if the value counts as not set. */
  read(value: unknown, location: ConfigKeyLocation): unknown;
}

export function childLocation(
  { path, key, readInfo }: ConfigKeyLocation,
  keyInFile: string | number,
  name: string | number = keyInFile,
): ConfigKeyLocation {
  const location = { path: [...path, keyInFile], key: key ? `${key}.${name}` : String(name), readInfo };
  readInfo.origins.set(location.key, { path: location.path });
  return location;
}

/** Formats a path for a message, as in `loggers."a,b".sinks[0]`. */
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

/** Substitutes environment variables for `${NAME}`, `${env:NAME}` and `${NAME:-fallback}`. `$${` is a literal `${`. */
function substitute(text: string, { path, key, readInfo }: ConfigKeyLocation): string {
  return text.replace(/\$\$\{|\$\{(?:env:)?([A-Za-z_]\w*)(?::-([^}]*))?\}|\$\{/g, (all, name?: string, fallback?) => {
    if (all === "$${") return "${";
    if (!name || fallback?.includes("${"))
      throw new ConfigKeyError(
        path,
        `has a bad substitution: write \${NAME}, \${NAME:-fallback}, or $\${ for the text \${`,
      );
    const value = readInfo
      .readVariable(name)
      ?.trim()
      .replace(/^(["'])(.*)\1$/s, "$2");
    if (value) {
      readInfo.variables.set(name, value);
      readInfo.origins.set(key, { path, rawText: text });
      return value;
    }
    if (fallback !== undefined) return fallback;
    throw new ConfigKeyError(
      path,
      `needs the environment variable ${name}, which is not set: set it, or write \${${name}:-fallback}`,
    );
  });
}

/**
 * Converts "true" and "42" to a boolean and a number. A substitution always gives a string, and templating tools quote
 * everything that they write.
 */
function parseBooleanOrNumber(text: string): unknown {
  if (/^(true|false)$/i.test(text)) return text.toLowerCase() === "true";
  return /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : text;
}

/** The schema of the strings that a key of any type accepts: a substitution, "", or a quoted boolean or number. */
function stringFormSchema({ type }: ConfigTable): ConfigTable {
  const quoted = type === "boolean" ? "true|false" : type === "number" || type === "integer" ? "[0-9.]+" : "";
  return { type: "string", pattern: `\\$\\{|^(${quoted})?$` };
}

/** A single value. `check` throws if the value is invalid, and the closest of `words` is then suggested. */
export function scalar(schema: ConfigTable, check: Parse<unknown>, words: readonly string[] = []): ConfigShape {
  const isText = schema.type === "string";
  return {
    schema: isText && !schema.pattern && !schema.enum ? schema : { anyOf: [schema, stringFormSchema(schema)] },
    read(given, location) {
      const text = typeof given === "string" ? substitute(given, location) : undefined;
      if (text === "") return undefined;
      const value = text === undefined ? given : isText ? text : parseBooleanOrNumber(text);
      try {
        check("", value);
        return value;
      } catch (thrown) {
        const message = reasonOf(thrown).trim();
        const rawText = location.readInfo.origins.get(location.key)?.rawText;
        if (rawText)
          throw new ConfigKeyError(location.path, message.replace(/, got .*/s, `, got the value of ${rawText}`));
        const hint = text ? suggest(text, words, "") : "";
        throw new ConfigKeyError(location.path, hint ? `${message}: ${hint}` : message);
      }
    },
  };
}

/** Makes a regular expression case-insensitive letter by letter, since JSON Schema has no flag for that. */
export const anyCase = (text: string): string => text.replace(/[a-z]/g, (char) => `[${char}${char.toUpperCase()}]`);

export function choice(words: readonly string[]): ConfigShape {
  const find = (value: unknown): string | undefined =>
    words.find((word) => typeof value === "string" && word === value.trim().toLowerCase());
  const { schema, read } = scalar(
    { type: "string", pattern: `^\\s*(${anyCase(words.join("|"))})\\s*$`, examples: words },
    (option, value) => {
      if (!find(value)) throw badOption(option, `one of ${words.join(", ")}`, value);
    },
    words,
  );
  return { schema, read: (value, location) => find(read(value, location)) };
}

export function list(item: ConfigShape): ConfigShape {
  return {
    schema: { type: "array", items: item.schema },
    read(value, location) {
      if (!Array.isArray(value)) throw new ConfigKeyError(location.path, "must be a list");
      const items = value
        .map((each, index) => item.read(each, childLocation(location, index)))
        .filter((one) => one !== undefined);
      // An empty list has its own meaning, such as "redact nothing". Unset environment variables must not produce one.
      return items.length === 0 && value.length > 0 ? undefined : items;
    },
  };
}

/** Returns the entries that have a value. A YAML key with nothing after it counts as not set. */
export function entriesOf(value: unknown, location: ConfigKeyLocation): [string, unknown][] {
  if (!isPlainObject(value)) throw new ConfigKeyError(location.path, "must be a table of keys and values");
  return Object.entries(value).filter(([, each]) => each !== null);
}

/** A table whose keys the user chooses. */
export function map(item: ConfigShape): ConfigShape {
  return {
    schema: { type: "object", additionalProperties: item.schema },
    read: (value, location) =>
      Object.fromEntries(
        entriesOf(value, location)
          .map(([key, each]) => [key, item.read(each, childLocation(location, key))])
          .filter(([, each]) => each !== undefined),
      ),
  };
}

/** Reads a value with `first` if `takes` accepts the value, and otherwise with `second`. */
export function either(takes: (value: unknown) => boolean, first: ConfigShape, second: ConfigShape): ConfigShape {
  return {
    schema: { anyOf: [first.schema, second.schema] },
    read: (value, location) => (takes(value) ? first : second).read(value, location),
  };
}

export interface TableField {
  shape: ConfigShape;
  description: string;
  /** Other names of the key, in camel case. */
  aliases?: readonly string[];
  required?: boolean;
}

export const field = (shape: ConfigShape, description: string, more: Partial<TableField> = {}): TableField => ({
  shape,
  description,
  ...more,
});

export interface TableOptions {
  /** Reads the keys that are not among the fields. By default such keys are errors. */
  rest?: ConfigShape;
  /** Returns advice for an unknown key that resembles no known key. */
  hint?: (value: unknown, path: KeyPath) => string | undefined;
}

/** A table with known keys. The file may spell each in kebab, snake or camel case, and the result is in camel case. */
export function table(fields: Record<string, TableField>, { rest, hint }: TableOptions = {}): ConfigShape {
  const keysOf = (name: string): string[] => [name, ...(fields[name]?.aliases ?? [])].flatMap(spellings);
  const names = new Map(Object.keys(fields).flatMap((name) => keysOf(name).map((key) => [key, name] as const)));
  const required = Object.keys(fields).filter((name) => fields[name]?.required);
  const property = ({ shape, description }: TableField): ConfigTable => ({ description, allOf: [shape.schema] });
  return {
    schema: {
      type: "object",
      properties: Object.fromEntries([...names].map(([key, name]) => [key, property(fields[name] as TableField)])),
      additionalProperties: rest?.schema ?? false,
      ...(required.length > 0 && {
        allOf: required.map((name) => ({ anyOf: keysOf(name).map((key) => ({ required: [key] })) })),
      }),
    },
    read(value, location) {
      const given = new Map<string, [key: string, value: unknown]>();
      for (const [key, each] of entriesOf(value, location)) {
        const path = [...location.path, key];
        const name = names.get(key) ?? camel(key);
        const shape = names.has(key) ? fields[name]?.shape : rest;
        if (!shape) {
          const all = hint?.(each, path) ?? `the keys here are ${Object.keys(fields).map(kebab).join(", ")}`;
          throw new ConfigKeyError(path, `is not a known key: ${suggest(key, [...names.keys()], all)}`);
        }
        if (given.has(name))
          throw new ConfigKeyError(path, `is the same option as \`${given.get(name)?.[0]}\`: keep one of them`);
        given.set(name, [key, shape.read(each, childLocation(location, key, name))]);
      }
      const missing = required.find((name) => given.get(name)?.[1] === undefined);
      if (missing) throw new ConfigKeyError(location.path, `needs the key \`${kebab(missing)}\``);
      return Object.fromEntries([...given].flatMap(([name, [, each]]) => (each === undefined ? [] : [[name, each]])));
    },
  };
}

/** Accepts any value, and substitutes environment variables in its strings. The options of custom sinks use it. */
export const anything: ConfigShape = {
  schema: {},
  read(value, location) {
    if (typeof value === "string") return substitute(value, location);
    if (Array.isArray(value)) return value.map((each, index) => anything.read(each, childLocation(location, index)));
    return isPlainObject(value) ? map(anything).read(value, location) : value;
  },
};
