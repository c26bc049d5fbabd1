import { expect, test } from "vitest";
import { jsonLines, run } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";

async function printed(code, options = {}) {
  const receiver = await startReceiver();
  const { stdout } = await run(code, { nodeArgs: ["--import", "spanlog/register"], env: receiver.env, ...options });
  return { stdout, logs: receiver.logs };
}

test("a JSON line keeps its level, message and fields, and is redacted", async () => {
  const { stdout, logs } = await printed(`
    console.log(JSON.stringify({ level: "warn", message: "stock {low} 100%s", item: { sku: 7 }, password: "hunter2" }));
    console.error('{"severity":"NOTICE","msg":"ok","id":12345678901234567890,"time":"2001-01-01T00:00:00Z"}\\n');
    console.warn("%s", '{"level":"gold","user":"ann"}');`);
  expect(jsonLines(stdout)).toMatchObject([
    { level: "warn", msg: "stock {low} 100%s", item: { sku: 7 }, password: "[redacted]" },
    { level: "info", msg: "ok", id: "12345678901234567890", _time: "2001-01-01T00:00:00Z" },
    { level: "warn", msg: "", _level: "gold", user: "ann" },
  ]);
  expect(logs[0]).toMatchObject({ severityNumber: 13, body: "stock {low} 100%s" });
  expect(logs[0].attributes).toEqual({ item: { sku: 7 }, password: "[redacted]" });
});

test("the lines of pino and winston keep their time and their error", async () => {
  const { stdout } = await printed(
    `import pino from "pino";
    import winston from "winston";
    pino({ base: null, timestamp: () => ',"time":' + (globalThis.at = Date.now() - 5000) }, { write: (line) => console.log(line) })
      .fatal(new RangeError("boom"), "pino");
    const { combine, json, timestamp } = winston.format;
    winston.createLogger({ format: combine(timestamp(), json()), transports: [new winston.transports.Console({ forceConsole: true })] })
      .error("winston", { at });`,
    { packages: ["pino", "winston"] },
  );
  const [first, second] = jsonLines(stdout);
  expect(first).toMatchObject({ level: "critical", msg: "pino", err: { type: "RangeError", message: "boom" } });
  expect(first.err.stack).toMatch(/^RangeError: boom\n.*app\d+\.mjs/);
  expect(second).toEqual({
    time: expect.any(String),
    level: "error",
    logger: "console",
    msg: "winston",
    at: Date.parse(first.time),
  });
});

test("spaces do not matter, and a number is a level only in a log line", async () => {
  const { logs } = await printed(`
    console.log('{ "level": "error", "message": "spaced" }');
    console.log('{"level":10,"player":"ann"}');
    console.log('{"level":42,"msg":"reached"}');`);
  expect(logs).toMatchObject([
    { severityText: "ERROR", body: "spaced" },
    { severityText: "INFO", attributes: { level: 10, player: "ann" } },
    { severityText: "INFO", attributes: { level: 42 } },
  ]);
});

test("a line below the level is printed as it is, and other text stays text", async () => {
  const { stdout, logs } = await printed(`
    console.log('{"level":"debug","msg":"quiet"}');
    for (const text of ['{"broken":', '["a"]', '{"a":1} and {"b":2}']) console.log(text);`);
  expect(stdout.split("\n")[0]).toBe('{"level":"debug","msg":"quiet"}');
  expect(logs.map(({ body }) => body)).toEqual(['{"broken":', '["a"]', '{"a":1} and {"b":2}']);
});
