// The `%s` placeholders of the console and of pino, filled with redacted values.
import { format } from "node:util";
import type { LogRecord } from "../../model/record.js";
import type { Redactor } from "../../model/redact.js";
import { copyValue } from "../../model/values.js";
import { isError } from "../../util/inspect.js";
import { jsonValue } from "../json/writer.js";
import { Message } from "./message.js";

/** A value as `{}` prints it. A string is returned as it is. */
export function valueText(value: unknown, redactor: Redactor): string {
  if (typeof value === "string") return value;
  const record = { message: "", attributes: {} } as LogRecord;
  const message = new Message(record, redactor);
  message.append(value);
  message.finish();
  return record.message;
}

function fill(letter: string, value: unknown, redactor: Redactor): string {
  // `%c` takes a browser's styles.
  if (letter === "c") return "";
  if (letter === "s" || value === undefined) return valueText(value, redactor);
  if ("joO".includes(letter)) return jsonValue(copyValue(value, redactor));
  return typeof value === "object" ? valueText(value, redactor) : format(`%${letter}`, value);
}

/** The first argument as text, and the arguments that its placeholders did not take. */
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

/** Arguments that nothing took, as text. A record has room for one `error`; the others keep their stacks here. */
export function wordsOf(values: readonly unknown[], error: Error | undefined, redactor: Redactor): string[] {
  return values.map((value) =>
    isError(value) && value !== error ? jsonValue(copyValue(value, redactor)) : valueText(value, redactor),
  );
}

/** The arguments of a log call whose message is `text` to the letter: only the first string can be a template. */
export function literally(
  text: string,
  attributes: readonly (object | undefined)[],
  error: Error | undefined,
): unknown[] {
  return ["", text, ...[...attributes, error].filter(Boolean)];
}
