// Seeded records and stopwatches that are logged once past the SDK and once through it, and must arrive the same.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect } from "vitest";
import { run, tempProject } from "../support/process.ts";

const key = fc.oneof(
  fc.string({ unit: "grapheme", maxLength: 6 }),
  fc.constantFrom("", "__proto__", "constructor", "password", "message.template"),
);
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 2 },
    fc.oneof(
      fc.string({ unit: "grapheme" }),
      fc.string({ minLength: 120, maxLength: 300 }),
      fc.boolean(),
      fc.uint8Array(),
    ),
    fc.oneof(fc.maxSafeInteger(), fc.double({ min: -1e18, max: 1e18 }), fc.bigInt(), fc.date({ noInvalidDate: true })),
    fc.constantFrom(null, undefined, Number.NaN, "a\ud800", "postgres://app:pw@db/shop"),
    fc.array(tie("value"), { maxLength: 3 }),
    fc.dictionary(key, tie("value"), { maxKeys: 3 }),
  ),
}));
const attributes = fc.dictionary(key, value, { maxKeys: 4 });
const text = fc.oneof(fc.string({ unit: "grapheme" }), fc.constantFrom("order {} placed", "token=abc"));
const call = (target, method, ...args) => fc.tuple(fc.constant(target), fc.constant(method), ...args);
const linked = { traceId: "ab".repeat(16), spanId: "cd".repeat(8), traceFlags: 1 };
const step = fc.oneof(
  fc.tuple(fc.constant("log"), fc.constantFrom("info", "warn", "critical"), text, value, attributes),
  call("log", "error", text, fc.constant("error"), attributes),
  call("sw", "set", attributes),
  call("sw", "fail", fc.constant("error")),
  call("span", "setAttribute", key, value),
  call("span", "setAttributes", attributes),
  call("span", "addEvent", text, attributes, fc.constant([5, 6])),
  call("span", "addEvent", text, fc.date({ min: new Date(1e12), max: new Date(2e12), noInvalidDate: true })),
  call("span", "addLink", fc.record({ context: fc.constant(linked), attributes })),
  call("span", "setStatus", fc.record({ code: fc.nat(2), message: text })),
  call("span", "updateName", text),
  call("span", "recordException", fc.constantFrom("error", "only text", { code: 5 }, {})),
);
const stopwatch = fc.record({
  name: text,
  attributes,
  kind: fc.constantFrom("internal", "server", "producer"),
  caller: fc.constantFrom(undefined, "01", "00"),
  repeats: fc.oneof({ arbitrary: fc.constant(1), weight: 30 }, fc.constant(140)),
  steps: fc.array(step, { maxLength: 6 }),
});

const SCRIPT = `
  import { context, propagation } from "@opentelemetry/api";
  import { configure, getLogger, OtelSink, shutdown } from "spanlog";
  import { plan } from "./plan.mjs";
  const idle = { onStart() {}, onEnd() {}, onEmit() {}, async forceFlush() {}, async shutdown() {} };
  const otel = process.argv[2] === "sdk" ? { logProcessors: [idle], spanProcessors: [idle] } : {};
  configure({ loggers: { default: { sinks: [new OtelSink()] } }, otel, onError() {} });
  const log = getLogger("app");
  const error = Object.assign(new RangeError("no"), { stack: "RangeError: no", code: "E_NO" });
  const classes = new Set();
  let serial = 0;
  for (const { name, attributes, kind, caller, repeats, steps } of plan) {
    const headers = caller ? { traceparent: "00-" + "12".repeat(16) + "-" + "34".repeat(8) + "-" + caller, tracestate: "a=b" } : {};
    context.with(propagation.extract(context.active(), headers), () =>
      log.child({ serial: serial++ }).time(name, attributes, { kind }, (sw) => {
        const targets = { get log() { return sw.log.child({ serial: serial++ }); }, sw, span: sw.span };
        if (sw.span.isRecording()) classes.add(sw.span.constructor.name);
        for (let round = 0; round < repeats; round++)
          for (const [target, method, ...args] of steps) targets[target][method](...args.map((arg) => (arg === "error" ? error : arg)));
        targets.log.stopwatch("inner").stop();
      }));
  }
  console.log(JSON.stringify({ classes: [...classes], ...(await shutdown({ timeout: "60s" })) }));`;

/** Replaces what differs from run to run: ids by the order in which they appear, and the times that a clock gave. */
function comparable({ logs, spans }) {
  const ids = new Map();
  const order = (items) => items.toSorted((a, b) => a.attributes.serial - b.attributes.serial);
  const items = [...order(spans), ...order(logs)].map(({ raw, scope, resource }) => ({
    raw,
    scope,
    resource: { ...resource, "process.pid": 0, "service.instance.id": typeof resource["service.instance.id"] },
  }));
  return JSON.parse(JSON.stringify(items), (name, given) => {
    if (name.endsWith("UnixNano")) return Math.abs(Number(given) / 1e6 - Date.now()) < 600_000 ? "now" : given;
    if (!/^(trace|span|parentSpan)Id$/.test(name) || given === "") return given;
    if (!ids.has(given)) ids.set(given, ids.size);
    return ids.get(given);
  });
}

/** `deliver(send)` calls `send(env)`, which resolves to `stats()`, and returns the records and spans that arrived. */
export async function expectBothPathsToAgree(seed, deliver) {
  const dir = tempProject();
  writeFileSync(
    join(dir, "plan.mjs"),
    `export const plan = ${fc.stringify(fc.sample(stopwatch, { seed, numRuns: 200 }))};`,
  );
  const results = {};
  for (const [path, spanClass] of [
    ["direct", "DirectSpan"],
    ["sdk", "SpanImpl"],
  ]) {
    const arrived = await deliver(async (env) => {
      const { stdout, stderr } = await run(SCRIPT, { env: env, dir, args: [path] });
      expect(stderr).toBe("");
      expect(JSON.parse(stdout).classes).toEqual([spanClass]);
      return JSON.parse(stdout);
    });
    expect(Math.min(arrived.logs.length, arrived.spans.length)).toBeGreaterThan(50);
    results[path] = comparable(arrived);
  }
  expect(results.direct).toHaveLength(results.sdk.length);
  for (const [index, item] of results.direct.entries()) expect(item).toEqual(results.sdk[index]);
}
