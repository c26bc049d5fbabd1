// The helpers that the default JSON line and the presets share.

import type { ErrorInfo, LogRecord } from "../../model/record.js";
import type { Attributes } from "../../util/inspect.js";
import { setOwnProperty, unusedKeyFor } from "../../util/inspect.js";
import { ownFields, stackText } from "../error-text.js";
import { JsonFragment, type JsonWriter, jsonString, jsonValue } from "./writer.js";

/** Writes a record as one JSON object, without the line ending. */
export type JsonLineWriter = (record: LogRecord, writer: JsonWriter) => void;

/**
 * Writes the start of a line, with its timestamp. The text up to the seconds is cached, so a date is formatted once a
 * second.
 */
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

/** Returns `,"key":value` for each field that is neither `undefined` nor an empty string. */
export function fieldsFragment(fields: Attributes): JsonFragment {
  const present = Object.entries(fields).filter(([, value]) => value !== undefined && value !== "");
  return new JsonFragment(present.map(([key, value]) => `,${jsonString(key)}:${jsonValue(value)}`).join(""));
}

/**
 * Returns the stack together with those of aggregated errors and causes, or `undefined` if the error has none of these.
 */
export function fullStack(error: ErrorInfo): string | undefined {
  return error.stack || error.cause !== undefined || error.errors !== undefined ? stackText(error) : undefined;
}

/**
 * Returns an error with a platform's keys for its type and stack. The error's own fields follow, and are renamed if
 * they collide with those keys.
 */
export function errorObject(error: ErrorInfo, typeKey: string, stackKey: string): Attributes {
  const object: Attributes = { [typeKey]: error.type, message: error.message };
  const stack = fullStack(error);
  if (stack !== undefined) object[stackKey] = stack;
  for (const [key, value] of ownFields(error))
    setOwnProperty(object, key === typeKey || key === stackKey ? unusedKeyFor(error, key) : key, value);
  return object;
}
