// What other code puts on spans and records passes the same rules on its way out.
import { expect, test } from "vitest";
import { jsonLines, run } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";

const IMPORTS = `import { context, logs, ROOT_CONTEXT, trace } from "@opentelemetry/api";
  import { LoggerProvider } from "@opentelemetry/sdk-logs";
  import { TracerProvider } from "@opentelemetry/sdk-trace";
  import { resourceFromAttributes } from "@opentelemetry/resources";
  import * as spanlog from "spanlog";
  const { configure, getLogger, Logger, shutdown } = spanlog;`;

const OWN_PROVIDERS = `const resource = resourceFromAttributes({ "process.command_args": ["--password=s3cret"] });
  logs.setGlobalLoggerProvider(new LoggerProvider({ resource, processors: [new spanlog.DurableLogRecordProcessor()] }));
  trace.setGlobalTracerProvider(new TracerProvider({ resource, spanProcessors: [new spanlog.DurableSpanProcessor()] }));
  configure({ redact: ["pin"] });`;

const SETUPS = [
  ["durable delivery", 'configure({ redact: ["pin"] });', {}],
  [
    "standard delivery",
    'configure({ redact: ["pin"] });',
    { SPANLOG_DELIVERY: "standard", OTEL_EXPORTER_OTLP_PROTOCOL: "http/json" },
  ],
  ["the application's providers with our processors", OWN_PROVIDERS, {}],
];

async function exported(setUp, env, code) {
  const receiver = await startReceiver();
  const result = await run(`${IMPORTS} ${setUp} ${code} await shutdown();`, { env: { ...receiver.env, ...env } });
  expect(result).toMatchObject({ code: 0, stderr: "" });
  return { ...receiver, stdout: result.stdout };
}

test.each(SETUPS)("under %s, no secret of another library is exported", async (_, setUp, env) => {
  const { logs, spans } = await exported(
    setUp,
    { ...env, OTEL_RESOURCE_ATTRIBUTES: "db.password=s3cret" },
    `const url = "pg://app:s3cret@db";
    const attributes = { pin: "s3cret", list: [url], kept: 1 };
    const span = trace.getTracer("library").startSpan(url, { attributes });
    span.setAttribute("password", "s3cret").setStatus({ code: 2, message: url }).addEvent(url, attributes);
    span.addLink({ context: span.spanContext(), attributes }).recordException(new Error(url));
    span.end();
    getLogger().time("ours", (sw) => sw.span.setAttribute("http.request.header.authorization", ["s3cret"]));
    logs.getLogger("library").emit({ body: url, attributes: { ...attributes, nested: { token: "s3cret" } } });
    logs.getLogger("library").emit({ body: attributes });`,
  );
  expect(JSON.stringify([logs, spans])).not.toContain("s3cret");
  const attributes = { pin: "[redacted]", list: ["pg://app:[redacted]@db"], kept: 1 };
  expect(spans).toMatchObject([{ attributes, events: [{ attributes }, { name: "exception" }] }, { name: "ours" }]);
  expect(logs).toMatchObject([{ attributes }, { body: attributes }]);
});

test.each(SETUPS)("under %s, a logger's own rules hold for its records and spans", async (_, setUp, env) => {
  const { logs, spans } = await exported(
    setUp,
    env,
    `const raw = new Logger({ redact: [] });
    raw.time("token=t", { password: "p" }, () => raw.info("token=t", { password: "p" }));
    new Logger({ redact: ["ssn"] }).time("strict", (sw) => sw.span.setAttribute("ssn", "1"));`,
  );
  expect(logs).toMatchObject([{ body: "token=t", attributes: { password: "p" } }]);
  expect(spans).toMatchObject([
    { name: "token=t", attributes: { password: "p" } },
    { attributes: { ssn: "[redacted]" } },
  ]);
});

test("the user's processors get redacted data, and what they add is redacted too", async () => {
  const { logs, spans, stdout } = await exported(
    `const idle = { forceFlush: async () => {}, shutdown: async () => {} };
    const show = ({ attributes }) => console.log(JSON.stringify(attributes));
    configure({ otel: {
      logProcessors: [{ ...idle, onEmit: (record) => record.setAttribute("token", "s3cret") }, { ...idle, onEmit: show }],
      spanProcessors: [{ ...idle, onStart: (span) => span.setAttribute("token", "s3cret"), onEnd: show }],
    } });`,
    {},
    `logs.getLogger("library").emit({ body: "b" }); trace.getTracer("library").startSpan("s").end();`,
  );
  expect([...jsonLines(stdout), logs[0].attributes, spans[0].attributes]).toEqual(
    Array(4).fill({ token: "[redacted]" }),
  );
});

test.each(SETUPS)("under %s, invalid ids are left out", async (_, setUp, env) => {
  const { logs, spans, stdout } = await exported(
    setUp,
    env,
    `const good = { traceId: "ab".repeat(16), spanId: "cd".repeat(8), traceFlags: 1 };
    const bad = [{ traceId: "xyz" }, { spanId: "0".repeat(16) }, { spanId: "abc" }, { traceId: 5 }].map((ids) => ({ ...good, ...ids }));
    getLogger().time("start", () => {});
    for (const ids of bad) context.with(trace.setSpanContext(ROOT_CONTEXT, ids), () => getLogger().info("record"));
    const links = [...bad, good].map((context) => ({ context }));
    trace.getTracer("library").startSpan("linked", { links }, trace.setSpanContext(ROOT_CONTEXT, bad[0])).end();`,
  );
  expect(logs.map(({ traceId, spanId }) => [traceId, spanId])).toEqual(Array(4).fill([undefined, undefined]));
  expect(jsonLines(stdout).filter(({ msg, trace_id }) => msg === "record" && !trace_id)).toHaveLength(4);
  expect(spans[1]).toMatchObject({ links: [{ spanId: "cd".repeat(8) }], droppedLinksCount: 4 });
  expect(spans[1].parentSpanId).toBeUndefined();
});

test.each(SETUPS.slice(0, 2))(
  "under %s, a value over the length limit ends in a mark within it",
  async (_, setUp, env) => {
    for (const limit of [20, 200]) {
      const { logs, spans } = await exported(
        setUp,
        { ...env, OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT: String(limit) },
        `const values = { even: "😀".repeat(500), odd: "a" + "😀".repeat(500), list: ["b".repeat(500)], url: "pg://u:" + "s3cret".repeat(99) + "@h" };
      getLogger().time("ours", values, () => getLogger().info("m", values));
      trace.getTracer("library").startSpan("theirs").setAttributes(values).end();`,
      );
      for (const { attributes } of [...logs, ...spans]) {
        for (const text of [attributes.even, attributes.odd, attributes.list[0]]) {
          expect(text).toMatch(limit === 20 ? /^a?(😀+|b+)…$/u : /^a?(😀+|b+)…\[cut \d+ characters\]$/u);
          expect([text.length <= limit, text.length > limit - 4]).toEqual([true, true]);
        }
        expect(attributes.url).toBe("pg://u:[redacted]@h");
      }
      expect([logs.length, spans.length]).toEqual([1, 2]);
    }
  },
);
