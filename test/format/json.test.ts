import fc from "fast-check";
import { expect, test } from "vitest";
import { jsonValue } from "../../src/format/json/writer.ts";
import { JsonFormatter } from "../../src/index.ts";

const formatter = new JsonFormatter();
const lineOf = (fields) =>
  formatter.format({ time: 0, level: "info", logger: "", message: "", attributes: {}, ...fields });
const textOf = (value) => /"msg":"","v":(.*)\}$/s.exec(lineOf({ attributes: { v: value } }))[1];

test("numbers are written as JSON.stringify writes them", () => {
  const decimals = fc
    .tuple(fc.maxSafeInteger(), fc.integer({ min: 0, max: 15 }))
    .map(([digits, shift]) => digits / 10 ** shift);
  const prices = fc
    .tuple(fc.integer(), fc.constantFrom(1, 10, 100, 1000, 10_000))
    .map(([digits, scale]) => digits / scale);
  const numbers = fc.oneof(fc.double({ noNaN: true, noDefaultInfinity: true }), decimals, prices);
  const examples = [[-0], [2 ** 31], [2 ** 31 - 0.001], [1e9], [0.001], [-0.01], [1e21]];
  fc.assert(
    fc.property(numbers, (value) => void expect(textOf(value)).toBe(JSON.stringify(value))),
    { seed: 11, numRuns: 5000, examples },
  );
});

test("any character, at any place in a short or a long text or key, comes back and cannot reach a terminal", () => {
  const odd = fc.oneof(
    fc.string({ unit: "binary", maxLength: 2 }),
    fc.constantFrom(...'"\\\x7f\x1f\x00\x9b\u2028\u202eé!~ '),
  );
  const property = fc.property(fc.nat(90), odd, fc.nat(9), (before, middle, after) => {
    const text = "x".repeat(before) + middle + "y".repeat(after);
    const line = lineOf({
      logger: text,
      message: text,
      attributes: { [`k${text}`]: [text, {}, [], { [text]: null }] },
    });
    expect(line).not.toMatch(/[\x00-\x1f\x7f-\x9f\u2028\u202e]/);
    expect(JSON.parse(line)).toMatchObject({ logger: text, msg: text, [`k${text}`]: [text, {}, [], { [text]: null }] });
  });
  fc.assert(property, { seed: 12, numRuns: 3000 });
});

test("the time is that of toISOString", () => {
  const property = fc.property(fc.integer({ min: 0, max: 4e12 }), fc.nat(999), (ms, micros) => {
    expect(JSON.parse(lineOf({ time: ms + micros / 1000 })).time).toBe(new Date(ms).toISOString());
  });
  fc.assert(property, { seed: 13, numRuns: 1000 });
});

test("a number has the digits that JSON.stringify gives it", () => {
  const anyNumber = fc.oneof(
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.tuple(fc.maxSafeInteger(), fc.integer({ min: 0, max: 24 })).map(([digits, places]) => digits / 10 ** places),
    fc.tuple(fc.integer(), fc.integer({ min: 1, max: 9999 })).map(([a, b]) => a / b),
    fc
      .tuple(fc.integer({ min: -7, max: 17 }), fc.integer({ min: -9, max: 9 }))
      .map(([power, steps]) => 10 ** power * (1 + steps * Number.EPSILON)),
  );
  const numbers = fc.sample(anyNumber, { seed: 8, numRuns: 200_000 });
  expect(numbers.filter((value) => jsonValue(value) !== JSON.stringify(value))).toEqual([]);
});
