import { cpSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { jsonLines, root, run, tempProject } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";

const bodies = ({ logs }) => logs.map(({ body }) => body).sort();
const names = ({ spans }) => spans.map(({ name }) => name).sort();
const REGISTER = ["--import", "spanlog/register"];

/** CommonJS that starts the application's SDK as `sdk`, sending to `receiver` alone. */
const nodeSdk = ({ url }, instrumentations = "") => `
  const { NodeSDK } = require("@opentelemetry/sdk-node");
  const { BatchLogRecordProcessor } = require("@opentelemetry/sdk-logs");
  const { OTLPLogExporter } = require("@opentelemetry/exporter-logs-otlp-proto");
  const { OTLPTraceExporter } = require("@opentelemetry/exporter-trace-otlp-proto");
  const sdk = new NodeSDK({
    serviceName: "theirs",
    autoDetectResources: false,
    metricReaders: [],
    traceExporter: new OTLPTraceExporter({ url: "${url}/v1/traces" }),
    logRecordProcessors: [new BatchLogRecordProcessor({ exporter: new OTLPLogExporter({ url: "${url}/v1/logs" }) })],
    instrumentations: [${instrumentations}],
  });
  sdk.start();`;

const OURS = `
  const { getLogger, flush } = require("spanlog");
  const log = getLogger("app");
  const api = require("@opentelemetry/api");
  const tracer = api.trace.getTracer("library");`;

describe("beside the application's NodeSDK", () => {
  const WORK = `
    log.time("outer", async () => {
      await null;
      log.info("inside");
      tracer.startActiveSpan("inner", (span) => { log.warn("deeper"); span.end(); });
    }).then(() => sdk.shutdown());`;

  test.each([
    ["before", true],
    ["after", true],
    ["after", false],
  ])("started %s our import (endpoint set: %s), it exports each record and span once", async (order, endpoint) => {
    const [theirs, ours] = [await startReceiver(), await startReceiver()];
    const parts = [nodeSdk(theirs), OURS];
    const code = (order === "before" ? parts : parts.toReversed()).join("") + WORK;
    expect(await run(code, { type: "cjs", env: endpoint ? ours.env : {} })).toMatchObject({ code: 0, stderr: "" });
    expect([bodies(theirs), names(theirs)]).toEqual([
      ["deeper", "inside"],
      ["inner", "outer"],
    ]);
    const [inner, outer] = theirs.spans;
    expect(inner.parentSpanId).toBe(outer.spanId);
    expect(theirs.logs.map(({ spanId }) => spanId)).toEqual([outer.spanId, inner.spanId]);
    expect(ours.requests).toEqual([]);
  });

  test("what came before it goes to our exporter, and flush() covers both", async () => {
    const [theirs, ours] = [await startReceiver(), await startReceiver()];
    const code = `import { createRequire } from "node:module";
      import { trace } from "@opentelemetry/api";
      import { getLogger, flush } from "spanlog";
      const require = createRequire(import.meta.url);
      const tracer = trace.getTracer("esm");
      getLogger().info("early");
      tracer.startSpan("early").end();
      ${nodeSdk(theirs)}
      getLogger().info("late");
      tracer.startSpan("late").end();
      await flush();
      process.exit();`;
    expect(await run(code, { env: ours.env })).toMatchObject({ code: 0, stderr: "" });
    expect([ours, theirs].flatMap((to) => [bodies(to), names(to)])).toEqual([["early"], ["early"], ["late"], ["late"]]);
  });

  test.each(["before", "after"])("its instrumentations, enabled %s register, make the only spans", async (order) => {
    const [theirs, ours] = [await startReceiver(), await startReceiver()];
    const parts = [
      nodeSdk(
        theirs,
        `new (require("@opentelemetry/instrumentation-http").HttpInstrumentation)({
           ignoreIncomingRequestHook: (request) => request.url === "/health" }),
         new (require("@opentelemetry/instrumentation-undici").UndiciInstrumentation)()`,
      ),
      `require("spanlog/register");`,
    ];
    const code = `${(order === "before" ? parts : parts.toReversed()).join("")}
      const http = require("node:http");
      const logged = require("spanlog").logRequests();
      const server = http.createServer((request, response) => logged(request, response, () => response.end()));
      server.listen(0, "127.0.0.1", async () => {
        const url = "http://127.0.0.1:" + server.address().port;
        await (await fetch(url + "/a")).text();
        await new Promise((resolve) => http.get(url + "/health", (response) => response.resume().on("end", resolve)));
        server.close(() => sdk.shutdown());
      });`;
    expect(await run(code, { type: "cjs", env: ours.env })).toMatchObject({ code: 0, stderr: "" });
    const servers = theirs.spans.filter(({ kind }) => kind === 2);
    const clients = theirs.spans.filter(({ kind }) => kind === 3);
    expect(servers.map(({ attributes }) => attributes["url.path"])).toEqual(["/a"]);
    expect(clients).toHaveLength(2);
    expect(clients.map(({ spanId }) => spanId)).toContain(servers[0].parentSpanId);
    expect(ours.requests).toEqual([]);
  });

  test("with no instrumentations, it gets register's spans", async () => {
    const theirs = await startReceiver();
    const code = `${nodeSdk(theirs)}
      const server = require("node:http").createServer((_, response) => response.end());
      server.listen(0, "127.0.0.1", async () => {
        await (await fetch("http://127.0.0.1:" + server.address().port)).text();
        server.close(() => sdk.shutdown());
      });`;
    expect(await run(code, { type: "cjs", nodeArgs: REGISTER })).toMatchObject({ code: 0, stderr: "" });
    expect(theirs.spans.map(({ kind }) => kind).sort()).toEqual([2, 3]);
    expect(new Set(theirs.spans.map(({ traceId }) => traceId)).size).toBe(1);
  });
});

describe("other copies of the API", () => {
  /** Registers providers through the copy in `from`, and prints the names of the spans they get. */
  const providersThrough = (from) => `
    const other = require("${from}");
    const { AsyncLocalStorageContextManager } = require("@opentelemetry/context-async-hooks");
    const { TracerProvider } = require("@opentelemetry/sdk-trace");
    const onEnd = (span) => process.stdout.write(JSON.stringify({ span: span.name, ...span.spanContext() }) + "\\n");
    other.context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
    other.trace.setGlobalTracerProvider(new TracerProvider({ spanProcessors: [{ onStart() {}, onEnd, forceFlush() {} }] }));`;
  const WORK = `const span = other.trace.getTracer("old").startSpan("theirs");
  other.context.with(other.trace.setSpan(other.context.active(), span), () => {
    log.info("inside");
    log.time("ours", () => {});
    span.end();
  });`;
  const options = { type: "cjs", packages: ["otel-api-1.9"] };
  const spansIn = (stdout) => jsonLines(stdout).filter(({ span }) => span);

  test("where 1.9 registered first, records keep their ids and one warning names the cure", async () => {
    const ours = await startReceiver();
    const code = `${providersThrough("otel-api-1.9")} require("spanlog/register"); ${OURS} ${WORK}`;
    const { stdout, stderr } = await run(code, { ...options, env: ours.env });
    expect(stderr).toMatch(/^spanlog: @opentelemetry\/api 1\.9\.\d+ registered first.*npm ls.*\n$/);
    const [inner, { traceId, spanId }] = spansIn(stdout);
    expect(inner).toMatchObject({ span: "ours", traceId });
    expect(ours.logs).toMatchObject([{ body: "inside", traceId, spanId }]);
    expect(jsonLines(stdout).find(({ msg }) => msg === "inside")).toMatchObject({ trace_id: traceId });
  });

  test("where 1.9 comes second, its spans go to our exporter and one warning says so", async () => {
    const ours = await startReceiver();
    const { stderr } = await run(OURS + providersThrough("otel-api-1.9") + WORK, { ...options, env: ours.env });
    expect(stderr).toMatch(/^spanlog: another version of @opentelemetry\/api could not register.*npm ls.*\n$/);
    expect(names(ours)).toEqual(["ours", "theirs"]);
    expect(ours.logs).toMatchObject([{ spanId: ours.spans[1].spanId }]);
  });

  test("a second copy of our version registers after us", async () => {
    const ours = await startReceiver();
    const dir = tempProject();
    cpSync(join(root, "node_modules/@opentelemetry/api"), join(dir, "node_modules/copy"), { recursive: true });
    const code = `${OURS} api.diag.setLogger(console, api.DiagLogLevel.ERROR); ${providersThrough("copy")} ${WORK}`;
    const { stdout, stderr } = await run(code, { type: "cjs", dir, env: ours.env });
    expect(stderr).toBe("");
    expect(spansIn(stdout).map(({ span }) => span)).toEqual(["ours", "theirs"]);
    expect([names(ours), bodies(ours)]).toEqual([[], ["inside"]]);
  });
});

describe("@opentelemetry/api-logs", () => {
  const EARLY = `const legacy = require("@opentelemetry/api-logs").logs; const early = legacy.getLogger("early");`;
  const EMIT = `log.time("work", () => {
    early.emit({ body: "early" });
    legacy.getLogger("late").emit({ body: "late" });
    log.info("ours");
  });`;

  test.each([
    ["our exporter", () => EARLY + OURS + EMIT],
    [
      "our exporter when the application bridges it too",
      () => `${EARLY + OURS} legacy.setGlobalLoggerProvider(api.logs.getLoggerProvider()); ${EMIT}`,
    ],
    ["an SDK started before", (to) => `${EARLY + nodeSdk(to) + OURS + EMIT} sdk.shutdown();`],
    ["an SDK started after", (to) => `${OURS + EARLY + nodeSdk(to) + EMIT} sdk.shutdown();`],
  ])("its records reach %s", async (name, code) => {
    const receiver = await startReceiver();
    const env = name.startsWith("our") ? receiver.env : {};
    expect(await run(code(receiver), { type: "cjs", env })).toMatchObject({ code: 0, stderr: "" });
    expect(bodies(receiver)).toEqual(["early", "late", "ours"]);
    expect(receiver.logs.map(({ spanId }) => spanId)).toEqual(Array(3).fill(receiver.spans[0].spanId));
  });

  test("a provider registered through it, after ours, gets every record", async () => {
    const ours = await startReceiver();
    const code = `${EARLY + OURS}
      legacy.setGlobalLoggerProvider({ getLogger: () => ({ emit: ({ body }) => process.stderr.write(body + " ") }) });
      ${EMIT}`;
    expect(await run(code, { type: "cjs", env: ours.env })).toMatchObject({ code: 0, stderr: "early late ours " });
    expect(ours.logs).toEqual([]);
  });
});

test.each([
  ["SPANLOG_BAGGAGE", "", { SPANLOG_BAGGAGE: "tenant, token,absent" }],
  ["otel.baggage", `configure({ otel: { baggage: ["tenant", "token", "absent"] } });`, {}],
])("%s turns the listed keys, and no others, into attributes", async (_, setUp, env) => {
  const receiver = await startReceiver();
  const code = `import { createServer } from "node:http";
    import { configure, getLogger } from "spanlog";
    ${setUp}
    const log = getLogger();
    const server = createServer((_, response) => log.time("work", () => { log.info("seen"); response.end(); }));
    server.listen(0, "127.0.0.1", async () => {
      await fetch("http://127.0.0.1:" + server.address().port, { headers: { baggage: "tenant=a%20b,token=t,other=1" } });
      server.close();
    });`;
  await run(code, { nodeArgs: REGISTER, env: { ...receiver.env, ...env } });
  const expected = { tenant: "a b", token: "[redacted]" };
  expect(receiver.logs[0].attributes).toEqual(expected);
  expect(receiver.spans.find(({ name }) => name === "work").attributes).toEqual(expected);
});

test.each([
  ["SPANLOG_SPAN_EVENTS=warn", "", { SPANLOG_SPAN_EVENTS: "warn" }, ["slow", "failed"]],
  ['otel.spanEvents "=info"', `configure({ otel: { spanEvents: "=info" } });`, {}, ["fine"]],
  ["no setting", "", {}, []],
])("%s decides which records are copied onto their span", async (_, setUp, env, expected) => {
  const receiver = await startReceiver();
  const code = `import { configure, getLogger } from "spanlog";
    ${setUp}
    const log = getLogger("app");
    log.warn("outside");
    using sw = log.stopwatch("work");
    sw.log.info("fine", { nested: { a: 1 } });
    sw.log.warn("slow", { nested: { a: 1 } });
    sw.log.error("failed", new RangeError("no"), { nested: { a: 1 } });`;
  await run(code, { env: { ...receiver.env, ...env } });
  const { events } = receiver.spans[0];
  expect(events.map(({ name }) => name)).toEqual(expected);
  for (const { name, attributes } of events) {
    const { severityText } = receiver.logs.find(({ body }) => body === name);
    expect(attributes).toMatchObject({ nested: '{"a":1}', "log.severity": severityText, "log.logger": "app" });
    expect(attributes["exception.type"]).toBe(name === "failed" ? "RangeError" : undefined);
  }
  expect(receiver.logs).toHaveLength(4);
});
