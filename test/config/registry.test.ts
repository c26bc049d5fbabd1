import { beforeEach, expect, test } from "vitest";
import * as spanlog from "../../src/index.ts";
import { jsonLines, run } from "../support/process.ts";

const { configure, getLogger, Logger } = spanlog;

function collector() {
  const lines = [];
  return {
    lines,
    closed: 0,
    write: (record) => lines.push(`${record.logger}:${record.message}`),
    close() {
      this.closed++;
    },
  };
}

let sink;
beforeEach(() => {
  sink = collector();
  configure({ loggers: { default: { sinks: [sink] } } });
});

test("a logger inherits each setting from its dotted parents, then *, then default", () => {
  const pool = getLogger("db.pool");
  const own = collector();
  configure({
    loggers: {
      default: { level: "error", sinks: [sink] },
      "*": { level: "warn" },
      "db, cache": { level: "debug" },
      "db.pool": { sinks: [own] },
    },
  });
  const levels = ["db.pool", "db.pool.x", "cache", "dbx", "", "default"].map((name) => getLogger(name).level);
  expect(levels).toEqual(["debug", "debug", "debug", "warn", "error", "error"]);
  pool.debug("a");
  getLogger("db").debug("b");
  expect([own.lines, sink.lines]).toEqual([["db.pool:a"], ["db:b"]]);
  expect(getLogger("db.pool")).toBe(pool);
});

test("a level set at run time reaches the names below that have none, until the next configure", () => {
  configure({ loggers: { "net.tls": { level: "error" } } });
  getLogger("net").level = "trace";
  expect(["net.tcp", "net.tls", "other"].map((name) => getLogger(name).level)).toEqual(["trace", "error", "info"]);
  configure({});
  expect(getLogger("net.tcp").level).toBe("info");
});

test("configure closes the sinks that it leaves out, and a bad one changes nothing", async () => {
  const [kept, lent] = [collector(), collector()];
  configure({ loggers: { a: { sinks: [kept, lent] }, default: { sinks: [sink] } } });
  new Logger({ sinks: [lent] });
  expect(() => configure({ loggers: { a: { level: "loud" } } })).toThrow(/loggers\.a\.level/);
  expect(() => configure({ otel: { protocl: "grpc" } })).toThrow(/did you mean "protocol"/);
  getLogger("b").info("still");
  configure({ loggers: { default: { sinks: [kept] } } });
  await spanlog.flush();
  expect([sink.lines, sink.closed, kept.closed, lent.closed]).toEqual([["b:still"], 1, 0, 0]);
});

test("redact and onError apply to loggers and children made before", () => {
  const child = getLogger("early").child({ pin: 1234 });
  const faults = [];
  configure({ loggers: { default: { sinks: [sink] } }, redact: ["pin"], onError: (error) => faults.push(error) });
  child.info("{pin} {nothing}", {});
  expect([sink.lines, faults.length]).toEqual([["early:[redacted] {nothing}"], 1]);
});

test("a fork starts with its origin's settings and attributes, and goes its own way", () => {
  const origin = getLogger("origin");
  origin.level = "debug";
  const other = collector();
  const fork = origin.child({ id: 7 }).fork({ name: "fork", sinks: [...origin.sinks, other] });
  origin.level = "error";
  fork.debug("{id}", {});
  fork.level = "off";
  expect([sink.lines, other.lines, origin.level]).toEqual([["fork:7"], ["fork:7"], "error"]);
});

test("loggers can be listed, dropped and set all at once, and the default one replaced", () => {
  const [first, loose] = [getLogger("first"), new Logger({ level: "info", sinks: [sink] })];
  spanlog.setLevel("error");
  expect([first.level, loose.level, getLogger("later").level]).toEqual(["error", "error", "error"]);
  expect(spanlog.listLoggers()).toContain(first);
  expect([spanlog.dropLogger("first"), spanlog.dropLogger("first")]).toEqual([true, false]);
  expect(spanlog.listLoggers()).not.toContain(first);

  const replacement = collector();
  spanlog.setDefaultLogger(new Logger({ name: "main", sinks: [replacement] }));
  getLogger().error("a");
  first.error("b");
  expect(replacement.lines).toEqual(["main:a", "first:b"]);
  spanlog.dropLogger("default");
});

