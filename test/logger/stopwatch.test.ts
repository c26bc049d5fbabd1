import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { Stopwatch } from "../../src/index.ts";
import { memoryLogger } from "../support/memory.ts";
import { jsonLines, run } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";

const gist = (records) => records.map(({ level, message }) => `${level} ${message}`);

test("time returns what its function does, and writes a start and an end line", async () => {
  const { log, records } = memoryLogger();
  expect(log.time("sync", () => 1)).toBe(1);
  expect(await log.time("async", { id: 7 }, async (sw) => sleep(20, sw.set({ more: true }) && 2))).toBe(2);
  expect(gist(records)).toEqual(["trace sync started", "info sync", "trace async started", "info async"]);
  expect(records[3].attributes).toEqual({ id: 7, more: true, duration_ms: expect.any(Number) });
  expect(records[3].attributes.duration_ms).toBeGreaterThan(15);
});

test("a throw or rejection of anything passes through unchanged, and fails the stopwatch", async () => {
  const { log, records } = memoryLogger({ level: "info" });
  const error = new TypeError("no");
  const fail = () => {
    throw error;
  };
  expect(() => log.time("sync", fail)).toThrow(error);
  await expect(log.time("async", () => Promise.reject("text"))).rejects.toBe("text");
  await expect(log.time("empty", () => Promise.reject())).rejects.toBeUndefined();
  expect(records).toMatchObject([
    { level: "error", error: { type: "TypeError" } },
    { level: "error", error: { message: "text" } },
    { level: "error", error: { message: "failed" } },
  ]);
});

test("a lazy thenable runs once, inside the span", async () => {
  const { log, records } = memoryLogger({ level: "info" });
  // biome-ignore lint/suspicious/noThenProperty: query builders are such objects
  const query = { then: (resolve) => resolve(log.info("running") ?? 5) };
  expect(await log.time("query", () => query)).toBe(5);
  expect(gist(records)).toEqual(["info running", "info query"]);
  expect(records[0].spanId).toBe(records[1].spanId);
});

test("warnAfter makes a warning, and a filtered-out level leaves only a clock", async () => {
  const { log, records } = memoryLogger({ level: "info" });
  await log.time("slow", {}, { warnAfter: "1ms" }, () => sleep(10));
  log.time("outer", () => log.time("quiet", {}, { level: "debug" }, (sw) => sw.log.info("inside {}", sw.elapsed > 0)));
  expect(gist(records)).toEqual(["warn slow", "info inside true", "info outer"]);
  expect(records[1].spanId).toBe(records[2].spanId);
  expect(() => log.stopwatch("x", {}, { level: "lowd" })).toThrow(/stopwatch\.level must be/);
});

test("a stopwatch stops once, and leaves the active context alone", async () => {
  const { log, records } = memoryLogger({ level: "info" });
  const sw = log.stopwatch("work");
  log.info("beside");
  sw.log.child({}).info("under");
  await sleep(5);
  const laps = [sw.lap("a"), sw.lap("b")];
  const elapsed = sw.stop();
  sw[Symbol.dispose]();
  await sleep(5);
  expect(sw.elapsed).toBe(elapsed);
  expect(laps[0] + laps[1]).toBeLessThanOrEqual(elapsed);
  const { spanId } = sw.span.spanContext();
  expect(records.map((record) => record.spanId)).toEqual([undefined, spanId, spanId]);
});

test("a bare Stopwatch is its elapsed seconds in a template, and can be reset", async () => {
  const { log, records } = memoryLogger();
  const sw = new Stopwatch();
  await sleep(200);
  log.info("{:.1f}", sw, { sw });
  expect(Number(records[0].message)).toBeGreaterThanOrEqual(0.2);
  const before = sw.elapsed;
  sw.reset();
  expect(records[0].attributes.sw).toBeLessThanOrEqual(before);
  expect(sw.elapsed).toBeLessThan(before);
});

const REQUESTS = `
  import { setTimeout as sleep } from "node:timers/promises";
  import { getLogger, shutdown } from "spanlog";
  const log = getLogger("app");
  async function sibling(name, id) {
    using sw = log.stopwatch(name, { id });
    await sleep((id * 7) % 11);
    sw.log.info("in " + name, { id });
    await sw.log.time(name + " inner", { id }, async () => { await null; log.info("in " + name + " inner", { id }); });
  }
  await Promise.all(Array.from({ length: 1000 }, (_, id) => log.time("request", { id }, async () => {
    await sleep(id % 13);
    await Promise.all([sibling("a", id), sibling("b", id)]);
    log.info("in request", { id });
  })));
  await shutdown();`;

test("1,000 interleaved requests give every record and span its own trace and parent", async () => {
  const receiver = await startReceiver();
  await run(REQUESTS, { env: receiver.env });
  const spans = new Map(receiver.spans.map((span) => [`${span.attributes.id} ${span.name}`, span]));
  expect([spans.size, receiver.logs.length, new Set(receiver.spans.map(({ traceId }) => traceId)).size]).toEqual([
    5000, 5000, 1000,
  ]);
  for (const { name, attributes, traceId, parentSpanId } of spans.values()) {
    const parent =
      name === "request" ? { traceId } : spans.get(`${attributes.id} ${name.endsWith("inner") ? name[0] : "request"}`);
    expect([traceId, parentSpanId]).toEqual([parent.traceId, parent.spanId]);
  }
  for (const { body, attributes, traceId, spanId } of receiver.logs) {
    const span = spans.get(`${attributes.id} ${body.slice(3)}`);
    expect([traceId, spanId]).toEqual([span.traceId, span.spanId]);
  }
});

test("with nothing exported, local lines still have the right ids", async () => {
  const lines = jsonLines((await run(REQUESTS)).stdout);
  const ends = new Map(
    lines.filter((line) => "duration_ms" in line).map((line) => [`${line.id} in ${line.msg}`, line]),
  );
  expect([ends.size, new Set(lines.map((line) => line.trace_id)).size]).toEqual([5000, 1000]);
  for (const line of lines.filter(({ msg }) => msg.startsWith("in "))) {
    expect([line.trace_id, line.span_id]).toEqual([
      ends.get(`${line.id} in request`).trace_id,
      ends.get(`${line.id} ${line.msg}`).span_id,
    ]);
  }
});

test("spans follow the sampler, not the log level", async () => {
  const receiver = await startReceiver();
  const script = `import { getLogger, shutdown } from "spanlog";
    getLogger().time("plain", () => getLogger().time("levelled", {}, { level: "info" }, () => {}));
    await shutdown();`;
  const { stdout } = await run(script, { env: { ...receiver.env, SPANLOG_LEVEL: "off" } });
  expect([stdout, receiver.spans.map(({ name }) => name)]).toEqual(["", ["plain"]]);
});
