// Turns a template and its arguments into a record's message.
import type { ErrorInfo, LogRecord } from "../../model/record.js";
import { isErrorInfo } from "../../model/record.js";
import type { Redactor } from "../../model/redact.js";
import { safeText } from "../../model/safe-text.js";
import { REDACTED } from "../../model/text-search.js";
import { copyError, copyValue, inspectValue } from "../../model/values.js";
import type { Attributes } from "../../util/inspect.js";
import { boundedBigInt, isError, LIMITS, unreadable } from "../../util/inspect.js";
import { jsonValue } from "../json/writer.js";
import { customText, isSafeToShow } from "./custom-text.js";
import { HexDump } from "./hex.js";
import { numberText } from "./number-text.js";
import { applySpec } from "./spec.js";
import type { Placeholder, Template } from "./template.js";

/** Once a message is longer than `LIMITS.length`, each further value is truncated to this many characters. */
const VALUE_LIMIT_IN_LONG_MESSAGE = 256;

type Printable = string | number | bigint | boolean;

const printableCopy = (copy: unknown): Printable =>
  typeof copy === "object" || copy === undefined ? jsonValue(copy) : (copy as Printable);

/**
 * Converts a value to the primitive that a placeholder prints. For an attribute, `key` is its name and `copy` is its
 * redacted copy.
 */
function printable(value: unknown, redactor: Redactor, key?: string, copy?: unknown): Printable {
  if (typeof value === "string" || typeof value === "number" || typeof value === "boolean") return value;
  if (typeof value === "bigint") return boundedBigInt(value);
  if (value === undefined || value === null) return String(value);
  try {
    if (isError(value)) {
      const { type, message } = (key && typeof copy === "object" ? copy : copyError(value, redactor)) as ErrorInfo;
      return message === "" ? type : `${type}: ${message}`;
    }
    const custom = typeof value === "object" ? customText(value, redactor) : undefined;
    if (custom !== undefined) {
      const inspected = inspectValue(value, redactor, key);
      return isSafeToShow(String(custom), inspected) ? printable(custom, redactor) : printableCopy(inspected.copy);
    }
  } catch (thrown) {
    return unreadable(thrown);
  }
  return printableCopy(copy ?? copyValue(value, redactor));
}

/** Looks up a name such as `user.id`: first as one key, and then as `id` inside `user`. */
function attributeAt(attributes: Attributes, name: string): unknown {
  if (Object.hasOwn(attributes, name)) return attributes[name];
  let value: unknown = attributes;
  for (const part of name.split(".")) {
    if (value === REDACTED) break;
    if (typeof value !== "object" || value === null || !Object.hasOwn(value, part)) return undefined;
    value = (value as Attributes)[part];
  }
  return value;
}

/** Builds one message. The record's attributes must be set first. */
export class MessageBuilder {
  /** The first problem with the template, as the end of a sentence that starts with the template. */
  problem: string | undefined;
  /** The first error that filled a placeholder. */
  error: ErrorInfo | undefined;
  readonly #record: LogRecord;
  readonly #redactor: Redactor;
  #text = "";
  #lines: string[] | undefined;

  constructor(record: LogRecord, redactor: Redactor) {
    this.#record = record;
    this.#redactor = redactor;
  }

  literal(text: string): void {
    this.#text += text;
  }

  /** The arguments start at `args[first]`; `given` is the call's attributes before they were copied. */
  fill(template: Template, args: readonly unknown[], first: number, given: Attributes | undefined): void {
    for (const placeholder of template.placeholders) {
      this.#text += placeholder.before;
      const { key } = placeholder;
      if (typeof key === "string") this.#appendNamed(placeholder, key, given);
      else if (first + key < args.length) this.#appendPositional(args[first + key], placeholder);
      else this.#appendMissing(placeholder);
    }
    this.#text += template.tail;
  }

  /** Appends an argument that no placeholder used. */
  append(value: unknown): void {
    if (this.#text !== "") this.#text += " ";
    this.#appendValue(value);
  }

  finish(): void {
    const lines =
      this.#lines && [...this.#lines, this.#text].map((line) => safeText(line, this.#redactor, LIMITS.totalLength));
    const text = lines ? lines.join("\n") : this.#text;
    this.#record.message = safeText(text, this.#redactor, LIMITS.totalLength);
    if (lines && this.#record.message === text) this.#record.lines = lines;
  }

  #appendPositional(value: unknown, placeholder: Placeholder): void {
    if (typeof value === "object" && isError(value)) this.error ??= copyError(value, this.#redactor);
    this.#appendValue(value, placeholder);
  }

  /**
   * The whole message is searched for secrets at the end, but truncation or a precision could split a secret before
   * then, so such a value is searched now.
   */
  #redactAndTruncate(text: string, placeholder: Placeholder | undefined): string {
    const limit = this.#text.length > LIMITS.length ? VALUE_LIMIT_IN_LONG_MESSAGE : LIMITS.length;
    return text.length > limit || placeholder?.spec ? safeText(text, this.#redactor, limit) : text;
  }

  #appendNamed(placeholder: Placeholder, name: string, given: Attributes | undefined): void {
    const copy = attributeAt(this.#record.attributes, name);
    if (copy === REDACTED) this.#text += REDACTED;
    else if (typeof copy === "number" && placeholder.flags === "") this.#text += numberText(copy);
    else {
      if (isErrorInfo(copy)) this.error ??= copy;
      // The original has details that its copy lacks, such as being a BigInt or having a custom `toString`.
      const original = given && Object.getOwnPropertyDescriptor(given, name);
      if (original && "value" in original) this.#appendValue(original.value, placeholder, name, copy);
      else if (copy === undefined) this.#appendMissing(placeholder);
      else this.#appendValue(printableCopy(copy), placeholder);
    }
  }

  #appendMissing({ raw }: Placeholder): void {
    this.#text += raw;
    this.problem ??= `has no value for ${raw}; pass a value, or write {{ and }} for literal braces`;
  }

  #appendValue(value: unknown, placeholder?: Placeholder, key?: string, copy?: unknown): void {
    if (typeof value === "object" && HexDump.is(value)) {
      const [first, ...more] = value.lines(placeholder?.flags ?? "");
      this.#text += first ?? "";
      for (const line of more) {
        this.#lines ??= [];
        this.#lines.push(this.#text);
        this.#text = line;
      }
      return;
    }
    // Each value is truncated separately, so that the text after a long value is kept.
    const whole = printable(value, this.#redactor, key, copy);
    const shown = typeof whole === "string" ? this.#redactAndTruncate(whole, placeholder) : whole;
    const text = placeholder?.spec && applySpec(shown, placeholder.spec);
    if (text === undefined && placeholder?.flags)
      this.problem ??= `cannot print a ${typeof shown} as ${placeholder.raw}; change the format after the colon`;
    this.#text += text ?? (typeof shown === "number" ? numberText(shown) : shown);
  }
}
