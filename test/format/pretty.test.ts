import { join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import fc from "fast-check";
import { expect, test } from "vitest";
import { PlainFormatter } from "../../src/format/plain.ts";
import { PatternFormatter, PrettyFormatter, toHex } from "../../src/index.ts";
import { memoryLogger } from "../support/memory.ts";
import { record, TIME } from "../support/records.ts";

const pretty = new PrettyFormatter({ utc: true });
const format = (fields) => pretty.format(record(fields));
const traceId = "4bf92f3577b34da6a3ce929d0e0e4736";

function logged(...args) {
  const { log, records } = memoryLogger({ name: "" });
  log.info(...args);
  return format({ ...records[0], time: TIME }).split("\n");
}

test("one line: time, level, logger, message, attributes, trace and source", () => {
  const attributes = { n: 1, s: "a b", digits: "1", list: [1, "x"], o: { k: null }, bytes: Uint8Array.of(10) };
  const source = { file: join(process.cwd(), "app.js"), line: 3 };
  expect(format({ attributes, traceId, source })).toBe(
    '15:05:09.042 INFO  db: hello  n=1 s="a b" digits="1" list=[1, "x"] o={ k: null } bytes=<0a>  trace=4bf92f35  app.js:3',
  );
  expect(format({ level: "error", logger: "", traceId })).toBe(`15:05:09.042 ERROR hello  trace=${traceId}`);
});

test("an attribute is not repeated if the message shows all of it", () => {
  expect(logged("order {id} costs {total:.1f}", { id: 42, total: 19.99 })).toEqual([
    "15:05:09.042 INFO  order 42 costs 20.0  total=19.99",
  ]);
});

test("long values and dumps go below", () => {
  const items = [{ sku: "a".repeat(30) }, { sku: "b".repeat(60), qty: 2 }];
  expect(logged("cart{}", toHex([1]), { cart: { items }, sql: `${"x".repeat(60)}\ny`, n: 1 })).toEqual([
    "15:05:09.042 INFO  cart  n=1",
    "    0000: 01",
    "    cart:",
    "      items:",
    `        - { sku: "${"a".repeat(30)}" }`,
    `        - sku: ${"b".repeat(60)}`,
    "          qty: 2",
    "    sql:",
    `      │ ${"x".repeat(60)}`,
    "      │ y",
  ]);
});

test.each([
  [0.0421, "42 µs"],
  [0.9999, "1.00 ms"],
  [25.64, "25.6 ms"],
  [999.7, "1.00 s"],
  [59_990, "1 min 00 s"],
  [3_720_000, "1 h 02 min"],
])("a stopwatch of %s ms took %s", (ms, text) => {
  expect(format({ stopwatch: "end", attributes: { duration_ms: ms } })).toBe(
    `15:05:09.042 INFO  db: hello took ${text}`,
  );
});

test("an error shows its fields, members and causes, and shared frames once", () => {
  const failure = (message, top, fields) =>
    Object.assign(new Error(message), { stack: `Error: ${message}\n    at ${top}\n    at b\n    at c` }, fields);
  const cause = failure("inner", "y", { cause: { status: 503 } });
  expect(logged("failed", failure("outer\nmore", "x", { code: "E1", errors: ["late"], cause }))).toEqual([
    "15:05:09.042 INFO  failed",
    "    Error: outer  code=E1",
    "      more",
    "      at x",
    "      at b",
    "      at c",
    "      [0] late",
    "    Caused by Error: inner",
    "      at y",
    "      … 2 frames as above",
    "    Caused by { status: 503 }",
  ]);
});

test("an error among the attributes is shown as one, and a stack that is not V8's is kept", () => {
  const last = Object.assign(new TypeError("bad"), { stack: "elsewhere:1" });
  expect(logged("retry", { last }).slice(1)).toEqual(["    last: TypeError: bad", "      elsewhere:1"]);
});

test("no text from users starts a line or drives the terminal, and colour adds nothing but colour", () => {
  const unit = fc.constantFrom("\n", "\r", "\x1b[2J", "\x9b", "\u2028", "\u202e", "\0", "    at ", '"', "x".repeat(40));
  const text = fc.string({ unit, maxLength: 5 });
  const others = [
    new PatternFormatter("%+ {full} %n %& {attributes} %@ %! {trace_id} {span_id}"),
    new PatternFormatter("%v {error}"),
    new PlainFormatter(),
  ];
  const property = fc.property(text, text, (a, b) => {
    const error = { type: a, message: b, stack: a + b, [a]: b, cause: { type: b, message: a, stack: b }, errors: [a] };
    const attributes = { [a]: b, nested: { [b]: [a, { a }], error } };
    const source = { file: a, line: 1, function: b };
    const hostile = record({ logger: a, message: b, attributes, error, source, traceId: a, spanId: b });
    for (const formatter of [pretty, ...others]) {
      const output = formatter.format(hostile);
      expect(output.replaceAll("\n    ", "")).not.toMatch(/[\p{Cc}\u2028\u202e]/u);
      expect(stripVTControlCharacters(formatter.format(hostile, true))).toBe(output);
    }
    expect(pretty.format(hostile, true)).toContain("\x1b[32mINFO\x1b[0m");
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});
