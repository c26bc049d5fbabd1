// One version of a config file, read and checked. Nothing here opens a sink.

import { escapeText } from "../../util/escape.js";
import { reasonOf } from "../../util/inspect.js";
import type { Config } from "../model.js";
import type { Variables } from "../variables.js";
import type { ComponentSpec } from "./catalogue.js";
import { grammar } from "./grammar.js";
import { KeyFault, type KeyPath, type Notes, pathText, type Table } from "./shape.js";
import { checkLimits, lineOf, parserFor } from "./syntax.js";
import { TextFault, textOf } from "./text.js";

export type FileLogger = Table & { sinks?: ComponentSpec[] };

/** A fault, as `file:line: words`. */
export function fileError(file: string, thrown: unknown): Error {
  const line = thrown instanceof TextFault && thrown.line ? `:${thrown.line}` : "";
  const { code } = thrown as NodeJS.ErrnoException;
  return new Error(escapeText(`${file}${line}: ${code === "ENOENT" ? "there is no such file" : reasonOf(thrown)}`));
}

export class ConfigDocument {
  readonly file: string;
  readonly notes: Notes;
  /** What `configure` takes, but for the loggers. */
  readonly settings: Omit<Config, "loggers">;
  readonly loggers: Record<string, FileLogger>;
  readonly isBlank: boolean;
  readonly #text: string;
  readonly #variables: Variables;
  /** The values that the variables had when the file was read. */
  readonly #usedVariables = new Map<string, string | undefined>();

  /** Throws an error that names the file, the key and the line. */
  constructor(file: string, bytes: Buffer, variables: Variables) {
    const readVariable = (name: string): string | undefined =>
      this.#usedVariables.set(name, variables.raw(name)).get(name);
    this.notes = { origins: new Map(), variables: new Map(), readVariable };
    this.#variables = variables;
    this.file = file;
    this.#text = "";
    try {
      this.#text = textOf(bytes);
      this.isBlank = this.#text.trim() === "";
      const data = parserFor(file, this.#text)(this.#text);
      checkLimits(data);
      const {
        $schema: _,
        loggers = {},
        ...settings
      } = grammar.read(data, { path: [], key: "", notes: this.notes }) as Table;
      this.settings = settings;
      this.loggers = loggers as Record<string, FileLogger>;
    } catch (thrown) {
      throw thrown instanceof KeyFault ? this.#at(thrown.path, thrown.message) : this.#located(thrown);
    }
  }

  usesChangedVariables(): boolean {
    return [...this.#usedVariables].some(([name, value]) => this.#variables.raw(name) !== value);
  }

  /** A fault at one of the model's dotted keys. */
  fault(key: string, words: string): Error {
    return this.#at(this.notes.origins.get(key)?.path ?? [], this.mask(words));
  }

  /** A fault that the model found in its settings, whose message starts with the key. */
  modelFault(thrown: unknown): Error {
    const [key = "", ...words] = reasonOf(thrown).split(" ");
    const origin = this.notes.origins.get(key);
    if (!origin) return new Error(`${this.file}: ${this.mask(reasonOf(thrown))}`);
    const text = words.join(" ");
    return this.fault(key, origin.written ? text.replace(/, got .*/s, ", got text that a variable gave") : text);
  }

  /** `text` with `${NAME}` for the value of each substituted variable. A value too short to be a secret stays. */
  mask(text: string): string {
    const longestFirst = [...this.notes.variables].sort(([, a], [, b]) => b.length - a.length);
    return longestFirst.reduce(
      (masked, [name, value]) => (value.length < 4 ? masked : masked.split(value).join(`\${${name}}`)),
      text,
    );
  }

  #at(path: KeyPath, words: string): Error {
    const line = lineOf(this.#text, parserFor(this.file, this.#text), path);
    return this.#located(new TextFault(`${pathText(path) || "the file"} ${words}`, line));
  }

  /** Text copied from a web page brings characters that look like spaces, which nobody finds unaided. */
  #located(thrown: unknown): Error {
    const error = fileError(this.file, thrown);
    const line = thrown instanceof TextFault && thrown.line ? this.#text.split("\n")[thrown.line - 1] : undefined;
    const code = /[\u00a0\u2000-\u200b\u202f\u3000\ufeff]/.exec(line ?? "")?.[0].charCodeAt(0);
    if (code)
      error.message += ` (the line has U+${code.toString(16).toUpperCase().padStart(4, "0")}, which is no plain space)`;
    return error;
  }
}
