import { expect, test } from "vitest";
import { contents, oldestFirst } from "../sinks/files-support.ts";
import { jsonLines, startCommand, tempDir } from "../support/process.ts";

test("the rotation example leaves the newest orders in four files", async () => {
  const dir = tempDir();
  const { code, stdout, stderr } = await startCommand(process.execPath, ["examples/rotation.js", dir]).done;
  expect([code, stderr]).toEqual([0, ""]);
  expect(Object.keys(contents(dir))).toEqual(["orders.1.log.gz", "orders.2.log.gz", "orders.3.log.gz", "orders.log"]);
  expect(stdout).toContain("orders.3.log.gz");
  const ids = jsonLines(oldestFirst(dir).join("")).map((line) => line.orderId);
  expect(ids).toEqual(ids.map((_, index) => 5001 - ids.length + index));
});
