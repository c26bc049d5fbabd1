import { afterEach, expect, test, vi } from "vitest";
import { PatternFormatter, toHex } from "../../src/index.ts";
import { memoryLogger } from "../support/memory.ts";
import { record, TIME, vectors } from "../support/records.ts";

const source = { file: "src/shop/cart.ts", line: 87, function: "addItem" };
const format = (pattern, fields, color) => new PatternFormatter(pattern, { utc: true }).format(record(fields), color);

afterEach(() => vi.unstubAllEnvs());

test("every row that spdlog printed", () => {
  const rows = vectors("pattern");
  expect(rows).toHaveLength(150);
  const ours = rows.map((row) => {
    vi.stubEnv("TZ", row.zone);
    return { ...row, text: new PatternFormatter(row.pattern).format(record({ ...row, source })) };
  });
  expect(ours).toEqual(rows);
});

test.each([
  ["%c|%h|%x|%X", "Thu Aug 1 15:05:09 2024|Aug|08/01/24|15:05:09"],
  ["%e %f %F", "042 042137 042137000"],
  ["[%10!] [%3!!] [%10!{level}]", "[   addItem] [add] [   addIteminfo]"],
  ["%-v|%0v|%=8l|", "hello|hello|  info  |"],
  ["%999v", "hello".padStart(64)],
  ["%8Q %8%%5", "%Q %"],
  ["%P", String(process.pid)],
  ["{date} {time}.{millisecond} {tz_offset} {level_short} {logger}", "2024-08-01 15:05:09.042 +00:00 I db"],
  ["{datetime}|{time_12}|{source}|{file_name}", "Thu Aug 01 15:05:09 2024|03:05:09 PM|src/shop/cart.ts:87|cart.ts"],
  ["{level}{eol}{payload}{eol}", "info\nhello"],
  ["{{level}} {{{level}}} {nope} {$nope} { {^", "{level} {info} {nope} {$nope} { {^"],
  ['{"log":{"msg":"%v","level":"{level}"}}', '{"log":{"msg":"hello","level":"info"}}'],
  ["", ""],
])("%s", (pattern, text) => expect(format(pattern, { source })).toBe(text));

test("none of spdlog's quirks", () => {
  expect(format("%b %I %r %10D|", { time: Date.UTC(2024, 8, 2, 0, 1, 2) })).toBe("Sep 12 12:01:02 AM   09/02/24|");
  expect(format("%-3!v|%6v|", { message: "日本" })).toBe("日 |  日本|");
});

test("the default layouts leave out what a record lacks", () => {
  const full = { level: "warn", source, attributes: { b: 1, a: "x y" } };
  expect(format(undefined, full)).toBe("[2024-08-01 15:05:09.042] [db] [warning] [cart.ts:87] hello");
  expect(format("{full}", full)).toBe(
    "[2024-08-01 15:05:09.042] [db] [warn] [src/shop/cart.ts:87] hello { b=1 a=x y }",
  );
  for (const pattern of ["%+", "{full}"]) {
    expect(format(pattern, { logger: "" })).toBe("[2024-08-01 15:05:09.042] [info] hello");
  }
  expect(format("[%@%g%s%#%!%3s{trace_id}{span_id}{attributes}{error}]")).toBe("[   ]");
});

test("attributes and ids", () => {
  const fields = { attributes: { b: [1], a: "x y" }, traceId: "ab", spanId: "cd" };
  expect(format("%&|%6&|{kv}|{attributes}|{trace_id}/{span_id}", fields)).toBe(
    'a:x y b:[1]| a:x y  b:[1]|b=[1] a=x y|b=[1] a="x y"|ab/cd',
  );
});

test.each([
  ["[%^%l%$] %v", "[<info>] hello"],
  ["[{^{level} %n}] %v", "[<info db>] hello"],
  ["%^a%$ %^b%$", "a <b>"],
  ["a%$b", "<a>b"],
  ["%$a%^b", "ab"],
  ["%^a", "a"],
])("the colour range of %s", (pattern, text) => {
  expect(format(pattern, {}, true)).toBe(text.replace("<", "\x1b[32m").replace(">", "\x1b[m"));
  expect(format(pattern)).toBe(text.replace(/[<>]/g, ""));
});

test("one formatter follows the clock forward, back and over a change of offset", () => {
  vi.stubEnv("TZ", "Europe/Berlin");
  const formatter = new PatternFormatter("%T.%e%z %O %o %i %u");
  const change = Date.UTC(2024, 2, 31, 1);
  expect([-1, 1500.25, -2000].map((ms) => formatter.format(record({ time: change + ms })))).toEqual([
    "01:59:59.999+01:00 0 0 0 0",
    "03:00:01.500+02:00 1 1501 1501250 1501250000",
    "01:59:58.000+01:00 0 0 0 0",
  ]);
});

test("every microsecond survives the double that holds it", () => {
  const formatter = new PatternFormatter("%f");
  const micros = Array.from({ length: 2000 }, (_, index) => 998_000 + index);
  const second = Math.floor(TIME / 1000) * 1e6;
  expect(micros.map((us) => Number(formatter.format(record({ time: (second + us) / 1000 }))))).toEqual(micros);
});

test("custom flags are padded, escaped, and cannot lose the record", () => {
  const flags = {
    l: ({ level }) => level.toUpperCase(),
    user: () => "a\nb",
    none: () => undefined,
    q: () => {
      throw new Error("oops");
    },
  };
  const formatter = new PatternFormatter("%-6l|{$l}|{$user}|{$none}|%q|%v", { flags });
  expect(formatter.format(record())).toBe("INFO  |INFO|a\\nb||[unreadable: oops]|hello");
});

test("an error follows on indented lines, or stands on one where the pattern says", () => {
  const error = { type: "Error", message: "no", stack: "Error: no\n    at f (a.js:1:1)", code: 7, cause: "why" };
  expect(format("%v", { error })).toBe(
    'hello\n    Error: no\n        at f (a.js:1:1)\n        {"code":7}\n    Caused by: why',
  );
  expect(format("%v: {error}", { error })).toBe(
    'hello: Error: no\\n    at f (a.js:1:1)\\n    {"code":7}\\nCaused by: why',
  );
});

test("a hex dump keeps its line breaks, and the text beside it does not", () => {
  const { log, records } = memoryLogger();
  log.info("{} {}", "a\nb", toHex([1]));
  expect(format("%v", records[0])).toBe("a\\nb \n0000: 01");
});

test("bad options are named", () => {
  expect(() => new PatternFormatter({ pattern: "%v" })).toThrow(/pattern must be a string/);
  expect(() => new PatternFormatter("%v", { utc: "yes" })).toThrow(/PatternFormatter.utc/);
  expect(() => new PatternFormatter("%v", { flags: { q: "x" } })).toThrow(/PatternFormatter.flags.q/);
});
