import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { expect } from "vitest";
import { tempDir } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";

/** The start of a script: `emit(from, to)` makes a record and a span for each number, and `print` reports a result. */
export const PRELUDE = `
  import { writeSync } from "node:fs";
  import { setTimeout as sleep } from "node:timers/promises";
  import * as spanlog from "spanlog";
  const { configure, flush, getLogger, shutdown, stats } = spanlog;
  const setUp = (config = {}) => configure({ loggers: { default: { sinks: [new spanlog.OtelSink()] } }, ...config });
  setUp();
  const log = getLogger("app");
  const emitLogs = (from, to) => { for (let n = from; n < to; n++) log.info("record", { n }); };
  const emit = (from, to) => { emitLogs(from, to); for (let n = from; n < to; n++) log.stopwatch("work", { n }).stop(); };
  const print = (value) => writeSync(1, JSON.stringify(value) + "\\n");
  const stayAlive = () => setInterval(() => {}, 1000);
`;

/** A receiver, a spool folder, and the variables that name both. */
export async function setting(options = {}) {
  const receiver = await startReceiver(options);
  const spool = tempDir();
  return { receiver, spool, env: { ...receiver.env, SPANLOG_SPOOL_DIR: spool, OTEL_SERVICE_NAME: "svc" } };
}

export const sleep = setTimeout;
export const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);
export const numbers = (items) => items.map((item) => item.attributes.n).filter((n) => n !== undefined);
export const sorted = (items) => numbers(items).sort((a, b) => a - b);
export const distinct = (items) => [...new Set(numbers(items))].sort((a, b) => a - b);

export const spoolFiles = (spool) =>
  readdirSync(spool, { recursive: true })
    .map((name) => join(spool, name))
    .filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile())
    .sort();

/** Each number once, in order. */
export function expectExactly(receiver, count) {
  expect(numbers(receiver.logs)).toEqual(range(0, count));
  expect(numbers(receiver.spans)).toEqual(range(0, count));
}

/** The sum of the counts in the reports that start with `verb`. */
export const reported = (text, verb, noun = "log records") =>
  [...text.matchAll(new RegExp(`${verb} (\\d+) ${noun}`, "g"))].reduce((sum, [, count]) => sum + Number(count), 0);

/** The sum of one attribute of the notices that the backend got. */
export const noticed = (receiver, key) =>
  receiver.logs.reduce((sum, { scope, attributes }) => sum + (scope === "spanlog" ? (attributes[key] ?? 0) : 0), 0);

export function expectBalanced(figures) {
  for (const counts of [figures.logs, figures.logs.recovered, figures.spans, figures.spans.recovered]) {
    const parts = [counts.delivered, counts.queued, counts.spooled, counts.rejected, counts.dropped];
    expect(Math.min(...parts)).toBeGreaterThanOrEqual(0);
    expect(parts.reduce((a, b) => a + b)).toBe(counts.accepted);
  }
}
