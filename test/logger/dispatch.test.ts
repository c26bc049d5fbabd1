import { expect, test } from "vitest";
import { memoryLogger } from "../support/memory.ts";
import { jsonLines, run, until } from "../support/process.ts";

test("a sink that throws or rejects stops no other, and reaches the handler", async () => {
  const seen = [];
  let flushed = 0;
  const fail = () => {
    throw new Error("sync");
  };
  const sinks = [
    { write: fail, flush: () => !flushed++ && fail() },
    { write: () => Promise.reject(new Error("async")) },
    { write: (record) => seen.push(record) },
  ];
  const { log, errors } = memoryLogger({ sinks });
  log.info("x");
  await log.flush();
  expect(seen).toHaveLength(1);
  expect(errors.map(({ message }) => message).sort()).toEqual([
    "a sink failed to flush: sync",
    "a sink failed to write: async",
    "a sink failed to write: sync",
  ]);
});

test.each([
  ["a sink", "{ sinks: [{ write() { calls++; log.info('a'); log.info('b'); } }] }"],
  ["an asynchronous sink", "{ sinks: [{ async write() { calls++; await null; log.info('again'); } }] }"],
  [
    "a sink's callback",
    "{ sinks: [{ write() { calls++; queueMicrotask(() => { log.info('a'); log.info('b'); }); } }] }",
  ],
  ["a sink's flush", "{ flushLevel: 'all', sinks: [{ write() { calls++; }, flush() { log.info('again'); } }] }"],
  ["an error handler", "{ sinks: [{ write() { calls++; throw new Error('x'); } }], onError: (e) => log.error(e) }"],
  [
    "a late error handler",
    "{ sinks: [{ async write() { calls++; throw new Error('x'); } }], onError: async (e) => { await null; log.error(e); } }",
  ],
])("%s that logs does not go on for ever", async (_, options) => {
  const script = `import { Logger } from "spanlog";
    let calls = 0;
    const log = new Logger(${options});
    log.info("start");
    setTimeout(() => console.log(calls), 20);`;
  const { code, stdout, stderr } = await run(script);
  expect(code).toBe(0);
  expect(Number(stdout)).toBeGreaterThan(1);
  expect(Number(stdout)).toBeLessThan(10);
  expect(stderr).toContain("spanlog: ");
});

test("the default handler is rate-limited, and counts what it suppressed", async () => {
  const script = `import { Logger } from "spanlog";
    const log = new Logger({ sinks: [{ write(record) { throw new Error("no\\n" + record.message); } }] });
    for (let n = 0; n < 1000; n++) log.info(String(n));`;
  const lines = (await run(script)).stderr.trim().split("\n");
  expect(lines.length).toBeLessThan(10);
  expect(lines[0]).toBe("spanlog: a sink failed to write: no\\n0");
  expect(lines.at(-1)).toMatch(/^spanlog: 99\d more errors not shown \(.*onError\(\).*\), the last: .*999$/);
});

test("flushLevel flushes after the write, and flushPeriod again and again", async () => {
  const events = [];
  const sink = { write: ({ level }) => events.push(level), flush: () => events.push("flush") };
  const { log } = memoryLogger({ sinks: [sink], flushLevel: "error" });
  log.info("a");
  log.error("b");
  expect(events.splice(0)).toEqual(["info", "error", "flush"]);
  memoryLogger({ sinks: [sink], flushPeriod: "10ms" }).log.info("c");
  await until(() => events.length > 3);
  expect(events.slice(0, 3)).toEqual(["info", "flush", "flush"]);
});

test("flush and shutdown reach every logger's sinks, wait for their writes, and leave loggers usable", async () => {
  const script = `import { configure, flush, getLogger, Logger, shutdown } from "spanlog";
    const say = (...words) => console.log(JSON.stringify(words.join(" ")));
    const sink = (name) => ({
      async write(record) { await new Promise((resolve) => setTimeout(resolve, 5)); say(name, record.message); },
      flush: () => say(name, "flush"),
      close: () => say(name, "close"),
    });
    configure({ loggers: { default: { sinks: [sink("named")], flushPeriod: "1h" } } });
    const loose = new Logger({ sinks: [sink("loose")] });
    getLogger("a").info("1");
    loose.info("2");
    await flush();
    await shutdown();
    await shutdown();
    loose.info("3");`;
  const said = jsonLines((await run(script)).stdout);
  const of = (name) => said.filter((line) => line.startsWith(name)).map((line) => line.split(" ")[1]);
  expect(of("named")).toEqual(["1", "flush", "flush", "close"]);
  expect(of("loose").slice(0, 6)).toEqual(["2", "flush", "flush", "close", "3", "flush"]);
});

test("a logger's own handler gets the errors of wrapped sinks, and of writes that happen later", async () => {
  const script = `import { DedupSink, FileSink, Logger } from "spanlog";
    const broken = { write() { throw new Error("wrapped"); } };
    const sinks = [new DedupSink({ sinks: [broken], window: "1s" }), new FileSink({ path: "/dev/full" })];
    new Logger({ sinks, onError: (error) => console.log(error.message) }).info("x");`;
  const { stdout, stderr } = await run(script);
  expect(stdout).toMatch(/failed to write: wrapped\ncannot write to \/dev\/full/);
  expect(stderr).toBe("");
});

test("a loop that a sink starts late in its life ends too", async () => {
  let calls = 0;
  const write = ({ message }) => message === "loop" && calls++ < 10_000 && queueMicrotask(() => log.info("loop"));
  const { log } = memoryLogger({ sinks: [{ write }] });
  for (let n = 0; n < 100; n++) log.info("quiet");
  log.info("loop");
  await new Promise(setImmediate);
  expect(calls).toBeLessThan(300);
});
