import { expect, test } from "vitest";
import { startCommand } from "../support/process.ts";

async function output(name) {
  const { code, stdout, stderr } = await startCommand(process.execPath, [`examples/${name}.js`]).done;
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  return stdout;
}

test("examples/formatting.js", async () => {
  const text = await output("formatting");
  expect(text).toContain("[info   ] padded 00000042, in hex 0x2a, in binary 0b101010\n");
  expect(text).toContain("|left    |**mid***|    3.14|\n");
  expect(text).toContain("[warning] order 7 costs 19.50\n");
  expect(text).toContain("\n0000: 47 45 54 20");
  expect(text).toMatch(/info eu-west done after \d+\.\d{3}s user="Ada L"\n$/);
});

test("examples/backtrace.js", async () => {
  expect((await output("backtrace")).match(/(?<=DEBUG \w+: ).*?(?= {2}|$)/gm)).toEqual([
    "step 99",
    "step 100",
    "loading the cart of bob",
  ]);
});

test("examples/sinks.js", async () => {
  expect((await output("sinks")).split("\n")).toEqual([
    "[warning] disk almost full",
    "[warning] Skipped 49 duplicate messages",
    "[info] cache miss for key 1",
    "[info] cache miss for key 2",
    "[info] Skipped 48 messages over the rate limit: cache miss for key {}",
    "50 warnings; last lines: [info] cache miss for key 49, [info] cache miss for key 50",
    "",
  ]);
});
