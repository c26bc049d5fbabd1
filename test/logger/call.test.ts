import fc from "fast-check";
import { expect, test } from "vitest";
import { JsonFormatter, withContext } from "../../src/index.ts";
import { memoryLogger } from "../support/memory.ts";

const error = new Error("boom");
class Money {
  cents = 5;
  toString() {
    return "$0.05";
  }
}

test.each([
  [["a {} {{b}} {c}"], { message: "a {} {{b}} {c}", template: undefined }],
  [["retry {} of {}", 2, 5], { message: "retry 2 of 5", template: "retry {} of {}" }],
  [["{1} {0} {1}", "a", "b"], { message: "b a b" }],
  [["{{{}}}", 1], { message: "{1}" }],
  [["order {id}", { id: 42, total: 1 }], { message: "order 42", attributes: { id: 42, total: 1 } }],
  [["{user.id} {a.b}", { user: { id: 7 }, "a.b": 8 }], { message: "7 8" }],
  [["{total:.2f} {id:x}", { total: 19.5, id: 255n }], { message: "19.50 ff" }],
  [['got {"a":1} {}', 2], { message: 'got {"a":1} {} 2', template: undefined }],
  [["a } {}", { x: 1 }], { message: "a } {}", attributes: { x: 1 } }],
  [["{} {}", "{}", "{x}", { x: 1 }], { message: "{} {x}" }],
  [["took {}", { a: 1 }, { b: 2 }], { message: 'took {"a":1}', attributes: { b: 2 } }],
  [["{} {}", undefined, null], { message: "undefined null" }],
  [["failed: {}", error], { message: "failed: Error: boom", error: { message: "boom" } }],
  [
    ["failed", error, { id: 1 }, new RangeError("second")],
    { message: "failed RangeError: second", error: { message: "boom" } },
  ],
  [["rest", 1, [2], new Money()], { message: "rest 1 [2] $0.05", attributes: {} }],
  [["{price}", { price: new Money() }], { message: "$0.05", attributes: { price: { cents: 5 } } }],
  [[{ id: 1 }, "first {id} {}", 2], { message: "first 1 2", attributes: { id: 1 } }],
  [[error, "first"], { message: "first", error: { type: "Error" } }],
  [[error], { message: "boom", error: { message: "boom" } }],
  [[{ err: error, id: 1 }, "as in pino"], { error: { message: "boom" }, attributes: { id: 1 } }],
  [[{ id: 1 }], { message: "", attributes: { id: 1 } }],
  [[() => "lazy {}", 1], { message: "lazy 1" }],
  [["{}", { [Symbol.toPrimitive]: (hint) => (hint === "number" ? 5 : "five") }], { message: "five" }],
  [
    ["{}", new Request("http://shop.test", { headers: { cookie: "secret" } })],
    { message: '{"method":"GET","url":"http://shop.test/"}' },
  ],
  [[42], { message: "42" }],
  [[], { message: "" }],
])("call %#: %o", (args, expected) => {
  const { log, records, errors } = memoryLogger();
  log.info(...args);
  expect(records).toMatchObject([expected]);
  if (expected.attributes) expect(records[0].attributes).toEqual(expected.attributes);
  expect(errors).toEqual([]);
});

test("a message function is called only if the level passes, and may throw", () => {
  const { log, messages, errors } = memoryLogger({ level: "info" });
  const fail = () => {
    throw error;
  };
  log.debug(fail);
  log.info(fail);
  expect(messages()).toEqual(["[unreadable: boom]"]);
  expect(errors.map(({ cause }) => cause)).toEqual([error]);
});

test("a placeholder with no value stays as typed, and the handler is told once", () => {
  const { log, messages, errors } = memoryLogger();
  for (const n of [1, 2]) log.info("{} {:>4} {who} {toString}", n);
  expect(messages()).toEqual(["1 {:>4} {who} {toString}", "2 {:>4} {who} {toString}"]);
  expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining("has no value for {:>4}")]);
});

test("changing the arguments afterwards changes neither a record nor a child", () => {
  const { log, records } = memoryLogger();
  const given = { list: [1], bytes: Uint8Array.of(1) };
  const child = log.child(given);
  log.info("a", given);
  given.list.push(2);
  given.bytes[0] = 2;
  child.info("b");
  for (const { attributes } of records) expect(attributes).toEqual({ list: [1], bytes: Uint8Array.of(1) });
});

test("the call's attributes beat a child's, which beat the context's, across awaits", async () => {
  const { log, records } = memoryLogger();
  const child = log.child({ b: "child", c: "child" }).child({ d: "grandchild" });
  const job = (a) =>
    withContext({ a, b: "context" }, async () => {
      await new Promise((resolve) => setTimeout(resolve, 5 - a));
      withContext({ inner: true }, () => child.info("{a}{d}", { c: "call" }));
    });
  await Promise.all([job(1), job(2)]);
  log.info("outside");
  for (const a of [1, 2]) {
    const { attributes } = records.find(({ message }) => message === `${a}grandchild`);
    expect(attributes).toEqual({ a, b: "child", c: "call", d: "grandchild", inner: true });
  }
  expect(records[2].attributes).toEqual({});
});

test("time has microseconds, and follows the wall clock", () => {
  const { log, records } = memoryLogger();
  const before = Date.now();
  for (let n = 0; n < 50; n++) log.info("x");
  const times = records.map(({ time }) => time);
  expect(times.some((time) => !Number.isInteger(time))).toBe(true);
  expect(times[0]).toBeGreaterThan(before - 3);
  expect(times[49]).toBeLessThan(Date.now() + 3);
});

test("no arguments make a call throw, fail, or give anything but one line of JSON", () => {
  const all = {
    withBigInt: true,
    withBoxedValues: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withNullPrototype: true,
  };
  const anything = fc.anything({
    ...all,
    withObjectString: true,
    withSparseArray: true,
    withTypedArray: true,
    stringUnit: "binary",
  });
  const template = fc
    .array(fc.constantFrom("{", "}", "{}", "{a}", "{0:>5}", "{:x}", ":", "\n", "x"))
    .map((parts) => parts.join(""));
  const formatter = new JsonFormatter();
  const property = fc.property(fc.array(fc.oneof(anything, template), { maxLength: 4 }), (args) => {
    const { log, records, errors } = memoryLogger();
    const before = fc.stringify(args);
    log.info(...args);
    expect(fc.stringify(args)).toBe(before);
    expect(errors.filter(({ message }) => !message.startsWith("the template"))).toEqual([]);
    const line = formatter.format(records[0]);
    expect(line).not.toMatch(/[\x00-\x1f\x7f-\x9f\u2028\u2029]/);
    expect(JSON.parse(line).msg).toBe(records[0].message);
  });
  fc.assert(property, { seed: 7, numRuns: 1000 });
});
