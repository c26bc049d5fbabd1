// Decides which properties of an error are copied, and what its type is called.

import { read } from "../util/inspect.js";
import { CLIENT_ERROR_KEYS } from "./http-objects.js";

export interface ErrorTexts {
  type: string;
  message: unknown;
  stack: unknown;
  /** Whether the message is a string. Any other message is shown as JSON. */
  isText: boolean;
  /** Whether the error comes from an HTTP client, whose message may quote a URL with its query. */
  quotesUrls: boolean;
}

const STANDARD_KEYS = ["name", "type", "message", "stack", "code", "cause", "errors"];
const OWN_FIELDS_SKIP: ReadonlySet<string> = new Set(STANDARD_KEYS);
const CLIENT_FIELDS_SKIP: ReadonlySet<string> = new Set([...STANDARD_KEYS, ...CLIENT_ERROR_KEYS]);

/** Returns the keys to skip when the error's own fields are copied. */
export const skippedKeys = (isClientError: boolean): ReadonlySet<string> =>
  isClientError ? CLIENT_FIELDS_SKIP : OWN_FIELDS_SKIP;

/** Returns the error's name, or its class name if a subclass kept a built-in name such as `Error`. */
export function errorType(error: Error): string {
  const name = read(error, "name");
  if (typeof name === "string" && name !== "" && name !== "Error" && Object.hasOwn(error, "name")) return name;
  const className = read((read(error, "constructor") ?? {}) as object, "name");
  const inherited = typeof name === "string" && name !== "" ? name : "Error";
  const builtIn = /^(Type|Range|Syntax|Reference|Aggregate|URI|Eval|)Error$/.test(inherited);
  return builtIn && typeof className === "string" && className !== "" && className !== "Object" ? className : inherited;
}
