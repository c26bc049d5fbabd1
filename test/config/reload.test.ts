import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { run, until } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";
import { messages, projectWith, startServing, textIn } from "./support.ts";

const env = { SPANLOG_CONFIG: "c.json" };
const LOG = "const log = spanlog.getLogger();";
const config = (logger, otel) => JSON.stringify({ loggers: { default: logger }, otel });
const write = (dir, logger, otel) => writeFileSync(join(dir, "c.json"), config(logger, otel));

test("an edit in place, a rename and Kubernetes' swap of links each take effect within 2 s", async () => {
  const dir = projectWith({ "c.json": config({ level: "info" }) });
  const at = (name) => join(dir, name);
  // Ticks stand for the time, since a busy machine delays them as it does the library's timer.
  const app = startServing(
    `${LOG} const ticksUntil = (level) => new Promise((resolve) => {
      let ticks = 0;
      const timer = setInterval(() => log.level === level ? (clearInterval(timer), resolve(ticks)) : ticks++, 100);
    });`,
    { dir, env },
  );
  expect(await app.ask("log.level")).toBe("info");
  const swap = (level) => {
    mkdirSync(at(level));
    write(at(level), { level });
    symlinkSync(level, at("..data_tmp"));
    renameSync(at("..data_tmp"), at("..data"));
  };
  const changes = {
    warn: (level) => write(dir, { level }),
    debug: (level) => {
      writeFileSync(at("c.tmp"), config({ level }));
      renameSync(at("c.tmp"), at("c.json"));
    },
    error: (level) => {
      swap(level);
      symlinkSync("..data/c.json", at("c.tmp"));
      renameSync(at("c.tmp"), at("c.json"));
    },
    trace: (level) => {
      swap(level);
      rmSync(at("error"), { recursive: true });
    },
  };
  for (const [level, change] of Object.entries(changes)) {
    change(level);
    expect(await app.ask(`ticksUntil("${level}")`)).toBeLessThan(20);
  }
  expect(await app.end()).toMatchObject({ code: 0, stderr: "" });
});

test("a half-written, empty or missing file is reported once, and the old settings stay", async () => {
  const dir = projectWith({ "c.json": config({ level: "warn" }) });
  const file = join(dir, "c.json");
  const app = startServing(
    `${LOG} const faults = []; spanlog.onError((error) => faults.push(error.message)); spanlog.loadConfig("c.json");`,
    { dir },
  );
  await app.ask("0");
  const spoil = [() => writeFileSync(file, '{"loggers": {"def'), () => writeFileSync(file, ""), () => rmSync(file)];
  for (const [index, step] of spoil.entries()) {
    step();
    await app.holds(`faults.length > ${index}`);
    expect(await app.ask("log.level")).toBe("warn");
  }
  write(dir, { level: "debug" });
  await app.holds('log.level === "debug"');
  expect(await app.ask("faults")).toEqual(
    [/old settings stay: .*c\.json:1: bad JSON/, /is empty/, /no such file/].map((expectedError) =>
      expect.stringMatching(expectedError),
    ),
  );
});

test("a file that is missing at the start takes over once it is there", async () => {
  const dir = projectWith({});
  const app = startServing(LOG, { dir, env });
  await app.printed("SPANLOG_CONFIG is ignored until");
  write(dir, { level: "error" });
  await app.holds('log.level === "error"');
  expect((await app.end()).code).toBe(0);
});

test("a reload keeps unchanged sinks, closes those left out, and truncates nothing again", async () => {
  const file = (path, more) => ({ name: "FileSink", path, truncate: true, ...more });
  const mine = (id, level) => ({ name: "$Mine", id, level });
  const dir = projectWith({
    "c.json": config({ sinks: [file("a.log"), file("b.log"), mine("kept", "info"), mine("left", "info")] }),
    "a.log": "of the last run\n",
  });
  const app = startServing(
    `const events = [];
    spanlog.registerSink("Mine", ({ id }) => (events.push("open " + id), { write() {}, close: () => events.push("close " + id) }));
    ${LOG} const [first] = log.sinks; log.info("one"); process.chdir("node_modules");`,
    { dir, env },
  );
  await app.ask("0");
  const formatter = { name: "PatternFormatter", pattern: "%v" };
  write(dir, { sinks: [file("a.log", { level: "warn" }), file("b.log", { formatter }), mine("kept", "warn")] });
  await app.holds("log.sinks.length === 3");
  expect(await app.ask('log.info("two"), log.warn("three"), log.sinks[0] === first')).toBe(true);
  expect(await app.ask("spanlog.shutdown().then(() => events)")).toEqual([
    "open kept",
    "open left",
    "close left",
    "close kept",
  ]);
  expect(messages(textIn(dir, "a.log"))).toEqual(["one", "three"]);
  expect(textIn(dir, "b.log")).toMatch(/^\{.*"one".*\}\ntwo\nthree\n$/);
});

