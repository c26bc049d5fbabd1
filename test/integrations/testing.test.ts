import { setTimeout as sleep } from "node:timers/promises";
import { trace } from "@opentelemetry/api";
import { expect, test } from "vitest";
import { getLogger } from "../../src/index.ts";
import { capture } from "../../src/integrations/testing.ts";
import { run } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";

const log = getLogger("shop");

test("records and spans come back as plain data, with the function's result", () => {
  const { records, spans, result } = capture(() =>
    log.time("outer", { token: "t" }, (sw) => {
      log.info("order {id}", { id: 1 });
      log.debug("filtered");
      trace.getTracer("library").startSpan("inner").end();
      sw.fail(new Error("no"));
      return 42;
    }),
  );
  expect(result).toBe(42);
  expect(records).toMatchObject([{ message: "order 1", attributes: { id: 1 }, spanId: spans[1].spanId }]);
  expect(spans).toMatchObject([
    { name: "inner", logger: "library", parentSpanId: spans[1].spanId, failed: false },
    {
      name: "outer",
      kind: "internal",
      failed: true,
      attributes: { token: "[redacted]" },
      events: [{ name: "exception" }],
    },
  ]);
});

test.concurrent.each([1, 2, 3, 4])("concurrent test %i sees only its own", async (id) => {
  const { records, spans } = await capture(async () => {
    for (let step = 0; step < 5; step++) await log.time(`step ${id}`, () => sleep(id).then(() => log.info(`${id}`)));
  });
  expect(records.map(({ message }) => message)).toEqual(Array(5).fill(`${id}`));
  expect(spans.map(({ name }) => name)).toEqual(Array(5).fill(`step ${id}`));
});

test("a failure passes through, and an inner capture keeps its own", async () => {
  const { records } = await capture(async () => {
    capture(() => log.info("inner"));
    await expect(capture(() => Promise.reject(new Error("boom")))).rejects.toThrow("boom");
    log.info("outer");
  });
  expect(records).toMatchObject([{ message: "outer" }]);
});

test("nothing captured is printed or exported, whatever the sampler", async () => {
  const receiver = await startReceiver();
  const code = `const { capture } = require("spanlog/testing");
    const log = require("spanlog").getLogger();
    const { records, spans } = capture(() => log.time("inside", () => log.info("inside")));
    log.info("outside {} {}", records.length, spans.length);`;
  const { stdout } = await run(code, { type: "cjs", env: { ...receiver.env, OTEL_TRACES_SAMPLER: "always_off" } });
  expect(stdout).not.toContain("inside");
  expect([receiver.logs, receiver.spans]).toMatchObject([[{ body: "outside 1 1" }], []]);
});
