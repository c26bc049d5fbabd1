// Turns a template and its arguments into a record's message.
import { type InspectOptions, inspect, types } from "node:util";
import type { LogRecord } from "../../model/record.js";
import { REDACTED, type Redactor } from "../../model/redact.js";
import { copyError, copyValue } from "../../model/values.js";
import type { Attributes } from "../../util/inspect.js";
import { boundedBigInt, cleanText, isError, isPlainObject, LIMITS, unreadable } from "../../util/inspect.js";
import { jsonValue } from "../json/writer.js";
import { HexDump } from "./hex.js";
import { applySpec } from "./spec.js";
import type { Placeholder, Template } from "./template.js";

/** The characters that a value gets once the message is long. */
const AFTER_LONG = 256;

type Printable = string | number | bigint | boolean;

/** The text that a user's type chose for itself, through `toString` or `util.inspect.custom`. */
function chosenText(value: object, redactor: Redactor): string | undefined {
  if (Array.isArray(value) || ArrayBuffer.isView(value) || types.isDate(value) || types.isBoxedPrimitive(value)) return;
  // Their own text would show what redaction hides.
  if (
    /^(URL|URLSearchParams|Headers|Request|Response|FormData)$/.test(
      String((value as Attributes)[Symbol.toStringTag as never]),
    )
  )
    return;
  const { toString: own, [inspect.custom]: custom } = value as { toString?: unknown; [inspect.custom]?: unknown };
  const inherited = own === Object.prototype.toString || (isPlainObject(value) && !Object.hasOwn(value, "toString"));
  if (typeof own === "function" && !inherited) return String(own.call(value));
  if (typeof custom !== "function") return;
  const redacting = (inner: unknown, options?: InspectOptions): string => inspect(copyValue(inner, redactor), options);
  const shown: unknown = custom.call(value, 2, { stylize: (text: string) => text, depth: 2, colors: false }, redacting);
  return typeof shown === "string" ? shown : undefined;
}

const printableCopy = (copy: unknown): Printable =>
  typeof copy === "object" || copy === undefined ? jsonValue(copy) : (copy as Printable);

/** A value as a placeholder sees it. `copy` is its redacted copy, if one was made already. */
function printable(value: unknown, redactor: Redactor, copy?: unknown): Printable {
  if (typeof value === "string" || typeof value === "number" || typeof value === "boolean") return value;
  if (typeof value === "bigint") return boundedBigInt(value);
  if (value === undefined || value === null) return String(value);
  try {
    if (isError(value)) {
      const { type, message } = copyError(value, redactor);
      return message === "" ? type : `${type}: ${message}`;
    }
    if (typeof value === "object") {
      // A stopwatch stands for a number in this way.
      const convert = types.isDate(value)
        ? undefined
        : (value as { [Symbol.toPrimitive]?: unknown })[Symbol.toPrimitive];
      const primitive: unknown = typeof convert === "function" ? convert.call(value, "string") : undefined;
      if (primitive !== undefined && typeof primitive !== "object") return printable(primitive, redactor);
      const text = chosenText(value, redactor);
      if (text !== undefined) return text;
    }
  } catch (thrown) {
    return unreadable(thrown);
  }
  return printableCopy(copy ?? copyValue(value, redactor));
}

/** `user.id` is the attribute of that name, or else `id` inside `user`. */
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

/** Builds one message. The record's attributes must be in place. */
export class Message {
  /** What was wrong with the template, if anything. */
  fault: string | undefined;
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
      if (typeof key === "string") this.#named(placeholder, key, given);
      else if (first + key < args.length) this.#value(args[first + key], placeholder);
      else this.#missing(placeholder);
    }
    this.#text += template.tail;
  }

  /** Adds an argument that nothing else took. */
  append(value: unknown): void {
    if (this.#text !== "") this.#text += " ";
    this.#value(value);
  }

  finish(): void {
    const lines = this.#lines && [...this.#lines, this.#text];
    const text = lines ? lines.join("\n") : this.#text;
    this.#record.message = cleanText(text, LIMITS.totalLength);
    if (lines && this.#record.message === text) this.#record.lines = lines;
  }

  #named(placeholder: Placeholder, name: string, given: Attributes | undefined): void {
    const copy = attributeAt(this.#record.attributes, name);
    if (copy === REDACTED) this.#text += REDACTED;
    else if (typeof copy === "number" && placeholder.flags === "") this.#text += copy;
    else {
      // The original knows more than its copy: that it is a BigInt, say, or how it wants to be printed.
      const original = given && Object.getOwnPropertyDescriptor(given, name);
      if (original && "value" in original) this.#value(original.value, placeholder, copy);
      else if (copy === undefined) this.#missing(placeholder);
      else this.#value(printableCopy(copy), placeholder);
    }
  }

  #missing({ typed }: Placeholder): void {
    this.#text += typed;
    this.fault ??= `has no value for ${typed}`;
  }

  #value(value: unknown, placeholder?: Placeholder, copy?: unknown): void {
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
    // Each value is cut by itself, so that what follows a long one is still there.
    const whole = printable(value, this.#redactor, copy);
    const shown =
      typeof whole === "string"
        ? cleanText(whole, this.#text.length > LIMITS.length ? AFTER_LONG : LIMITS.length)
        : whole;
    const text = placeholder?.spec && applySpec(shown, placeholder.spec);
    if (text === undefined && placeholder?.flags)
      this.fault ??= `cannot print a ${typeof shown} as ${placeholder.typed}`;
    this.#text += text ?? shown;
  }
}
