// Fills the `%s` placeholders of `console.log` and pino with redacted values.
import { format } from "node:util";
import type { LogRecord } from "../../model/record.js";
import type { Redactor } from "../../model/redact.js";
import { copyValue } from "../../model/values.js";
import { isError } from "../../util/inspect.js";
import { jsonValue } from "../json/writer.js";
import { MessageBuilder } from "./message.js";

/** Returns a value as the `{}` placeholder prints it. A string is returned unchanged. */
export function valueText(value: unknown, redactor: Redactor): string {
  if (typeof value === "string") return value;
  const record = { message: "", attributes: {} } as LogRecord;
  const message = new MessageBuilder(record, redactor);
  message.append(value);
  message.finish();
  return record.message;
}

function fill(letter: string, value: unknown, redactor: Redactor): string {
  // `%c` consumes CSS for a browser's console, and prints nothing.
  if (letter === "c") return "";
  if (letter === "s" || value === undefined) return valueText(value, redactor);
  if ("joO".includes(letter)) return jsonValue(copyValue(value, redactor));
  return typeof value === "object" ? valueText(value, redactor) : format(`%${letter}`, value);
}

/** Returns the first argument with its placeholders filled, and the arguments that no placeholder used. */
export function printf(args: readonly unknown[], redactor: Redactor): { text: string; rest: unknown[] } {
  const [head, ...rest] = args;
  if (args.length === 0) return { text: "", rest };
  if (typeof head !== "string" || rest.length === 0) return { text: valueText(head, redactor), rest };
  const text = head.replace(/%([sdifjoOc%])/g, (raw, letter: string) => {
    if (letter === "%") return "%";
    return rest.length > 0 ? fill(letter, rest.shift(), redactor) : raw;
  });
  return { text, rest };
}

/**
 * Converts unused arguments to text. A record has only one `error`, so any other error is printed here with its stack.
 */
export function unusedArgumentTexts(
  values: readonly unknown[],
  error: Error | undefined,
  redactor: Redactor,
): string[] {
  return values.map((value) =>
    isError(value) && value !== error ? jsonValue(copyValue(value, redactor)) : valueText(value, redactor),
  );
}

/**
 * Returns log call arguments that log `text` literally. Only the first string can be a template, so an empty one comes
 * first.
 */
export function literalLogArguments(
  text: string,
  attributes: readonly (object | undefined)[],
  error: Error | undefined,
): unknown[] {
  return ["", text, ...[...attributes, error].filter(Boolean)];
}
