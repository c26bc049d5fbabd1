import type { Attributes } from "../util/inspect.js";

// Editors list each tuple of this union as a call form. One overload for each form would look the same, but TypeScript
// checks an override against every overload, so it would reject a subclass or a mock with `info(message: string)`.

/**
 * The arguments of `trace`, `debug`, `info`, `warn`, `error` and `critical`. Any list of values is accepted.
 *
 * With further arguments, the message is a template: `{}` and `{0}` take an argument, and `{name}` takes an attribute.
 * Of the remaining arguments, the first `Error` is the record's error, plain objects are its attributes, and other
 * values are appended to the message.
 *
 * @example
 * function audit(...args: LogArguments): void {
 *   log.child({ audit: true }).info(...args);
 * }
 */
export type LogArguments =
  | [message: string, attributes?: Attributes]
  | [message: string, error: Error, attributes?: Attributes]
  | [template: string, ...values: unknown[]]
  | [getMessage: () => unknown, ...values: unknown[]]
  | [error: Error, message?: string, ...values: unknown[]]
  | [attributes: Attributes, message?: string, ...values: unknown[]]
  | [value?: unknown, ...values: unknown[]];
