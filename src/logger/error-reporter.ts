// Where errors at run time go.

import { valueText } from "../format/message/printf.js";
import type { ErrorHandler } from "../model/record.js";
import { Redactor } from "../model/redact.js";
import { safeText } from "../model/safe-text.js";
import { BoundedMap } from "../util/cache.js";
import type { Clock } from "../util/clock.js";
import { isError, reasonOf } from "../util/inspect.js";
import type { Scopes } from "./scope.js";

const BURST = 5;
const REPEAT_MS = 10_000;
const MAX_WARNINGS = 1000;

export class ErrorReporter {
  /** The handler given to `onError()`. */
  installedHandler: ErrorHandler | undefined;
  /** The handler given to `configure`, which goes first. */
  configuredHandler: ErrorHandler | undefined;
  /** The reason of an error may quote a URL or a header. */
  redactor: Redactor = Redactor.standard;
  /** Hears of the lines that console and file sinks lose, so that the backend can be told. */
  onLinesLost: ((count: number) => void) | undefined;
  readonly #clock: Clock;
  readonly #scopes: Scopes;
  /** Writes a line to stderr, with no rate limit. */
  readonly printAlways: (text: string) => void;
  readonly #warnings = new Set<string>();
  readonly #printedAt = new BoundedMap<string, number>(100);
  #allowance = BURST;
  #refilledAt = 0;
  #suppressed = 0;
  #lastSuppressed = "";

  constructor(clock: Clock, scopes: Scopes, printLine: (text: string) => void) {
    this.#clock = clock;
    this.#scopes = scopes;
    this.printAlways = printLine;
  }

  /** Tells the error handler what went wrong, with the reason that `cause` gives. Never throws. */
  report(what: string, cause?: unknown, handler = this.configuredHandler ?? this.installedHandler): void {
    this.#tell(what, cause, handler, (message) => this.print(message));
  }

  /** For a report that counts lost data. The counts have to add up, so stderr never leaves one out. */
  reportLoss(what: string, cause?: unknown, handler = this.configuredHandler ?? this.installedHandler): void {
    this.#tell(what, cause, handler, this.printAlways);
  }

  #tell(what: string, cause: unknown, handler: ErrorHandler | undefined, print: (message: string) => void): void {
    const error = cause === undefined ? new Error(what) : new Error(`${what}: ${this.#reasonOf(cause)}`, { cause });
    // An error that a handler causes, at once or later, must not come back to it.
    if (!handler || this.#scopes.current()?.inErrorHandler) {
      print(error.message);
      return;
    }
    const failed = (thrown: unknown): void => print(`${error.message} (onError failed too: ${this.#reasonOf(thrown)})`);
    try {
      const result = this.#scopes.run({ inErrorHandler: true }, () => handler(error));
      if (result instanceof Promise) result.catch(failed);
    } catch (thrown) {
      failed(thrown);
    }
  }

  /** Prints a warning about a setting, which is read before any handler can be set. */
  readonly warnOnce = (text: string): void => {
    if (this.#warnings.has(text) || this.#warnings.size >= MAX_WARNINGS) return;
    this.#warnings.add(text);
    this.printAlways(text);
  };

  /** The default handler: five lines at once and then one a second, and the same text once in ten seconds. */
  print(message: string): void {
    const now = this.#clock.now();
    this.#allowance = Math.min(BURST, this.#allowance + (now - this.#refilledAt) / 1000);
    this.#refilledAt = now;
    if (this.#allowance < 1 || now - (this.#printedAt.get(message) ?? -REPEAT_MS) < REPEAT_MS) {
      this.#suppressed++;
      this.#lastSuppressed = message;
      return;
    }
    const suppressed = this.#suppressed;
    this.#allowance--;
    this.#suppressed = 0;
    this.#printedAt.set(message, now);
    this.printAlways(suppressed > 0 ? `${message} (and ${suppressed} faults not shown)` : message);
  }

  #reasonOf(cause: unknown): string {
    const isData = typeof cause === "object" && cause !== null && !isError(cause);
    return safeText(isData ? valueText(cause, this.redactor) : reasonOf(cause), this.redactor, 2000);
  }

  /** Prints how many errors the rate limit has held back. */
  printSuppressed(): void {
    const count = this.#suppressed;
    if (count === 0) return;
    this.#suppressed = 0;
    const last = this.#printedAt.has(this.#lastSuppressed) ? "" : `, the last: ${this.#lastSuppressed}`;
    this.printAlways(`${count} more faults not shown${last}`);
  }
}