test.each(["durable", "standard"])(
  "under load and %s delivery no record or span is lost or doubled",
  async (delivery) => {
    const protocols = ["http/protobuf", "grpc", "http/json"];
    const receivers = await Promise.all(protocols.map((protocol) => startReceiver({ protocol })));
    const rotating = { name: "RotatingFileSink", path: "all.log", maxSize: "1G" };
    const stays = [
      rotating,
      { name: "AsyncSink", sink: { ...rotating, maxSize: "2G" } },
      { name: "DedupSink", sinks: [{ name: "FileSink", path: "all.log", truncate: true }] },
    ];
    const version = (n) => [
      { sinks: [stays[n], { name: "FileSink", path: `${n}.log` }, "OtelSink"] },
      { delivery, endpoint: receivers[n].url, protocol: protocols[n], headers: { version: `${n}` } },
    ];
    const dir = projectWith({ "c.json": config(...version(0)) });
    const app = startServing(
      `import { trace } from "@opentelemetry/api";
    ${LOG} const tracer = trace.getTracer("held");
    let count = 0;
    const timer = setInterval(() => {
      for (let i = 0; i < 2; i++) tracer.startActiveSpan(String(count), (span) => (log.info(String(count++)), span.end()));
    }, 5);`,
      { dir, env: { ...env, OTEL_BSP_SCHEDULE_DELAY: "50", OTEL_BLRP_SCHEDULE_DELAY: "50" } },
    );
    for (const [n, receiver] of receivers.entries()) {
      if (n > 0) write(dir, ...version(n));
      await until(() => receiver.logs.length > 0 && receiver.spans.length > 0);
    }
    const count = await app.ask("clearInterval(timer), spanlog.shutdown().then(() => count)");
    expect((await app.end()).stderr).toBe("");

    const all = Array.from({ length: count }, (_, n) => n);
    const sorted = (texts) => texts.map(Number).sort((a, b) => a - b);
    expect(sorted(receivers.flatMap(({ logs }) => logs.map((log) => log.body)))).toEqual(all);
    expect(sorted(receivers.flatMap(({ spans }) => spans.map((span) => span.name)))).toEqual(all);
    expect(messages(textIn(dir, "all.log")).map(Number)).toEqual(all);
    expect([0, 1, 2].flatMap((n) => messages(textIn(dir, `${n}.log`))).map(Number)).toEqual(all);
    for (const [n, { requests }] of receivers.entries())
      expect(new Set(requests.map(({ headers }) => headers.version))).toEqual(new Set([`${n}`]));
  },
);

test("a new sampler reaches a tracer that is already held", async () => {
  const receiver = await startReceiver();
  const dir = projectWith({ "c.json": config({}, { endpoint: receiver.url, sampler: "always_off" }) });
  const app = startServing(
    `import { trace } from "@opentelemetry/api"; const tracer = trace.getTracer("held"); ${LOG}
    tracer.startSpan("before").end();`,
    { dir, env },
  );
  await app.ask("0");
  write(dir, { level: "warn" }, { endpoint: receiver.url, sampler: "traceidratio", sampler_arg: 1 });
  await app.holds('log.level === "warn"');
  await app.ask('tracer.startSpan("after").end(), spanlog.shutdown()');
  expect(receiver.spans.map((span) => span.name)).toEqual(["after"]);
});

test("a file is not followed with watch: false, or once another replaces it", async () => {
  const dir = projectWith({ "c.json": config({ level: "warn" }), "d.json": config({ level: "error" }) });
  const { stdout } = await run(
    `import { getLogger, loadConfig } from "spanlog"; import { writeFileSync } from "node:fs";
    loadConfig("c.json"); loadConfig("d.json", { watch: false });
    for (const name of ["c.json", "d.json"]) writeFileSync(name, "{}");
    setTimeout(() => console.log(getLogger().level), 1600);`,
    { dir },
  );
  expect(stdout).toBe("error\n");
});

test("what waited for a wrong endpoint goes to the corrected one", async () => {
  const [wrong, right] = await Promise.all([startReceiver({ respond: () => ({ status: 503 }) }), startReceiver()]);
  const dir = projectWith({ "c.json": config({}, { endpoint: wrong.url }) });
  const app = startServing(`${LOG} log.info("waited");`, { dir, env });
  await until(() => wrong.requests.length > 0);
  write(dir, {}, { endpoint: right.url });
  await until(() => right.logs.length > 0);
  await app.end();
  expect(right.logs.map((log) => log.body)).toEqual(["waited"]);
});
