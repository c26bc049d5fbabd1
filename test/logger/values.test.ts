import { inspect } from "node:util";
import { runInNewContext } from "node:vm";
import { describe, expect, test } from "vitest";
import { JsonFormatter, withContext } from "../../src/index.ts";
import { memoryLogger } from "../support/memory.ts";

function lineOf(args, options) {
  const { log, records, errors } = memoryLogger(options);
  log.info(...args);
  expect(errors).toEqual([]);
  return new JsonFormatter().format(records[0]);
}
const parsed = (args, options) => JSON.parse(lineOf(args, options));

const fail = () => {
  throw new Error("no");
};
const revoked = Proxy.revocable({}, {});
revoked.revoke();
const cycle = { name: "a" };
cycle.self = [cycle];
const repeat = { n: 1 };
class Point {
  x = 1;
}

test.each([
  ["a BigInt", -(2n ** 80n), "-1208925819614629174706176"],
  ["dates", [new Date(0), new Date(Number.NaN)], ["1970-01-01T00:00:00.000Z", "Invalid Date"]],
  ["a Map", new Map([["a", new Set([1, 2])]]), { a: [1, 2] }],
  ["a Map with object keys", new Map([[{ k: 1 }, 2]]), [[{ k: 1 }, 2]]],
  [
    "a Map with keys that print alike",
    new Map([
      [1, "a"],
      ["1", "b"],
    ]),
    [
      [1, "a"],
      ["1", "b"],
    ],
  ],
  ["bytes", [Buffer.from("hi"), Uint8Array.of(0, 104, 105).subarray(1), new ArrayBuffer(1)], ["aGk=", "aGk=", "AA=="]],
  ["a typed array", Float64Array.of(1.5), [1.5]],
  ["a class instance", new Point(), { x: 1 }],
  [
    "numbers",
    [Number.NaN, Number.NEGATIVE_INFINITY, 1e30, -1.5e-7, 2 ** 53],
    ["NaN", "-Infinity", 1e30, -1.5e-7, 2 ** 53],
  ],
  ["a symbol", Symbol("s"), "Symbol(s)"],
  ["a function", fail, "[function fail]"],
  [
    "built-ins without keys",
    [/a/g, Promise.resolve(), new WeakMap(), Object(5)],
    ["/a/g", "[Promise]", "[WeakMap]", 5],
  ],
  ["a cycle", cycle, { name: "a", self: ["[circular]"] }],
  ["a repeat", [repeat, repeat], [repeat, repeat]],
  [
    "a throwing getter",
    Object.defineProperty({ ok: 1 }, "bad", { get: fail, enumerable: true }),
    { ok: 1, bad: "[unreadable: no]" },
  ],
  ["a throwing toJSON", { toJSON: fail }, "[unreadable: no]"],
  ["toJSON", { toJSON: () => ({ n: 1n }) }, { n: "1" }],
  ["a revoked proxy", revoked.proxy, expect.stringMatching(/^\[unreadable: .*revoked/)],
  ["lone surrogates", { "k\udc00": "a\ud800b😀" }, { "k\ufffd": "a\ufffdb😀" }],
  ["undefined", { gone: undefined, list: [undefined] }, { list: [null] }],
  [
    "another realm's values",
    runInNewContext("({ list: [1], when: new Date(0) })"),
    { list: [1], when: "1970-01-01T00:00:00.000Z" },
  ],
])("%s comes out readable, with its neighbours intact", (_, value, expected) => {
  const { before, value: found, after } = parsed(["m", { before: 1, value, after: 2 }]);
  expect([before, found, after]).toEqual([1, expected, 2]);
});

test("awkward values may be the attributes themselves, or an argument", () => {
  const getter = Object.defineProperty({ ok: 1 }, "bad", { get: fail, enumerable: true });
  expect(parsed(["{bad}", getter])).toMatchObject({ msg: "[unreadable: no]", ok: 1, bad: "[unreadable: no]" });
  expect(parsed([revoked.proxy]).msg).toContain("unreadable");
  expect(parsed(["{}", revoked.proxy, new Proxy({}, { ownKeys: fail })])).toMatchObject({ "…": "[unreadable: no]" });
  expect(parsed(["m", cycle])).toMatchObject({ self: ["[circular]"] });
  expect(parsed(["m", { [Symbol("key")]: cycle, gone: undefined }])).not.toHaveProperty("gone");
});

test("a __proto__ key is data", () => {
  const given = JSON.parse('{"__proto__": {"a": 1}, "in": {"__proto__": 2}}');
  expect(lineOf(["m", given])).toContain('"__proto__":{"a":1},"in":{"__proto__":2}');
  const { log, records } = memoryLogger();
  withContext(given, () => log.child(given).info("m", { b: 1 }));
  expect(Object.keys(records[0].attributes)).toEqual(["__proto__", "in", "b"]);
});

test("each key stands once in a JSON line, and one that clashes with ours gains a _", () => {
  const line = lineOf(["m", { level: 1, _level: 2, msg: 3, trace_id: 4, err: 5 }]);
  expect(line).toMatch(/^\{"time":"[\d-]{10}T[\d:]{8}\.\d{3}Z","level":"info","logger":"test","msg":"m",/);
  expect(line).toContain('"__level":1,"_level":2,"_msg":3,"_trace_id":4,"_err":5}');
});

test("errors keep their type, fields, causes and members, wherever they are", () => {
  class Declined extends Error {}
  const inner = Object.assign(new Declined("card", { cause: { status: 402n } }), { code: "E1", type: "own" });
  const error = new AggregateError([inner, "plain"], "all failed", { cause: new DOMException("gone", "AbortError") });
  error.self = error;
  const expected = {
    type: "AggregateError",
    message: "all failed",
    stack: expect.stringContaining("values.test.ts"),
    self: "[circular]",
    cause: { type: "AbortError", message: "gone", code: 20 },
    errors: [{ type: "Declined", message: "card", code: "E1", _type: "own", cause: { status: "402" } }, "plain"],
  };
  expect(parsed(["m", error, { deep: new Map([["k", [error]]]) }])).toMatchObject({
    err: expected,
    deep: { k: [expected] },
  });
  expect(parsed([runInNewContext("new RangeError('far')")]).err).toMatchObject({ type: "RangeError", message: "far" });
});

describe("limits", () => {
  const nest = (depth) => (depth === 0 ? "core" : { in: nest(depth - 1) });

  test("leave whole what people really log", () => {
    const value = {
      deep: nest(20),
      list: Array.from({ length: 2000 }, (_, id) => ({ id, name: "n" })),
      text: "x".repeat(200_000),
    };
    expect(parsed(["m", value])).toMatchObject(value);
  });

  test.each([
    ["depth", () => nest(5000), "[cut: too deep]"],
    ["an array's width", () => new Array(1e9), "[cut 999998000 items]"],
    [
      "an object's width",
      () => Object.fromEntries(Array.from({ length: 2005 }, (_, n) => [`k${n}`, n])),
      "[cut 5 keys]",
    ],
    ["a Set's width", () => new Set(Array(2005).keys()), "[cut 5 items]"],
    ["length", () => "😀".repeat(5e6), "[cut 9737856 characters]"],
    ["bytes", () => Buffer.alloc(1e7), "[cut 9737856 bytes]"],
    ["repeats of repeats", () => Array.from({ length: 20 }).reduce((inner) => Array(100).fill(inner), 1), "[cut"],
    ["many long strings", () => Array(2000).fill("x".repeat(100_000)), "[cut"],
    [
      "an endless toJSON",
      () => ({
        toJSON: function again() {
          return { toJSON: again };
        },
      }),
      "[cut: too deep]",
    ],
  ])("cut %s with a mark", (_, make, mark) => {
    const line = lineOf(["m", { value: make(), after: { ok: true } }]);
    expect(line).toContain(mark);
    expect(line.length).toBeLessThan(1.5e6);
    expect(JSON.parse(line).after).toEqual({ ok: true });
  });

  test("bound the attributes themselves, and the message", () => {
    const many = (count, value) => Object.fromEntries(Array.from({ length: count }, (_, n) => [`k${n}`, value]));
    expect(parsed(["m", many(2005, 1)])["…"]).toBe("[cut 5 keys]");
    expect(lineOf(["m", many(2000, "x".repeat(100_000))]).length).toBeLessThan(2e6);
    expect(lineOf(["m", { ["k".repeat(1e6)]: 1 }]).length).toBeLessThan(2000);
    expect(parsed(["{}".repeat(500), ...Array(500).fill("x".repeat(1e6))]).msg.length).toBeLessThan(500_000);
    expect(parsed(["body", "x".repeat(1e6), "status", 500]).msg.slice(-37)).toBe(
      "xx…[cut 737856 characters] status 500",
    );
    expect(parsed(["{}", 2n ** 10_000_000n, { n: 2n ** 10_000_000n }])).toMatchObject({
      msg: "[cut: a BigInt too large to print]",
      n: "[cut: a BigInt too large to print]",
    });
  });
});

describe("redaction", () => {
  test("hides credential keys by default, at any depth, in any case and in any container", () => {
    const given = {
      Password: "S",
      list: [{ headers: { AUTHORIZATION: "S", "Set-Cookie": ["S"] } }],
      "http.request.header.cookie": "S",
      map: new Map([["apiKey", "S"]]),
      headers: new Headers({ cookie: "S" }),
      url: new URL("https://ada:S@shop.test/?token=S&page=1"),
    };
    const line = lineOf([
      "{Password} {list} {url} {}",
      given,
      Object.assign(new Error("e"), { stack: "", config: given }),
      given,
    ]);
    expect(line).not.toMatch(/["=:]S["&@\\]|"msg":"S/);
    expect(JSON.parse(line)).toMatchObject({ Password: "[redacted]", url: expect.stringContaining("page=1") });
  });

  test("takes keys and dotted paths beside them", () => {
    const given = {
      ssn: 1,
      password: 2,
      card: { number: 3 },
      order: { number: 4 },
      "card.Number": 5,
      users: [{ pin: 6 }],
      a: { x: { b: 7 } },
    };
    const line = parsed(["{card.number} {order.number} {ssn:05d}", given], {
      redact: ["SSN", "card.number", "users.pin", "a.*.b"],
    });
    const hidden = "[redacted]";
    expect(line).toMatchObject({
      ssn: hidden,
      password: hidden,
      card: { number: hidden },
      order: { number: 4 },
      "card.Number": hidden,
    });
    expect(line).toMatchObject({ msg: `${hidden} 4 ${hidden}`, users: [{ pin: hidden }], a: { x: { b: hidden } } });
  });

  test("covers children, contexts and stopwatches", () => {
    const { log, records } = memoryLogger({ redact: ["pin"] });
    withContext({ pin: "S" }, () =>
      log
        .child({ cookie: "S" })
        .time("t", { password: "S" }, (sw) => sw.set({ in: { pin: "S" } }).log.info("{pin}", {})),
    );
    expect(records).toHaveLength(3);
    expect(JSON.stringify(records)).not.toContain('"S"');
  });

  test("covers an error's paths wherever it is, a child's URL, and what a type inspects", () => {
    const { log, records } = memoryLogger({ redact: ["config.data", "sig"] });
    const error = Object.assign(new Error("e"), { config: { data: "SECRET" } });
    const user = {
      password: "SECRET",
      [inspect.custom]: (_, options, show) => `User ${show({ password: "SECRET" }, options)}`,
    };
    log.info({ err: error }, "{}", user);
    log.info("m", new Error("outer", { cause: error }), { list: [error] });
    log.child({ error, url: new URL("http://shop.test/?sig=SECRET") }).info("m");
    expect(records).toHaveLength(3);
    expect(JSON.stringify(records)).not.toContain("SECRET");
  });

  test("is turned off by an empty list, and for one key by !", () => {
    expect(parsed(["m", { password: "S" }], { redact: [] }).password).toBe("S");
    expect(parsed(["m", { password: "S", token: "T" }], { redact: ["!token"] })).toMatchObject({
      password: "[redacted]",
      token: "T",
    });
  });
});

test("toJSON and a Map count at the top of attributes too", () => {
  const { log, records } = memoryLogger({ level: "info" });
  const account = { pin: 1234, toJSON: () => ({ id: 1 }) };
  log.info("m", account);
  log
    .child(account)
    .child(new Map([["a", 2]]))
    .info("m");
  log.time("t", { duration_ms: "mine" }, () => {});
  expect(records.map(({ attributes }) => attributes)).toEqual([
    { id: 1 },
    { id: 1, a: 2 },
    { duration_ms: expect.any(Number), _duration_ms: "mine" },
  ]);
});
