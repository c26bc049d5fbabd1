import { expect, test } from "vitest";
import { getLogger } from "../../src/index.ts";
import { DedupSink } from "../../src/sinks/dedup.ts";
import { run } from "../support/process.ts";
import { spySink, TIME } from "../support/records.ts";
import { freshRuntime } from "../support/runtime.ts";

function withSink(env, logger = {}) {
  const sink = spySink();
  const fresh = freshRuntime(env);
  fresh.runtime.configuration.setCodeLayer({ loggers: { default: { sinks: [sink], ...logger } } });
  return { ...fresh, sink, log: fresh.runtime.registry.get("app") };
}

test("runtimes share no settings, loggers or context", () => {
  const [quiet, loud] = [withSink({ SPANLOG_LEVEL: "error" }), withSink({ SPANLOG_LEVEL: "debug" })];
  quiet.runtime.scopes.withAttributes({ tenant: "a" }, () => {
    for (const { log } of [quiet, loud]) {
      log.debug("low");
      log.error("high");
    }
  });
  expect(quiet.sink.records).toMatchObject([{ message: "high", attributes: { tenant: "a" } }]);
  expect(loud.sink.records.map(({ attributes }) => attributes)).toEqual([{}, {}]);
  expect(getLogger("app").level).toBe("info");
});

test("records, stopwatches and timers follow the runtime's clock", () => {
  const { runtime, clock, sink, log } = withSink({}, { flushPeriod: "1h" });
  log.time("work", () => clock.advance(1500));
  expect(sink.records).toMatchObject([{ time: TIME + 1500, attributes: { duration_ms: 1500 } }]);
  clock.advance(2 * 3_600_000);
  expect(sink.calls).toEqual(["flush", "flush"]);

  const inner = spySink();
  const dedup = log.fork({ sinks: [new DedupSink(runtime, { sinks: [inner], window: "1m" })] });
  for (let count = 0; count < 3; count++) dedup.info("again");
  clock.advance(59_999);
  expect(inner.messages()).toEqual(["again"]);
  clock.advance(1);
  expect(inner.messages()).toEqual(["again", "Skipped 2 duplicate messages"]);
});

test("importing the package changes nothing about the process", async () => {
  const { stdout } = await run(`
    const state = () => [process.emit, process.kill, console.log, process.eventNames().join(), process.getActiveResourcesInfo().includes("Timeout")];
    const before = state();
    await import("spanlog");
    console.log(state().every((value, index) => value === before[index]));`);
  expect(stdout).toBe("true\n");
});
