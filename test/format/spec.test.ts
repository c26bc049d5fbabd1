import fc from "fast-check";
import { expect, test } from "vitest";
import { memoryLogger } from "../support/memory.ts";
import { vectors } from "../support/records.ts";

const { log, records } = memoryLogger();
function format(template, value) {
  log.info(template, value);
  return records.pop().message;
}

test("every row that fmt printed", () => {
  const rows = vectors("format").filter((row) => !row.hex);
  expect(rows.length).toBeGreaterThan(200);
  expect(rows.map((row) => ({ ...row, text: format(row.format, row.value) }))).toEqual(rows);
});

test.each([
  ["{:.0f}", 0.5, "0"],
  ["{:.0f}", 1.5, "2"],
  ["{:.2f}", 0.375, "0.38"],
  ["{:.2f}", 2.675, "2.67"],
  ["{:.0e}", 25, "2e+01"],
  ["{:.0e}", 95, "1e+02"],
  ["{:.0e}", 2.5e21, "2e+21"],
  ["{:g}", 999999.5, "1e+06"],
  ["{:.3}", 0.03125, "0.0312"],
  ["{:.3}", 1234.5, "1.23e+03"],
  ["{:.3}", 100, "100"],
  ["{:.0}", 0.00001, "1e-05"],
  ["{:g}", 0.0001, "0.0001"],
  ["{:e}", 0, "0.000000e+00"],
  ["{:.1f}", 1e23, "99999999999999991611392.0"],
  ["{:.3e}", 5e-324, "4.941e-324"],
  ["{:.110f}", 0.1, "0.1000000000000000055511151231257827021181583404541015625".padEnd(112, "0")],
  ["{:#.0f}", 3, "3."],
  ["{:#.0e}", 3, "3.e+00"],
  ["{:#g}", 1.5, "1.50000"],
  ["{:#010x}", -255, "-0x00000ff"],
  ["{:#B}", 5, "0B101"],
  ["{:+08.2f}", 3.14259, "+0003.14"],
  ["{:.1f}", -0, "-0.0"],
  ["{:.1f}", -0.01, "-0.0"],
  ["{:+f}", Number.NaN, "+nan"],
  ["{:06E}", Number.NEGATIVE_INFINITY, "  -INF"],
  ["{:d}", 1e21, "1000000000000000000000"],
  ["{:#x}", -(2n ** 64n), "-0x10000000000000000"],
  ["{:*^6}", "日本", "*日本*"],
  ["{:界>4.1}", "😀😀", "界界😀"],
  ["{:6}", true, "true  "],
  ["{:d}", true, "1"],
  ["{:c}", 65, "A"],
])("%s of %s, as in fmt", (template, value, text) => expect(format(template, value)).toBe(text));

test.each([
  ["{:<06}", 255, "255   "],
  ["{:#.2g}", 19.4, "19."],
  ["{:6f}", Number.POSITIVE_INFINITY, "   inf"],
  ["{:6}", Number.NaN, "   NaN"],
  ["{:d}", Number.NaN, "nan"],
  ["{:+}", 1e21, "+1e+21"],
  ["{:2}", -0, " 0"],
  ["{:.1f}", 2n ** 64n + 1n, "18446744073709551617.0"],
  ["{:.2e}", 10n ** 40n, "1.00e+40"],
  ["{:😀<3}", "a", "a😀😀"],
])("%s of %s, where we part from fmt 9", (template, value, text) => expect(format(template, value)).toBe(text));

test("a numeric type takes a BigInt or NaN that an attribute holds as text", () => {
  log.child({ id: 2n ** 64n, ratio: Number.NaN }).info("{id:x} {ratio:.1f}", {});
  expect(records.pop().message).toBe("10000000000000000 nan");
});

test.each([
  ["{:d}", 1.5],
  ["{:.2d}", 15],
  ["{:f}", "abc"],
  ["{:+}", "abc"],
  ["{:c}", -1],
])("%s does not suit %s, which is printed plainly and reported", (template, value) => {
  const { log, messages, errors } = memoryLogger();
  log.info(template, value);
  expect(messages()).toEqual([String(value)]);
  expect(errors).toHaveLength(1);
});

test("width and precision are bounded", () => {
  expect(format("{:99999999999}", 1)).toHaveLength(2048);
  expect(format("{:.99999999999f}", 1)).toHaveLength(2050);
  expect(format("{:.5000}", "x".repeat(6000))).toHaveLength(5000);
});

test("17 digits, or all of them, read back as the same double", () => {
  const property = fc.property(fc.double({ noNaN: true, noDefaultInfinity: true }), (value) => {
    for (const template of ["{:.16e}", "{:.17}", "{:.1074f}"]) expect(Number(format(template, value))).toBe(value);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test("an exact tie goes to the even digit", () => {
  const property = fc.property(fc.nat(1e6), fc.nat(12), (half, places) => {
    const tie = (2 * half + 1) / 2 ** (places + 1);
    const text = format(`{:.${places}f}`, tie);
    expect(text).toMatch(/[02468]$/);
    const error = BigInt(`${text.replace(".", "")}0`) - BigInt(tie.toFixed(places + 1).replace(".", ""));
    expect([5n, -5n]).toContain(error);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
