import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { memoryLogger } from "../support/memory.ts";
import { run } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";

test("a dump writes the last filtered-out records, once, with their own time, level and ids", async () => {
  const { log, records, messages } = memoryLogger({ level: "info" });
  log.enableBacktrace(2);
  expect([log.isEnabled("debug"), log.isRecorded("debug")]).toEqual([false, true]);
  const sw = log.stopwatch("work");
  for (const n of [1, 2, 3]) sw.log.debug("step {}", n);
  log.info("written");
  await sleep(5);
  log.dumpBacktrace();
  log.dumpBacktrace();
  expect(messages()).toEqual([
    "written",
    expect.stringContaining("Backtrace Start"),
    "step 2",
    "step 3",
    expect.stringContaining("Backtrace End"),
  ]);
  expect(records[2]).toMatchObject({ level: "debug", spanId: sw.span.spanContext().spanId });
  expect(records[3].time).toBeLessThanOrEqual(records[0].time);
  log.debug("kept");
  log.disableBacktrace();
  log.dumpBacktrace();
  expect(records).toHaveLength(5);
});

test("a failing request brings out its own debug lines from every logger, and no other's, to OTLP too", async () => {
  const receiver = await startReceiver();
  const script = `
    import { setTimeout as sleep } from "node:timers/promises";
    import { configure, getLogger, shutdown } from "spanlog";
    configure({ loggers: { default: { backtrace: { size: 3, dumpOn: "error" } } } });
    getLogger("db").debug("outside");
    await Promise.allSettled([0, 1, 2, 3].map((id) => getLogger("http").time("request", async () => {
      for (const step of [1, 2, 3, 4]) { getLogger("db").debug("{}.{}", id, step); await sleep(1); }
      if (id === 1) getLogger("http").error("failed");
      if (id === 3) { await sleep(20); throw new Error("thrown"); }
    })));
    await shutdown();`;
  const { stdout } = await run(script, { env: receiver.env });
  // A request groups its records by logger.
  receiver.logs.sort((a, b) => a.body.localeCompare(b.body));
  expect(receiver.logs.map(({ body }) => body)).toEqual(["1.2", "1.3", "1.4", "3.2", "3.3", "3.4", "failed"]);
  expect(receiver.logs[0]).toMatchObject({ severityText: "DEBUG", scope: "db", spanId: receiver.logs[6].spanId });
  expect(stdout.match(/"level":"debug"/g)).toHaveLength(6);
});

test("memory is capped however many traces there are", async () => {
  const script = `import { Logger } from "spanlog";
    let written = 0;
    const log = new Logger({ sinks: [{ level: "=debug", write: () => written++ }], backtrace: { size: 50, dumpOn: "error" } });
    for (let n = 0; n < 60000; n++) log.time("request", () => log.debug(Buffer.alloc(2000, n + " ").toString()));
    log.time("last", () => { log.debug("mine"); log.error("failed"); });
    gc();
    console.log(JSON.stringify([written, process.memoryUsage().heapUsed / 2 ** 20]));`;
  const [written, mib] = JSON.parse((await run(script, { nodeArgs: ["--expose-gc"] })).stdout);
  expect(written).toBe(1);
  expect(mib).toBeLessThan(50);
});
