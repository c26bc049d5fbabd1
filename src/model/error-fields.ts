// What is read of an error, before it is copied.

import { read } from "../util/inspect.js";
import { CLIENT_ERROR_KEYS } from "./http-objects.js";

export interface ErrorTexts {
  type: string;
  message: unknown;
  stack: unknown;
  /** Whether the message was a string. Any other is shown as JSON. */
  isText: boolean;
  /** Whether it comes from an HTTP client, whose message may quote a URL with its query. */
  quotesUrls: boolean;
}

const STANDARD_KEYS = ["name", "type", "message", "stack", "code", "cause", "errors"];
const OWN_FIELDS_SKIP: ReadonlySet<string> = new Set(STANDARD_KEYS);
const CLIENT_FIELDS_SKIP: ReadonlySet<string> = new Set([...STANDARD_KEYS, ...CLIENT_ERROR_KEYS]);

/** The keys to pass over when the error's own fields are copied. */
export const skippedKeys = (isClientError: boolean): ReadonlySet<string> =>
  isClientError ? CLIENT_FIELDS_SKIP : OWN_FIELDS_SKIP;

/** The error's name, or its class's if a subclass left the name at `Error`. */
export function errorType(error: Error): string {
  const name = read(error, "name");
  if (typeof name === "string" && name !== "" && name !== "Error" && Object.hasOwn(error, "name")) return name;
  const className = read((read(error, "constructor") ?? {}) as object, "name");
  const inherited = typeof name === "string" && name !== "" ? name : "Error";
  const builtIn = /^(Type|Range|Syntax|Reference|Aggregate|URI|Eval|)Error$/.test(inherited);
  return builtIn && typeof className === "string" && className !== "" && className !== "Object" ? className : inherited;
}
