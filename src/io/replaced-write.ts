// Sends lines through `process.stdout.write` or `process.stderr.write` while something has replaced it.

import { makeBlocking } from "../compat/node-streams.js";
import type { OutputCaller, Scopes } from "../logger/scope.js";
import { hasReplacedWrite } from "../util/stdio.js";

const ignore = (): void => {};

export class ReplacedWrite {
  readonly #name: "stdout" | "stderr";
  readonly #scopes: Scopes;
  #stream: NodeJS.WriteStream | undefined;
  /** The replacement last seen. One that logs what it is given is bypassed, since that would be a loop. */
  #replacement: (OutputCaller & { write: unknown }) | undefined;

  constructor(name: "stdout" | "stderr", scopes: Scopes) {
    this.#name = name;
    this.#scopes = scopes;
  }

  get isInUse(): boolean {
    this.#stream ??= process[this.#name];
    if (!hasReplacedWrite(this.#stream)) return false;
    const { write } = this.#stream;
    if (this.#replacement?.write !== write) {
      this.#replacement = { write, logs: false };
      makeBlocking(this.#stream);
    }
    return !this.#replacement.logs;
  }

  /** Follows a true `isInUse`. Returns `false` if the text went nowhere, and has to be written to the descriptor. */
  write(text: string): boolean {
    const stream = this.#stream as NodeJS.WriteStream;
    const replacement = this.#replacement as OutputCaller;
    // As in `console.log`, a closed pipe must not crash the process.
    const done = (error?: Error | null): void => {
      if (error && stream.listenerCount("error") === 0) stream.once("error", ignore);
    };
    // While the stream is corked, its length shows whether the replacement passed the text on to it.
    stream.cork();
    const before = stream.writableLength;
    try {
      this.#scopes.withoutEcho(replacement, () => stream.write(text, done));
      return !replacement.logs || stream.writableLength > before;
    } finally {
      stream.uncork();
    }
  }
}
