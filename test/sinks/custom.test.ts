// A user's sink or wrapper can do what the built-in ones do.
import { expect, test } from "vitest";
import {
  AsyncSink,
  ConsoleSink,
  configure,
  DedupSink,
  getLogger,
  getSinkContext,
  OtelSink,
  shutdown,
} from "../../src/index.ts";
import { memoryLogger } from "../support/memory.ts";
import { run, start } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";
import { faults, spySink } from "../support/records.ts";

function wrap(...sinks) {
  const context = getSinkContext();
  return {
    sinks,
    write: (record) => context.write(sinks, record),
    flush: () => context.flush(sinks),
    startFlush: () => context.startFlush(sinks),
    close: async () => context.close(await sinks),
  };
}

const SCRIPT = `import * as spanlog from "spanlog";
  const { configure, getLogger, getSinkContext } = spanlog;
  const wrap = (...sinks) => ({ sinks, write: (record) => getSinkContext().write(sinks, record), flush: () => getSinkContext().flush(sinks) });
  const use = (...sinks) => configure({ loggers: { default: { sinks } } });`;

test("a wrapper honours inner filters, and an inner failure stops no other and reaches the logger's handler", () => {
  const [all, warnings] = [spySink(), spySink("warn")];
  const broken = { write: () => JSON.parse("{") };
  const { log, errors } = memoryLogger({ sinks: [wrap(broken, all, warnings)] });
  log.info("a");
  expect([all.messages(), warnings.messages(), errors.length]).toEqual([["a"], [], 1]);
});

test("a sink can report a later error to the handler of the logger that made the record", async () => {
  const others = faults();
  const write = (record) =>
    void setTimeout(() => getSinkContext().reportError("upload failed", new Error("503"), record));
  const { log, errors } = memoryLogger({ sinks: [wrap({ write })] });
  log.info("a");
  await new Promise((resolve) => setTimeout(resolve, 5));
  expect([errors.map(({ message }) => message), others]).toEqual([["upload failed: 503"], []]);
});

test("a wrapper can pass on that nobody waits for a flush", async () => {
  const inner = spySink();
  const { log } = memoryLogger({ sinks: [wrap(new DedupSink({ sinks: [inner] }))], flushLevel: "all" });
  for (let count = 0; count < 3; count++) log.info("a");
  expect(inner.messages()).toEqual(["a"]);
  await log.flush();
  expect(inner.messages()).toEqual(["a", "Skipped 2 duplicate messages"]);
});

test("methods get the arguments of the interface and no others, and a subclass's flush is not bypassed", async () => {
  const counts = [];
  const count = (...args) => void counts.push(args.length);
  class Counting extends DedupSink {
    flush() {
      counts.push("subclass");
      return super.flush();
    }
  }
  memoryLogger({ sinks: [{ write: count, flush: count }, new Counting({ sinks: [] })], flushLevel: "all" }).log.info(
    "a",
  );
  expect(counts).toEqual([1, 0, "subclass"]);
});

test("a sink that stays is not closed with its old wrapper, and a shared one is closed once", async () => {
  const shared = spySink();
  configure({ loggers: { default: { sinks: [wrap(shared)] } } });
  configure({ loggers: { default: { sinks: [wrap(shared), wrap(wrap(shared))] } } });
  getLogger().info("x");
  await new Promise(setImmediate);
  expect(shared.calls).not.toContain("close");
  await shutdown();
  expect(shared.calls.filter((call) => call === "close")).toHaveLength(1);
});

test("a `sinks` property that is no list of sinks, or that holds its owner, does no harm", () => {
  const cyclic = spySink();
  cyclic.sinks = [cyclic, null, "text"];
  memoryLogger({ sinks: [cyclic, { ...spySink(), sinks: new Map() }] }).log.info("a");
  expect(cyclic.messages()).toEqual(["a"]);
});

test("formats and console capture reach a console inside a wrapper, and a sink that declares itself one", async () => {
  const code = `${SCRIPT}
    let formatter;
    const own = {
      write: (record) => process.stderr.write(formatter.format(record) + "\\n"),
      sinkTraits: { output: "console", setFormatter: (next) => { formatter = next; } },
    };
    use(wrap(new spanlog.ConsoleSink(), own));
    spanlog.captureConsole();
    console.log("one");
    spanlog.setFormatter(new spanlog.PatternFormatter("<%v>"));
    console.log("two");`;
  const lines = "[one]\n<two>\n";
  expect(await run(code, { env: { SPANLOG_FORMAT: "[%v]" } })).toMatchObject({ stdout: lines, stderr: lines });
});

test("an OtelSink inside a wrapper turns export on", async () => {
  const receiver = await startReceiver();
  const code = `${SCRIPT} use(wrap(new spanlog.OtelSink())); getLogger().info("sent");`;
  const processors = `${SCRIPT} import { logs } from "@opentelemetry/api";
    configure({ loggers: { default: { sinks: [wrap(new spanlog.OtelSink())] } }, otel: { disabled: true } });
    console.log(logs.getLoggerProvider().constructor === Object);`;
  await run(code, { env: receiver.env });
  expect([receiver.logs.length, (await run(processors)).stdout]).toEqual([1, "true\n"]);
});

test("a sink can write what it holds at SIGTERM", async () => {
  const app = start(`${SCRIPT}
    const held = [];
    const inner = new spanlog.ConsoleSink({ formatter: new spanlog.PatternFormatter("%v") });
    getSinkContext().beforeExit(() => { for (const record of held.splice(0)) inner.write(record); });
    use({ write: (record) => held.push(record) });
    getLogger().info("held");
    setInterval(() => console.error("ready"), 10);`);
  await app.printed("ready");
  app.child.kill();
  expect(await app.done).toMatchObject({ signal: "SIGTERM", stdout: "held\n" });
});

test.each([
  ["a user's sink", () => spySink(), /code cannot move there.*return a promise/],
  ["a wrapper", () => wrap(new ConsoleSink()), /put the AsyncSink inside it/],
  ["an OtelSink", () => new OtelSink(), /use it as it is/],
  ["an AsyncSink", () => new AsyncSink({ sink: new ConsoleSink() }), /an AsyncSink already/],
  ["no sink", () => "app.log", /got "app.log"/],
])("AsyncSink says why it cannot take %s", (_, make, reason) => {
  expect(() => new AsyncSink({ sink: make() })).toThrow(reason);
});
