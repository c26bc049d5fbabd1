import { describe, expect, test } from "vitest";
import { DedupSink, RateLimitSink } from "../../src/index.ts";
import { memoryLogger } from "../support/memory.ts";
import { jsonLines, run, start, until } from "../support/process.ts";
import { faults, record, spySink, TIME } from "../support/records.ts";

describe("DedupSink", () => {
  test("counts repeats before the next record, and skips do not extend the window", () => {
    const spy = spySink();
    const sink = new DedupSink({ sinks: [spy], window: "1h" });
    for (const minutes of [0, 30, 59, 61, 62]) sink.write(record({ time: TIME + minutes * 60_000 }));
    sink.write(record({ message: "bye" }));
    expect(spy.messages()).toEqual([
      "hello",
      "Skipped 2 duplicate messages",
      "hello",
      "Skipped 1 duplicate message",
      "bye",
    ]);
  });

  test.each([{ level: "warn" }, { logger: "x" }, { attributes: { id: 1 } }, { error: { type: "E", message: "" } }])(
    "%j makes a record a different one",
    (difference) => {
      const spy = spySink();
      const sink = new DedupSink({ sinks: [spy] });
      sink.write(record());
      sink.write(record(difference));
      expect(spy.records).toHaveLength(2);
    },
  );
});

describe("RateLimitSink", () => {
  test("gives each template its own budget", async () => {
    const spy = spySink();
    const { log } = memoryLogger({ sinks: [new RateLimitSink({ sinks: [spy], limit: 2, window: "1h" })] });
    for (let n = 0; n < 5; n++) log.info("try {}", n);
    log.info("other");
    log.error("try {}", 9);
    await log.flush();
    expect(spy.messages()).toEqual([
      "try 0",
      "try 1",
      "other",
      "try 9",
      "Skipped 3 messages over the rate limit: try {}",
    ]);
  });

  test("a new window has a new budget", () => {
    const spy = spySink();
    const sink = new RateLimitSink({ sinks: [spy], limit: 1 });
    for (const ms of [0, 999, 1001]) sink.write(record({ time: TIME + ms }));
    expect(spy.messages()).toEqual(["hello", "Skipped 1 message over the rate limit: hello", "hello"]);
  });

  test("among more templates than it remembers, a busy one stays limited and no count is lost", async () => {
    const spy = spySink();
    const sink = new RateLimitSink({ sinks: [spy], limit: 1 });
    for (let n = 0; n < 20_000; n++) for (const message of ["busy", `m${n}`, `m${n}`]) sink.write(record({ message }));
    expect(spy.messages()).toContain("Skipped 1 message over the rate limit: m0");
    await sink.flush();
    expect(spy.messages().filter((message) => message === "busy")).toHaveLength(1);
    expect(spy.records.reduce((sum, { attributes }) => sum + (attributes.skipped ?? 1), 0)).toBe(60_000);
  });
});

describe.each([
  [DedupSink, {}],
  [RateLimitSink, { limit: 1 }],
])("as a wrapper (%#)", (Wrapper, options) => {
  const counts = (records) => records.map(({ attributes }) => attributes.skipped);

  test("honours filters, isolates failures, and passes on flush and close", async () => {
    const errors = faults();
    const [warnings, criticals] = [spySink("warn"), spySink("critical")];
    const broken = { write: () => JSON.parse("") };
    const sink = new Wrapper({ ...options, sinks: [broken, warnings, criticals], window: "1h" });
    for (let n = 0; n < 3; n++) sink.write(record({ level: "warn" }));
    await sink.flush();
    sink.write(record({ level: "warn" }));
    await sink.close();
    expect(counts(warnings.records)).toEqual([undefined, 2, 1]);
    expect(criticals).toMatchObject({ records: [], calls: ["flush", "close"] });
    expect(errors).toHaveLength(3);
  });

  test("flushLevel does not defeat it", () => {
    const spy = spySink();
    const { log } = memoryLogger({
      flushLevel: "all",
      sinks: [new Wrapper({ ...options, sinks: [spy], window: "1h" })],
    });
    for (let n = 0; n < 3; n++) log.info("again");
    expect(spy.messages()).toEqual(["again"]);
    expect(spy.calls).toHaveLength(3);
  });

  test("tells its count when the flood just stops", async () => {
    const spy = spySink();
    const sink = new Wrapper({ ...options, sinks: [spy], window: 20 });
    for (let n = 0; n < 3; n++) sink.write(record());
    await until(() => spy.records.length > 1);
    expect(counts(spy.records)).toEqual([undefined, 2]);
  });

  const flood = `
    import * as spanlog from "spanlog";
    const sink = new spanlog.${Wrapper.name}({ ...${JSON.stringify(options)}, sinks: [new spanlog.ConsoleSink()], window: "1h" });
    const log = new spanlog.Logger({ sinks: [sink] });
    for (let n = 0; n < 4; n++) log.info("again");`;

  test("tells its count at exit, and does not delay that", async () => {
    expect(jsonLines((await run(flood)).stdout).map((line) => line.skipped)).toEqual([undefined, 3]);
  });

  test("tells its count at SIGTERM", async () => {
    const app = start(`${flood} setImmediate(() => console.error("ready")); setInterval(() => {}, 1000);`);
    await app.printed("ready");
    app.child.kill("SIGTERM");
    const { stdout, signal } = await app.done;
    expect([signal, jsonLines(stdout).at(-1).skipped]).toEqual(["SIGTERM", 3]);
  });
});

test("DedupSink tells errors apart by their causes, and not by their stacks", () => {
  const spy = spySink();
  const { log } = memoryLogger({ sinks: [new DedupSink({ sinks: [spy] })] });
  log.error(new TypeError("fetch failed", { cause: new Error("refused") }));
  log.error(new TypeError("fetch failed", { cause: new Error("refused") }));
  log.error(new TypeError("fetch failed", { cause: new Error("not found") }));
  expect(spy.messages()).toEqual(["fetch failed", "Skipped 1 duplicate message", "fetch failed"]);
});
