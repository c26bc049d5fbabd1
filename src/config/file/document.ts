// One version of a config file, parsed and validated. Nothing here opens a sink.

import { escapeText } from "../../util/escape.js";
import { reasonOf } from "../../util/inspect.js";
import type { Config } from "../model.js";
import type { EnvironmentVariables } from "../variables.js";
import type { ComponentSpec } from "./component-names.js";
import { grammar } from "./grammar.js";
import { ConfigKeyError, type ConfigReadInfo, type ConfigTable, type KeyPath, pathText } from "./shape.js";
import { checkLimits, lineOf, parserFor } from "./syntax.js";
import { ConfigTextError, textOf } from "./text.js";

export type FileLogger = ConfigTable & { sinks?: ComponentSpec[] };

/** Wraps an error in one whose message is `file:line: reason`. */
export function fileError(file: string, thrown: unknown): Error {
  const line = thrown instanceof ConfigTextError && thrown.line ? `:${thrown.line}` : "";
  const { code } = thrown as NodeJS.ErrnoException;
  return new Error(escapeText(`${file}${line}: ${code === "ENOENT" ? "there is no such file" : reasonOf(thrown)}`));
}

export class ConfigDocument {
  readonly file: string;
  readonly readInfo: ConfigReadInfo;
  /** The options that `configure` takes, except `loggers`. */
  readonly settings: Omit<Config, "loggers">;
  readonly loggers: Record<string, FileLogger>;
  readonly isBlank: boolean;
  readonly #text: string;
  readonly #variables: EnvironmentVariables;
  /** The values that the substituted environment variables had when the file was read. */
  readonly #usedVariables = new Map<string, string | undefined>();

  /** Throws an error that names the file, the key and the line. */
  constructor(file: string, bytes: Buffer, variables: EnvironmentVariables) {
    const readVariable = (name: string): string | undefined =>
      this.#usedVariables.set(name, variables.raw(name)).get(name);
    this.readInfo = { origins: new Map(), variables: new Map(), readVariable };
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
      } = grammar.read(data, { path: [], key: "", readInfo: this.readInfo }) as ConfigTable;
      this.settings = settings;
      this.loggers = loggers as Record<string, FileLogger>;
    } catch (thrown) {
      throw thrown instanceof ConfigKeyError
        ? this.#errorAtPath(thrown.path, thrown.message)
        : this.#withFileAndLine(thrown);
    }
  }

  usesChangedVariables(): boolean {
    return [...this.#usedVariables].some(([name, value]) => this.#variables.raw(name) !== value);
  }

  /** Creates an error that points to the line of `key`, a dotted key of the model such as `otel.serviceName`. */
  errorAt(key: string, reason: string): Error {
    return this.#errorAtPath(this.readInfo.origins.get(key)?.path ?? [], this.mask(reason));
  }

  /** Adds the file and line to an error from `buildModel`, whose message starts with the key. */
  modelError(thrown: unknown): Error {
    const [key = "", ...reason] = reasonOf(thrown).split(" ");
    const origin = this.readInfo.origins.get(key);
    if (!origin) return new Error(`${this.file}: ${this.mask(reasonOf(thrown))}`);
    const text = reason.join(" ");
    return this.errorAt(
      key,
      origin.rawText ? text.replace(/, got .*/s, ", got the value of an environment variable") : text,
    );
  }

  /**
   * Replaces the value of each substituted environment variable in `text` with `${NAME}`. Values of fewer than four
   * characters are too short to be secrets, and are left in.
   */
  mask(text: string): string {
    const longestFirst = [...this.readInfo.variables].sort(([, a], [, b]) => b.length - a.length);
    return longestFirst.reduce(
      (masked, [name, value]) => (value.length < 4 ? masked : masked.split(value).join(`\${${name}}`)),
      text,
    );
  }

  #errorAtPath(path: KeyPath, reason: string): Error {
    const line = lineOf(this.#text, parserFor(this.file, this.#text), path);
    return this.#withFileAndLine(new ConfigTextError(`${pathText(path) || "the file"} ${reason}`, line));
  }

  /**
   * Also points out characters that only look like spaces. They come with text copied from a web page, and are
   * invisible.
   */
  #withFileAndLine(thrown: unknown): Error {
    const error = fileError(this.file, thrown);
    const line = thrown instanceof ConfigTextError && thrown.line ? this.#text.split("\n")[thrown.line - 1] : undefined;
    const code = /[\u00a0\u2000-\u200b\u202f\u3000\ufeff]/.exec(line ?? "")?.[0].charCodeAt(0);
    if (code)
      error.message += ` (the line has U+${code.toString(16).toUpperCase().padStart(4, "0")}, which is no plain space: replace it with one)`;
    return error;
  }
}
