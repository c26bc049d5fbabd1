// Reads environment variables, and remembers them so that a later change can be noticed.
import type { ValueType } from "../model/options.js";
import { reasonOf } from "../util/inspect.js";

function trimmed(text: string): string {
  let end = text.length;
  while (end > 0 && /[\s,]/.test(text[end - 1] as string)) end--;
  return text.slice(0, end).trim();
}

export class Variables {
  /** Gets the message about a bad variable. */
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

  /** The value without spaces, a last comma or the quotes that an env file left. An empty variable is unset. */
  text(name: string): string | undefined {
    const raw = this.raw(name);
    return (raw && trimmed(trimmed(raw).replace(/^(["'])(.*)\1$/s, "$2"))) || undefined;
  }

  /** Returns `undefined` if the variable is unset or bad. A bad one gives a warning. */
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

  /** Reads all of them again. */
  reload(): void {
    const source = this.#source ?? process.env;
    for (const name of this.#values.keys()) this.#values.set(name, source[name]);
  }

  /**
   * Takes the values that were set or changed since they were read, and returns their names. A variable that was
   * deleted keeps its value: programs delete secrets so that child processes do not inherit them.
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
