import { readFileSync } from "node:fs";
import { onTestFinished } from "vitest";
import { onError } from "../../src/index.ts";
import { jsonLines } from "./process.ts";

/** Thursday 1 August 2024, 15:05:09.042137 UTC. */
export const TIME = Date.UTC(2024, 7, 1, 15, 5, 9, 42) + 0.137;

export const record = (fields = {}) => ({
  time: TIME,
  level: "info",
  logger: "db",
  message: "hello",
  attributes: {},
  ...fields,
});

export const vectors = (name) => jsonLines(readFileSync(new URL(`../fixtures/${name}.jsonl`, import.meta.url), "utf8"));

/** The messages that reach `onError` during this test. */
export function faults() {
  const messages = [];
  onError((error) => void messages.push(error.message));
  onTestFinished(() => onError());
  return messages;
}

/** A sink that keeps its records, and the calls of `flush` and `close`. */
export function spySink(level) {
  const sink = {
    level,
    records: [],
    calls: [],
    messages: () => sink.records.map(({ message }) => message),
    write: (one) => void sink.records.push(one),
    flush: () => void sink.calls.push("flush"),
    close: () => void sink.calls.push("close"),
  };
  return sink;
}
