import { Session } from "node:inspector";
import { PassThrough } from "node:stream";
import { expect, onTestFinished, test } from "vitest";
import * as spanlog from "../../src/index.ts";
import { memoryLogger } from "../support/memory.ts";
import { run } from "../support/process.ts";
import { record } from "../support/records.ts";
import { FAILED_PAYMENT, PRESET_FIELDS } from "./presets-support.ts";

const classes = { ...spanlog };
const { CallbackSink, DebuggerSink, JournaldSink, JsonFormatter, PatternFormatter, RingBufferSink } = classes;

test("CallbackSink obeys its level, is awaited by flush, and has its failures reported", async () => {
  const seen = [];
  const callback = async ({ message }) => {
    await new Promise((resolve) => setTimeout(resolve, 5));
    if (message === "bad") throw new Error("refused");
    seen.push(message);
  };
  const { log, errors } = memoryLogger({ sinks: [new CallbackSink({ callback, level: "warn" })] });
  log.info("quiet");
  log.warn("good");
  log.warn("bad");
  await log.flush();
  expect(seen).toEqual(["good"]);
  expect(errors.map(({ message }) => message)).toEqual(["CallbackSink failed to write: refused"]);
});

test("RingBufferSink keeps the last records, oldest first", () => {
  const ring = new RingBufferSink({ size: 3, formatter: new PatternFormatter("%v") });
  const seen = [..."abcde"].map((message) => {
    ring.write(record({ message }));
    return ring.lines().join("");
  });
  expect(seen).toEqual(["a", "ab", "abc", "bcd", "cde"]);
  expect(ring.records(2).map(({ message }) => message)).toEqual(["d", "e"]);
  expect(ring.lines(9)).toHaveLength(3);
  ring.clear();
  expect(ring.records()).toEqual([]);
});

test("JournaldSink gives every line its priority, however long", () => {
  const stream = new PassThrough({ encoding: "utf8" });
  const sink = new JournaldSink({ stream });
  for (const level of ["trace", "debug", "info", "warn"]) sink.write(record({ level, logger: "" }));
  sink.write(record({ level: "error", message: "a\n<0>b", attributes: { n: 1 }, error: { type: "E", message: "x" } }));
  sink.write(record({ level: "critical", logger: "", message: `${"x".repeat(12_000)}<0>` }));
  expect(stream.read().split("\n")).toEqual([
    ...["<7>hello", "<7>hello", "<6>hello", "<4>hello"],
    ...["<3>[db] a\\n<0>b n=1", "<3>    E: x", `<2>${"x".repeat(12_000)}`, "<2><0>", ""],
  ]);
});

test("JournaldSink reaches the standard streams before an exit; NullSink and DebuggerSink stay off them", async () => {
  const result = await run(`
    import { DebuggerSink, JournaldSink, Logger, NullSink } from "spanlog";
    const journals = [new JournaldSink(), new JournaldSink({ stream: "stderr", level: "error" })];
    const log = new Logger({ sinks: [...journals, new NullSink(), new DebuggerSink()] });
    log.info("up");
    log.error("down");
    process.exit(0);`);
  expect(result).toMatchObject({ code: 0, stdout: "<6>up\n<3>down\n", stderr: "<3>down\n" });
});

test.each(Object.keys(PRESET_FIELDS))("JournaldSink writes the %s preset as one line after the priority", (preset) => {
  const stream = new PassThrough({ encoding: "utf8" });
  const formatter = new JsonFormatter({ preset });
  new JournaldSink({ stream, formatter }).write(FAILED_PAYMENT);
  const text = stream.read();
  expect(text).toBe(`<3>${formatter.format(FAILED_PAYMENT)}\n`);
  expect(JSON.parse(text.slice(3))).toMatchObject(PRESET_FIELDS[preset]);
});

test("JournaldSink keeps the priority, the service and redaction with a preset on stdout", async () => {
  const presets = Object.keys(PRESET_FIELDS);
  const code = `import { JournaldSink, JsonFormatter, Logger } from "spanlog";
    const sinks = ${JSON.stringify(presets)}.map((preset) => new JournaldSink({ formatter: new JsonFormatter({ preset }) }));
    new Logger({ sinks }).warn("hello", { password: "hunter2" });`;
  const { stdout, stderr } = await run(code, { env: { OTEL_SERVICE_NAME: "shop" } });
  const lines = stdout.trimEnd().split("\n");
  expect([stderr, ...lines.map((line) => line.slice(0, 3))]).toEqual(["", ...presets.map(() => "<4>")]);
  expect(lines.map((line) => JSON.parse(line.slice(3)))).toMatchObject([
    { severity: "WARNING", serviceContext: { service: "shop" } },
    { "log.level": "warn", "service.name": "shop" },
    { status: "warn", service: "shop" },
    { level: "WARN", "service.name": "shop" },
  ]);
  expect(stdout).not.toContain("hunter2");
});

test("DebuggerSink writes to the inspector's console at the record's level", () => {
  const session = new Session();
  session.connect();
  onTestFinished(() => session.disconnect());
  session.post("Runtime.enable");
  const calls = [];
  session.on("Runtime.consoleAPICalled", ({ params }) => calls.push([params.type, params.args[0].value]));
  for (const level of ["trace", "info", "warn", "critical"]) new DebuggerSink().write(record({ level }));
  expect(calls).toEqual(["debug", "info", "warning", "error"].map((type) => [type, "[db] hello"]));
});

test.each([
  ["CallbackSink", {}, "callback"],
  ["NullSink", { level: "loud" }, "level"],
  ["RingBufferSink", { size: 0 }, "size"],
  ["StreamSink", { stream: "out.log" }, "stream"],
  ["StreamSink", { stream: new PassThrough(), color: "red" }, "color"],
  ["JournaldSink", { stream: 1 }, "stream"],
  ["DedupSink", { sinks: [{}] }, "sinks[0]"],
  ["DedupSink", { sinks: [], window: 0 }, "window"],
  ["RateLimitSink", { sinks: [] }, "limit"],
  ["SyslogSink", { port: 70_000 }, "port"],
  ["SyslogSink", { protocol: "tls" }, "protocol"],
  ["SyslogSink", { facility: 24 }, "facility"],
  ["SyslogSink", { maxSize: "1M" }, "maxSize"],
])("%s names a bad option (%#)", (name, options, option) => {
  expect(() => new classes[name](options)).toThrow(`${name}.${option} must be`);
});
