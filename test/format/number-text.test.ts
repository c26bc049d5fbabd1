import fc from "fast-check";
import { expect, test } from "vitest";
import { numberText } from "../../src/format/message/number-text.ts";

test("a number in a message has the text that String gives", () => {
  const edges = fc.constantFrom(0, -0, 99, 100, 10_000, 2 ** 31 - 1, 2 ** 31, -1);
  const check = (value) => void expect(numberText(value)).toBe(String(value));
  fc.assert(fc.property(fc.oneof(edges, fc.integer(), fc.double()), check), { seed: 14, numRuns: 2000 });
});
