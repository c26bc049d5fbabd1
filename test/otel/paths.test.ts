// Our own records and spans skip the SDK until the user adds something that needs it.
import { defaultResource } from "@opentelemetry/resources";
import { expect, test } from "vitest";
import { createResource } from "../../src/otel/resource.ts";
import { jsonLines, run } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";
import { expectBothPathsToAgree } from "./both-paths.ts";

test.each([1, 2])("both paths give the same OTLP: seed %i", (seed) =>
  expectBothPathsToAgree(seed, async (send) => {
    const receiver = await startReceiver();
    await send(receiver.env);
    return receiver;
  }),
);

test("our resource starts from the SDK's default one", () => {
  expect(createResource({}).attributes).toMatchObject(defaultResource().attributes);
});

test.each([
  ["nothing", {}, "", "DirectSpan"],
  ["one of the SDK's samplers", { OTEL_TRACES_SAMPLER: "traceidratio" }, "", "DirectSpan"],
  ["a limit", { OTEL_SPAN_EVENT_COUNT_LIMIT: "5" }, "", "SpanImpl"],
  ["a sampler", {}, "configure({ otel: { sampler: { shouldSample: () => ({ decision: 2 }) } } });", "SpanImpl"],
  ["standard delivery", { SPANLOG_DELIVERY: "standard" }, "", "SpanImpl"],
])("with %s added, a third party's span nests between stopwatches", async (_, more, setUp, spanClass) => {
  const receiver = await startReceiver();
  const script = `
    import { trace } from "@opentelemetry/api";
    import { configure, getLogger, withContext } from "spanlog";
    ${setUp}
    const log = getLogger("app");
    await withContext({ tenant: "a" }, () => log.time("outer", (sw) =>
      trace.getTracer("library").startActiveSpan("theirs", async (span) => {
        await null;
        log.time("inner", () => log.info(sw.span.constructor.name));
        span.end();
      })));`;
  const [line] = jsonLines((await run(script, { env: { ...receiver.env, ...more } })).stdout);
  const named = Object.fromEntries(receiver.spans.map((span) => [span.name, span]));
  expect(line).toMatchObject({ msg: spanClass, tenant: "a", span_id: named.inner.spanId });
  expect([named.inner.parentSpanId, named.theirs.parentSpanId]).toEqual([named.theirs.spanId, named.outer.spanId]);
});

test("a program that only logs and times does not load the SDK", async () => {
  const receiver = await startReceiver();
  const script = `
    import { registerHooks } from "node:module";
    const loaded = new Set();
    registerHooks({ load: (url, context, next) => (loaded.add(/@opentelemetry\\/([\\w-]+)/.exec(url)?.[1]), next(url, context)) });
    const { getLogger, shutdown } = await import("spanlog");
    getLogger().time("work", () => getLogger().info("record"));
    await shutdown();
    console.error(JSON.stringify([...loaded].filter(Boolean).sort()));`;
  expect(JSON.parse((await run(script, { env: receiver.env })).stderr)).toEqual(["api", "context-async-hooks"]);
  expect([receiver.logs.length, receiver.spans.length]).toEqual([1, 1]);
});

test("the context manager binds and attaches, and leaves withContext's attributes alone", async () => {
  const receiver = await startReceiver();
  const script = `
    import { EventEmitter } from "node:events";
    import { context, ROOT_CONTEXT } from "@opentelemetry/api";
    import { getLogger, withContext } from "spanlog";
    const log = getLogger("app");
    const inSpan = log.time("work", () => context.active());
    withContext({ tenant: "a" }, () => {
      context.bind(inSpan, () => log.info("bound"))();
      context.bind(inSpan, new EventEmitter()).on("x", () => log.info("emitted")).emit("x");
      const token = context.attach(inSpan);
      log.info("attached");
      context.with(ROOT_CONTEXT, () => log.info("root"));
      token.dispose();
      log.info("after");
    });`;
  const [work, ...lines] = jsonLines((await run(script, { env: receiver.env })).stdout);
  expect(lines.map(({ msg, tenant, span_id }) => [msg, tenant, span_id === work.span_id])).toEqual([
    ["bound", "a", true],
    ["emitted", "a", true],
    ["attached", "a", true],
    ["root", "a", false],
    ["after", "a", false],
  ]);
});
