import Fastify from "fastify";
import pino from "pino";
import { expect, test } from "vitest";
import { pinoLogger } from "../../src/index.ts";
import { memoryLogger } from "../support/memory.ts";

test.each([
  [["plain {} text %s"]],
  [["%s has %d items, 100%% {sure}", "ann", 3]],
  [["%j and %o", { a: [1] }, { b: "c" }]],
  [["%s and %s", "one"]],
  [[{ a: 1, nested: { b: 2 } }, "with %s {a}", "fields"]],
  [[{ msg: "inside", a: 1 }]],
  [[null, "no object"]],
  [
    [
      new (class Order {
        id = 1;
      })(),
      "instance",
    ],
  ],
  [[{ user: { id: 1, name: "ann" } }, "serialized"]],
  [[42]],
])("%j gives what pino gives", (args) => {
  const options = { serializers: { user: ({ id }) => id }, msgPrefix: "" };
  let line;
  const real = pino({ ...options, base: null, timestamp: false }, { write: (text) => (line = JSON.parse(text)) });
  const { log, records } = memoryLogger();
  for (const logger of [real, pinoLogger(log, options)]) logger.child({ bound: true }).info(...args);
  const { level: _, msg, ...fields } = line;
  expect([records[0].message, records[0].attributes]).toEqual([String(msg), fields]);
});

test("errors are the record's error, wherever they stand and however they are serialized", () => {
  const { log, records } = memoryLogger();
  const error = new RangeError("boom", { cause: new Error("why") });
  const logger = pinoLogger(log);
  logger.fatal(error);
  logger.error({ err: error, id: 1 }, "failed");
  logger.error("failed", error);
  logger.child({}, { serializers: { err: pino.stdSerializers.errWithCause } }).warn(error, "failed");
  expect(records).toMatchObject([
    { level: "critical", message: "boom" },
    { message: "failed", attributes: { id: 1 } },
    { message: "failed RangeError: boom" },
    { level: "warn", message: "failed" },
  ]);
  for (const record of records) expect(record.error).toMatchObject({ type: "RangeError", cause: { message: "why" } });
});

test("levels, children and bindings", async () => {
  const { log, records, errors, messages } = memoryLogger({ level: "info" });
  const logger = pinoLogger(log, { msgPrefix: "[a] ", serializers: { bad: (value) => value.no.such } });
  const child = logger.child({ a: 1 }, { level: "debug", msgPrefix: "[b] " });
  child.setBindings({ b: 2 });
  logger.debug({ bad: 1 }, "filtered");
  child.debug("%j", { password: "s3cret" });
  expect([logger.level, child.level, child.bindings()]).toEqual(["info", "debug", { a: 1, b: 2 }]);
  logger.info({ bad: 1 }, "kept");
  logger.level = "fatal";
  expect([logger.level, logger.isLevelEnabled("error"), logger.isLevelEnabled("fatal")]).toEqual([
    "fatal",
    false,
    true,
  ]);
  logger.level = "silent";
  logger.fatal("silenced");
  await new Promise((resolve) => logger.flush(resolve));
  expect(messages()).toEqual(['[a] [b] {"password":"[redacted]"}', "[a] kept"]);
  expect(records[0].attributes).toEqual({ a: 1, b: 2 });
  expect(errors).toMatchObject([{ message: expect.stringContaining('could not serialize "bad"') }]);
  expect(() => pinoLogger(console)).toThrow("pinoLogger's logger must be a Logger");
  expect(() => pinoLogger(log, { serializers: { a: 1 } })).toThrow("pinoLogger.serializers.a must be a function");
});

test.each([
  ["Fastify's serializers", {}],
  ["pino's serializer of requests", { serializers: { req: pino.stdSerializers.req } }],
])("Fastify takes it as its logger, and with %s no query reaches a record", async (_, options) => {
  const { log, records, errors } = memoryLogger({ level: "info" });
  const app = Fastify({ loggerInstance: pinoLogger(log, options) });
  app.get("/debug", { logLevel: "debug" }, async (request) => request.log.debug("seen %d", 1) ?? "ok");
  app.get("/fail", async () => Promise.reject(new TypeError("boom", { cause: "why" })));
  app.get("/twice", (_, reply) => void reply.send("a").send("b"));
  for (const path of ["/debug", "/fail", "/twice", "/missing"])
    await app.inject({ url: `${path}?code=s3cret`, headers: { referer: "http://localhost/?code=s3cret" } });
  await app.close();
  expect(records.slice(0, 3)).toMatchObject([
    {
      message: "incoming request",
      attributes: { reqId: "req-1", req: { method: "GET", url: "/debug?code=REDACTED" } },
    },
    { message: "seen 1", level: "debug", attributes: { reqId: "req-1" } },
    { message: "request completed", attributes: { res: { statusCode: 200 } } },
  ]);
  expect(records.filter(({ error }) => error).map(({ error }) => error)).toMatchObject([
    { type: "TypeError", message: "boom", cause: "why" },
    { code: "FST_ERR_REP_ALREADY_SENT" },
  ]);
  expect(JSON.stringify(records)).not.toContain("s3cret");
  expect(errors).toEqual([]);
});
