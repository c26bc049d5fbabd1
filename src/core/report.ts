// Where faults at run time go.
import { writeSync } from "node:fs";
import { escapeText } from "../format/escape.js";
import { reasonOf } from "../format/inspect.js";
import { monotonic } from "./clock.js";
import { checkFunction } from "./options.js";
import type { ErrorHandler } from "./record.js";
import { currentScope, inScope } from "./scope.js";

/** Writes one line, past any buffer or capture. */
export function writeStderr(text: string): void {
  try {
    writeSync(2, `spanlog: ${escapeText(text)}\n`);
  } catch {
    // With stderr gone there is nowhere left to say anything.
  }
}

const warned = new Set<string>();

/** For a bad setting, which is read before any handler can be set. */
export function warnOnce(text: string): void {
  if (warned.has(text) || warned.size >= 1000) return;
  warned.add(text);
  writeStderr(text);
}

const BURST = 5;
const REPEAT_MS = 10_000;
const shownAt = new Map<string, number>();
let allowance = BURST;
let refilledAt = 0;
let withheld = 0;
let lastWithheld = "";

/** The default handler: five lines at once and then one a second, the same text once in ten seconds. */
export function printFault({ message }: Error): void {
  const now = monotonic();
  allowance = Math.min(BURST, allowance + (now - refilledAt) / 1000);
  refilledAt = now;
  if (allowance < 1 || now - (shownAt.get(message) ?? -REPEAT_MS) < REPEAT_MS) {
    withheld++;
    lastWithheld = message;
    return;
  }
  allowance--;
  if (shownAt.size >= 100) shownAt.clear();
  shownAt.set(message, now);
  writeStderr(withheld > 0 ? `${message} (and ${withheld} faults not shown)` : message);
  withheld = 0;
}

/** Owns up to what the rate limit held back. */
export function printWithheld(): void {
  if (withheld > 0)
    writeStderr(`${withheld} more faults not shown${shownAt.has(lastWithheld) ? "" : `, the last: ${lastWithheld}`}`);
  withheld = 0;
}

let installed: ErrorHandler | undefined;
let configured: ErrorHandler | undefined;

/** Sets the handler of faults at run time, or with no argument removes it. An `onError` option goes before it. */
export function onError(handler?: ErrorHandler): void {
  installed = handler === undefined ? undefined : checkFunction("onError's handler", handler);
}

export function setConfiguredHandler(handler: ErrorHandler | undefined): void {
  configured = handler;
}

/** Tells the error handler `what` went wrong, with the reason that `cause` gives. Never throws. */
export function report(
  what: string,
  cause?: unknown,
  handler: ErrorHandler | undefined = configured ?? installed,
): void {
  const error = cause === undefined ? new Error(what) : new Error(`${what}: ${reasonOf(cause)}`, { cause });
  // A fault that a handler causes, at once or later, must not come back to it.
  if (!handler || currentScope()?.handling) {
    printFault(error);
    return;
  }
  const failed = (thrown: unknown): void =>
    printFault(new Error(`${error.message} (onError failed too: ${reasonOf(thrown)})`));
  try {
    const result = inScope({ handling: true }, () => handler(error));
    if (result instanceof Promise) result.catch(failed);
  } catch (thrown) {
    failed(thrown);
  }
}
