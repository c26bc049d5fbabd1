// Passes spanlog's own run-time errors to the user's error handler, or prints them to stderr with a rate limit.

import { valueText } from "../format/message/printf.js";
import type { ErrorHandler } from "../model/record.js";
import { Redactor } from "../model/redact.js";
import { safeText } from "../model/safe-text.js";
import { BoundedMap } from "../util/cache.js";
import type { Clock } from "../util/clock.js";
import { isError, reasonOf } from "../util/inspect.js";
import type { Scopes } from "./scope.js";

const BURST_LINES = 5;
const REPEAT_INTERVAL_MS = 10_000;
const MAX_WARNINGS = 1000;
const SEE_ALL = "stderr is rate-limited, set a handler with onError() to get every error";

export class ErrorReporter {
  /** The handler given to `onError()`. */
  installedHandler: ErrorHandler | undefined;
  /** The handler given to `configure`, which takes precedence over `installedHandler`. */
  configuredHandler: ErrorHandler | undefined;
  /** Redacts error messages, which may quote a URL or a header. */
  redactor: Redactor = Redactor.standard;
  /** Called with the number of lines that a console or file sink lost, so that the loss can be exported too. */
  onLinesLost: ((count: number) => void) | undefined;
  readonly #clock: Clock;
  readonly #scopes: Scopes;
  /** Writes a line to stderr, with no rate limit. */
  readonly printAlways: (text: string) => void;
  readonly #warnings = new Set<string>();
  readonly #printedAt = new BoundedMap<string, number>(100);
  #tokens = BURST_LINES;
  #refilledAt = 0;
  #suppressed = 0;
  #lastSuppressed = "";

  constructor(clock: Clock, scopes: Scopes, printLine: (text: string) => void) {
    this.#clock = clock;
    this.#scopes = scopes;
    this.printAlways = printLine;
  }

  /** Passes an error to the error handler. Its message is `what`, followed by the message of `cause`. Never throws. */
  report(what: string, cause?: unknown, handler = this.configuredHandler ?? this.installedHandler): void {
    this.#callHandler(what, cause, handler, (message) => this.print(message));
  }

  /** Like `report`, for a count of lost data. It bypasses the rate limit on stderr, so that the counts add up. */
  reportLoss(what: string, cause?: unknown, handler = this.configuredHandler ?? this.installedHandler): void {
    this.#callHandler(what, cause, handler, this.printAlways);
  }

  #callHandler(
    what: string,
    cause: unknown,
    handler: ErrorHandler | undefined,
    print: (message: string) => void,
  ): void {
    const error = cause === undefined ? new Error(what) : new Error(`${what}: ${this.#reasonOf(cause)}`, { cause });
    // An error that the handler itself causes, synchronously or later, must not be passed to the handler again.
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

  /** Prints a warning about a setting to stderr, once. Settings are read before any error handler can be set. */
  readonly warnOnce = (text: string): void => {
    if (this.#warnings.has(text) || this.#warnings.size >= MAX_WARNINGS) return;
    this.#warnings.add(text);
    this.printAlways(text);
  };

  /**
   * The default error handler. It prints a burst of five lines and then one line a second, and repeats the same message
   * at most once in ten seconds.
   */
  print(message: string): void {
    const now = this.#clock.now();
    this.#tokens = Math.min(BURST_LINES, this.#tokens + (now - this.#refilledAt) / 1000);
    this.#refilledAt = now;
    if (this.#tokens < 1 || now - (this.#printedAt.get(message) ?? -REPEAT_INTERVAL_MS) < REPEAT_INTERVAL_MS) {
      this.#suppressed++;
      this.#lastSuppressed = message;
      return;
    }
    const suppressed = this.#suppressed;
    this.#tokens--;
    this.#suppressed = 0;
    this.#printedAt.set(message, now);
    this.printAlways(suppressed > 0 ? `${message} (and ${suppressed} errors not shown; ${SEE_ALL})` : message);
  }

  #reasonOf(cause: unknown): string {
    const isData = typeof cause === "object" && cause !== null && !isError(cause);
    return safeText(isData ? valueText(cause, this.redactor) : reasonOf(cause), this.redactor, 2000);
  }

  /** Prints how many errors the rate limit has suppressed. */
  printSuppressed(): void {
    const count = this.#suppressed;
    if (count === 0) return;
    this.#suppressed = 0;
    const last = this.#printedAt.has(this.#lastSuppressed) ? "" : `, the last: ${this.#lastSuppressed}`;
    this.printAlways(`${count} more errors not shown (${SEE_ALL})${last}`);
  }
}
