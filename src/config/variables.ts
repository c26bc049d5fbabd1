// Reads environment variables, and remembers their values so that a later change can be detected.
import type { ValueType } from "../model/options.js";
import { reasonOf } from "../util/inspect.js";

function trimmed(text: string): string {
  let end = text.length;
  while (end > 0 && /[\s,]/.test(text[end - 1] as string)) end--;
  return text.slice(0, end).trim();
}

export class EnvironmentVariables {
  /** Receives the warning about an invalid environment variable. */
  readonly warn: (text: string) => void;
  readonly #source: NodeJS.ProcessEnv | undefined;
  readonly #values = new Map<string, string | undefined>();

  /** `source` defaults to `process.env`. */
  constructor(warn: (text: string) => void, source?: NodeJS.ProcessEnv) {
    this.warn = warn;
    this.#source = source;
  }

  raw(name: string): string | undefined {
    if (!this.#values.has(name)) this.#values.set(name, (this.#source ?? process.env)[name]);
    return this.#values.get(name);
  }

  /** Returns the value without the spaces, trailing commas or quotes that an env file may leave. "" counts as unset. */
  text(name: string): string | undefined {
    const raw = this.raw(name);
    return (raw && trimmed(trimmed(raw).replace(/^(["'])(.*)\1$/s, "$2"))) || undefined;
  }

  /** Returns `undefined` if the environment variable is unset or invalid. An invalid value also causes a warning. */
  read<T>(name: string, parse: NonNullable<ValueType<T>["parseText"]>): T | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    try {
      return parse(name, text, this.warn);
    } catch (thrown) {
      this.warn(`${reasonOf(thrown)}; the variable is ignored`);
      return undefined;
    }
  }

  /** Reads every remembered environment variable again. */
  reload(): void {
    const source = this.#source ?? process.env;
    for (const name of this.#values.keys()) this.#values.set(name, source[name]);
  }

  /**
   * Updates the environment variables that were set or changed since they were read, and returns their names. A deleted
   * one keeps its value, because programs delete secrets so that child processes do not inherit them.
   */
  takeChanges(): string[] {
    const source = this.#source ?? process.env;
    const changed: string[] = [];
    for (const [name, known] of this.#values) {
      const value = source[name];
      if (value === undefined || value === known) continue;
      this.#values.set(name, value);
      changed.push(name);
    }
    return changed;
  }
}
