// Each option is defined once, in a table. Validation in code, environment variables, config file keys, the JSON Schema
// and the list that `spanlog doctor` checks all come from these tables.
import { checkOptions } from "../util/checks.js";

export type Parse<T> = (option: string, value: unknown) => T;

/** The syntax of a value in a config file. `config/file/grammar.ts` has a reader for each kind. */
export type FileSyntax =
  | { kind: "text" | "flag" | "size" | "filter" | "ratio" | "headers" | "resource" | "sourceFilter" }
  | { kind: "sink" | "formatter" | "pattern" | "timeOfDay" | "overflow" | "facility" | "textPatterns" }
  | { kind: "count"; least: number; most: number }
  | { kind: "duration"; least?: string }
  | { kind: "choice"; words: readonly string[] }
  | { kind: "list"; item: FileSyntax }
  | { kind: "table"; options: OptionTable; orFalse: boolean; name?: string }
  | { kind: "loggers"; options: OptionTable };

export interface ValueType<T> {
  /** Checks and converts a value from code or from a file. Throws an error that names the option. */
  parse: Parse<T>;
  /** Checks and converts the text of an environment variable. Default: `parse`. */
  parseText?: ((name: string, text: string, warn: (text: string) => void) => T) | undefined;
  /** The syntax in a config file. An option without one can only be set in code. */
  file?: FileSyntax | undefined;
}

interface OptionDetails {
  /** The default, in the form that a user would write, such as `"10s"`. */
  default?: unknown;
  required?: boolean;
  /** Other names that a config file may use, in camel case. */
  aliases?: readonly string[];
  /** The environment variables that set the option, the most specific first. */
  variables?: readonly string[];
}

export interface Option<T = unknown> extends OptionDetails {
  type: ValueType<T>;
  description: string;
}

/** A table of options. Given their public interface as `Options`, the compiler checks that both have the same keys. */
export type OptionTable<Options = Record<string, unknown>> = Readonly<Record<keyof Options, Option>>;

export type OptionValues<Table> = { [Key in keyof Table]: Table[Key] extends Option<infer T> ? T : never };

export function option<T>(
  type: ValueType<T>,
  description: string,
  details: OptionDetails & ({ default: unknown } | { required: true }),
): Option<T>;
export function option<T>(type: ValueType<T>, description: string, details?: OptionDetails): Option<T | undefined>;
export function option<T>(type: ValueType<T>, description: string, details?: OptionDetails): Option<T> {
  return { type, description, ...details };
}

/** Checks `given` against a table, and fills in the defaults. An option with no value and no default is left out. */
export function readOptions<Table extends OptionTable>(
  owner: string,
  given: unknown,
  table: Table,
): OptionValues<Table> {
  checkOptions(owner, given, Object.keys(table));
  const values: Record<string, unknown> = {};
  for (const [key, { type, required, default: fallback }] of Object.entries(table)) {
    const own = (given as Record<string, unknown>)[key];
    const value = fallback === undefined ? own : (own ?? fallback);
    if (value !== undefined || required) values[key] = type.parse(`${owner}.${key}`, value);
  }
  return values as OptionValues<Table>;
}