test("assert logs an error with its call site, and only on a falsy condition", () => {
  const records = [];
  const log = new Logger({ sinks: [{ write: (record) => records.push(record) }] });
  log.assert(1, "fine");
  log.assert(0, "{} is not positive", -1);
  log.assert(null);
  const source = { file: expect.stringContaining("registry.test.ts") };
  expect(records).toMatchObject([
    { level: "error", message: "-1 is not positive", source },
    { message: "assertion failed", source },
  ]);
});

test("setFormatter reaches the sinks in use", async () => {
  const script = `import { getLogger, PatternFormatter, setFormatter } from "spanlog";
    getLogger("a").info("one");
    setFormatter(new PatternFormatter('"%n %v"'));
    getLogger("a").info("two");`;
  expect(jsonLines((await run(script)).stdout)).toMatchObject([{ msg: "one" }, "a two"]);
});

test("with no configuration nothing loads the SDK, opens a socket or listens for signals", async () => {
  const script = `import { registerHooks } from "node:module";
    const loaded = [];
    registerHooks({ load: (url, context, next) => (loaded.push(url), next(url, context)) });
    const { getLogger, shutdown } = await import("spanlog");
    getLogger().time("work", () => {});
    await shutdown();
    const packages = new Set(loaded.flatMap((url) => /node_modules\\/((@[^/]+\\/)?[^/]+)/.exec(url)?.[1] ?? []));
    console.log(JSON.stringify([[...packages], process.listenerCount("SIGTERM"), process.getActiveResourcesInfo().includes("TCPSocketWrap")]));`;
  expect(jsonLines((await run(script)).stdout)).toMatchObject([{ msg: "work" }, [["@opentelemetry/api"], 0, false]]);
});

test("rules of redaction add up, through names, forks and a replaced default logger", () => {
  const early = getLogger("a").fork({ name: "early", sinks: [sink] });
  configure({
    redact: ["a"],
    loggers: { default: { sinks: [sink] }, db: { redact: ["b"] }, "db.pool": { redact: ["c"] } },
  });
  const show = (log) => log.info("{a} {b} {c} {d}", { a: 1, b: 2, c: 3, d: 4 });
  for (const log of [early, getLogger("db.pool"), new Logger({ name: "db" }).fork({ name: "fork", redact: ["d"] })])
    show(log);
  spanlog.setDefaultLogger(new Logger({ sinks: [sink], redact: ["d"] }));
  show(getLogger("named"));
  expect(sink.lines.map((line) => line.replaceAll("[redacted]", "-"))).toEqual([
    "early:- 2 3 4",
    "db.pool:- - - 4",
    "fork:- - 3 -",
    "named:- 2 3 -",
  ]);
});

test("configure brings the default logger back, and setLevel reaches forks", () => {
  const original = getLogger();
  spanlog.setDefaultLogger(new Logger({ sinks: [] }));
  configure({});
  expect(getLogger()).toBe(original);
  const [fork, loose] = [original.fork({}), new Logger()];
  loose.level = "trace";
  spanlog.setLevel("off");
  expect([fork.level, loose.level]).toEqual(["off", "off"]);
  fork.level = "debug";
  expect(fork.level).toBe("debug");
});

test("a sink that stays is not closed with its old wrapper, and a shared one is closed once", async () => {
  const wrap = () => new spanlog.DedupSink({ sinks: [sink] });
  configure({ loggers: { default: { sinks: [wrap()] } } });
  configure({ loggers: { default: { sinks: [sink, wrap(), wrap()] } } });
  getLogger().info("x");
  await spanlog.flush();
  expect(sink.closed).toBe(0);
  await spanlog.shutdown();
  expect(sink.closed).toBe(1);
});
