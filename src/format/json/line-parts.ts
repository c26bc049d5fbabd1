// The parts that several shapes of JSON line have in common.

import type { ErrorInfo, LogRecord } from "../../model/record.js";
import type { Attributes } from "../../util/inspect.js";
import { freeName, put } from "../../util/inspect.js";
import { ownFields, stackText } from "../error-text.js";
import { JsonFragment, type JsonWriter, jsonString, jsonValue } from "./writer.js";

/** Writes a record as one JSON object, without the line ending. */
export type JsonLineWriter = (record: LogRecord, writer: JsonWriter) => void;

/** Opens a line with its time. It keeps the text up to the seconds, so that the calendar is consulted once a second. */
export class LineStart {
  readonly #key: string;
  #second = Number.NaN;
  #prefix = new JsonFragment("");

  constructor(key: string) {
    this.#key = key;
  }

  /** Writes `{"key":"2024-08-01T15:05:09.042`. The caller continues with `Z"`. */
  write(time: number, writer: JsonWriter): void {
    const whole = Math.floor(time / 1000);
    if (whole !== this.#second) {
      this.#prefix = new JsonFragment(`{"${this.#key}":"${new Date(whole * 1000).toISOString().slice(0, -4)}`);
      this.#second = whole;
    }
    const ms = (time - whole * 1000) | 0;
    writer.fragment(this.#prefix);
    writer.byte(0x30 + ((ms / 100) | 0));
    writer.byte(0x30 + (((ms / 10) | 0) % 10));
    writer.byte(0x30 + (ms % 10));
  }
}

export function writeField(key: JsonFragment, value: unknown, writer: JsonWriter): void {
  if (value === undefined) return;
  writer.fragment(key);
  writer.value(value);
}

/** `,"key":value` for each field that is neither `undefined` nor empty. */
export function fieldsFragment(fields: Attributes): JsonFragment {
  const present = Object.entries(fields).filter(([, value]) => value !== undefined && value !== "");
  return new JsonFragment(present.map(([key, value]) => `,${jsonString(key)}:${jsonValue(value)}`).join(""));
}

/** The stack with those of the members and causes, or `undefined` if the error has none of these. */
export function fullStack(error: ErrorInfo): string | undefined {
  return error.stack || error.cause !== undefined || error.errors !== undefined ? stackText(error) : undefined;
}

/** An error under a platform's names for its type and its stack. Its own fields follow, renamed if they have such a name. */
export function errorObject(error: ErrorInfo, typeKey: string, stackKey: string): Attributes {
  const object: Attributes = { [typeKey]: error.type, message: error.message };
  const stack = fullStack(error);
  if (stack !== undefined) object[stackKey] = stack;
  for (const [key, value] of ownFields(error))
    put(object, key === typeKey || key === stackKey ? freeName(error, key) : key, value);
  return object;
}
