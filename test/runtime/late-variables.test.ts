// Environment variables that are set after spanlog has first read them.
import { expect, test } from "vitest";
import { messages, projectWith, textIn } from "../config/support.ts";
import { run } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";

const IMPORTS = `import { setTimeout as sleep } from "node:timers/promises";
  import { configure, getLogger, Logger, setLevel } from "spanlog";`;
const set = (variables) => `Object.assign(process.env, ${JSON.stringify(variables)});`;

test.each([
  ["getLogger", "", []],
  ["spanlog/register and a pause", 'await import("spanlog/register"); await sleep(20);', []],
  ["configure", 'configure({ redact: ["pin"] });', []],
  ["a filtered-out call", 'log.debug("filtered"); new Logger().isEnabled("debug");', []],
  ["the first record", 'log.info("early");', ["early"]],
])("those set after %s apply from the next call on", async (_, first, early) => {
  const receiver = await startReceiver();
  const variables = set({ ...receiver.env, OTEL_SERVICE_NAME: "late", SPANLOG_LEVEL: "debug" });
  const code = `${IMPORTS} const log = getLogger("app"); ${first} ${variables} log.debug("seen"); log.time("work", () => {});`;
  const { stdout, stderr } = await run(code);
  expect([messages(stdout), stderr]).toEqual([[...early, "seen", "work"], ""]);
  for (const items of [receiver.logs, receiver.spans])
    expect(items).toMatchObject([{ resource: { "service.name": "late" } }]);
});

test("the first record sees them after any number of filtered-out calls", async () => {
  const code = `${IMPORTS} const log = getLogger();
    for (let n = 0; n < 1000; n++) log.debug("filtered");
    ${set({ SPANLOG_LEVEL: "warn", SPANLOG_FORMAT: "%l %v" })}
    log.info("filtered now"); log.warn("seen");`;
  expect(await run(code)).toMatchObject({ stdout: "warning seen\n", stderr: "" });
});

test("those set after many records apply soon, with one warning", async () => {
  const code = `${IMPORTS} const log = getLogger();
    for (let n = 0; n < 200; n++) log.info("early");
    ${set({ SPANLOG_LEVEL: "debug" })}
    while (!log.isEnabled("debug")) await sleep(10);
    log.debug("seen");`;
  const { stdout, stderr } = await run(code);
  expect(messages(stdout).at(-1)).toBe("seen");
  expect(stderr).toMatch(/^spanlog: SPANLOG_LEVEL changed after logging had begun.*\n$/);
});

test("a config file that they name, or that uses them, is read", async () => {
  const dir = projectWith({
    "c.toml": 'loggers.default.sinks = [{ name = "FileSink", path = "$' + '{NAME:-a}.log" }]',
  });
  const code = `${IMPORTS} const log = getLogger();
    ${set({ SPANLOG_CONFIG: "c.toml" })} log.info("one");
    ${set({ NAME: "b" })} log.info("two");`;
  expect(await run(code, { dir })).toMatchObject({ stdout: "", stderr: "" });
  expect(["a.log", "b.log"].map((name) => messages(textIn(dir, name)))).toEqual([["one"], ["two"]]);
});

test("they undo no setLevel, and one that is deleted keeps its effect", async () => {
  const receiver = await startReceiver();
  const code = `${IMPORTS} const log = getLogger(); setLevel("debug");
    delete process.env.OTEL_EXPORTER_OTLP_HEADERS;
    ${set({ OTEL_SERVICE_NAME: "late" })} log.debug("seen");`;
  await run(code, { env: { ...receiver.env, OTEL_EXPORTER_OTLP_HEADERS: "key=k" } });
  expect(receiver.logs).toMatchObject([{ body: "seen", resource: { "service.name": "late" } }]);
  expect(receiver.requests[0].headers.key).toBe("k");
});

test("they reach spanlog/register's console and HTTP spans", async () => {
  const receiver = await startReceiver();
  const code = `import { createServer } from "node:http";
    ${set({ ...receiver.env, SPANLOG_CAPTURE_CONSOLE: "off" })}
    const server = createServer((_, response) => response.end()).listen(0, "127.0.0.1", async () => {
      await fetch("http://127.0.0.1:" + server.address().port);
      console.log("plain");
      server.close();
    });`;
  expect(await run(code, { nodeArgs: ["--import", "spanlog/register"] })).toMatchObject({
    stdout: "plain\n",
    stderr: "",
  });
  expect(receiver.spans).toHaveLength(2);
});
