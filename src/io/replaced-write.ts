// Sends lines through `process.stdout.write` or `process.stderr.write` while other code has replaced that method.

import { makeBlocking } from "../compat/node-streams.js";
import type { OutputCaller, Scopes } from "../logger/scope.js";
import { hasReplacedWrite } from "../util/stdio.js";

const ignore = (): void => {};

export class ReplacedWrite {
  readonly #name: "stdout" | "stderr";
  readonly #scopes: Scopes;
  #stream: NodeJS.WriteStream | undefined;
  /**
   * The most recently seen replacement. A replacement that logs its input is bypassed, because it would cause a loop.
   */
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

  /**
   * Call this only after `isInUse` was true. Returns `false` if the replacement did not write the text, in which case
   * the caller must write it to the descriptor.
   */
  write(text: string): boolean {
    const stream = this.#stream as NodeJS.WriteStream;
    const replacement = this.#replacement as OutputCaller;
    // As in `console.log`, a closed pipe must not crash the process.
    const done = (error?: Error | null): void => {
      if (error && stream.listenerCount("error") === 0) stream.once("error", ignore);
    };
    // While the stream is corked, `writableLength` shows whether the replacement passed the text on to the stream.
    stream.cork();
    const before = stream.writableLength;
    try {
      this.#scopes.ignoringLogCalls(replacement, () => stream.write(text, done));
      return !replacement.logs || stream.writableLength > before;
    } finally {
      stream.uncork();
    }
  }
}
