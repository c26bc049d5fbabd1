// `withLevel` and `annotate` outside requests.
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { annotate, CallbackSink, getLogger, logRequests, pinoLogger, withLevel } from "../../src/index.ts";
import { capture } from "../../src/integrations/testing.ts";
import { memoryLogger } from "../support/memory.ts";
import { run } from "../support/process.ts";

test("withLevel holds across awaits on every logger, and for no work beside it", async () => {
  const { log, messages } = memoryLogger({ level: "warn" });
  const child = log.child({});
  log.debug("before");
  const work = async (name) => {
    await sleep(1);
    child.debug(`${name} debug`);
    log.trace(`${name} trace`);
    return [log.isEnabled("debug"), log.isRecorded("debug"), log.level];
  };
  const results = await Promise.all([withLevel("debug", () => work("in")), work("beside")]);
  log.debug("after");
  expect(messages()).toEqual(["in debug"]);
  expect(results).toEqual([
    [true, true, "warn"],
    [false, false, "warn"],
  ]);
});

test("withLevel only adds levels, also when it is nested, and a sink keeps its own filter", () => {
  const seen = [];
  const { log, messages } = memoryLogger({ level: "error" });
  const filtered = log.fork({
    sinks: [new CallbackSink({ level: "warn", callback: ({ message }) => seen.push(message) })],
  });
  withLevel("=debug", () =>
    withLevel("=warn", () => {
      for (const logger of [log, filtered])
        for (const level of ["debug", "info", "warn", "error"]) logger[level](level);
    }),
  );
  expect([messages(), seen]).toEqual([
    ["debug", "warn", "error"],
    ["warn", "error"],
  ]);
});

test("withLevel reaches stopwatches, generators and pino's interface, and writes what a backtrace would keep", () => {
  const { log, messages } = memoryLogger({ level: "info", backtrace: { size: 5 } });
  const pino = pinoLogger(log);
  const steps = withLevel("debug", function* () {
    yield log.time("timed", {}, { level: "debug" }, () => pino.debug("pino"));
    expect([pino.level, pino.isLevelEnabled("debug")]).toEqual(["info", true]);
  });
  expect([...steps]).toHaveLength(1);
  log.dumpBacktrace();
  expect(messages().filter((text) => !text.includes("***"))).toEqual(["pino", "timed", "timed started"]);
});

test("under withLevel a request still has only its own line", async () => {
  const { Hono } = await import("hono");
  const { log, messages } = memoryLogger({ level: "error" });
  const app = new Hono().use((_, next) => withLevel("all", next), logRequests({ logger: log }));
  await app.get("/a", (c) => c.text("ok")).request("/a");
  expect(messages()).toEqual(["GET /a 200"]);
});

test("annotate goes to the outermost stopwatch that is still running", async () => {
  const log = getLogger("job");
  const { spans } = await capture(async () => {
    annotate({ lost: true });
    let late;
    await log.time("outer", async () => {
      await log.time("inner", () => annotate({ rows: 3, token: "t" }));
      late = log.time("background", () => sleep(5).then(() => log.time("step", () => annotate({ late: true }))));
    });
    await late;
  });
  expect(Object.fromEntries(spans.map(({ name, attributes }) => [name, attributes]))).toEqual({
    inner: {},
    outer: { rows: 3, token: "[redacted]" },
    step: {},
    background: { late: true },
  });
  const { log: local, records } = memoryLogger({ level: "info" });
  local.time("job", () => annotate({ rows: 3 }));
  expect(records).toMatchObject([{ message: "job", attributes: { rows: 3 } }]);
});

test("a job that starts its next run from inside its stopwatch keeps memory flat", async () => {
  const code = `
    import { Logger } from "spanlog";
    const log = new Logger({ sinks: [] });
    const sizes = [];
    let runs = 0;
    const job = () => log.time("job", () => new Promise((resolve) => setImmediate(() => {
      if (++runs % 100_000 === 1000) sizes.push((gc(), process.memoryUsage().heapUsed));
      if (sizes.length < 2) job();
      else console.log(sizes[1] - sizes[0]);
      resolve();
    })));
    job();`;
  expect(Number.parseInt((await run(code, { nodeArgs: ["--expose-gc"] })).stdout, 10)).toBeLessThan(1_000_000);
});

test("bad arguments are named", () => {
  expect(() => withLevel("verbose", () => {})).toThrow("withLevel's filter must be");
  expect(() => withLevel("debug")).toThrow("withLevel's fn must be");
  expect(() => annotate("plan")).toThrow("annotate's attributes must be");
});
