import { expect, test } from "vitest";
import { readYaml } from "../stack/files.ts";
import { until } from "../support/process.ts";
import { PROTOCOLS } from "../support/receiver.ts";
import { startJaeger, startLoki } from "./backends.ts";
import { runShop } from "./senders.ts";
import { startCollector } from "./support.ts";

const [SERVER, CLIENT, FAILED] = [2, 3, 2];

const serviceOf = (item) => item.resource["service.name"];
const startingWith = (logs, text) => logs.find((record) => record.body.startsWith(text));

/** `[service, name or kind]` of a span and of each of its ancestors, from the root down. */
function lineOf(span, spans) {
  const own = [serviceOf(span), span.kind === CLIENT ? "client" : span.name];
  if (!span.parentSpanId) return [own];
  const parent = spans.find(({ traceId, spanId }) => traceId === span.traceId && spanId === span.parentSpanId);
  return [...lineOf(parent, spans), own];
}

const TO_THE_CARD = [
  ["storefront", "POST /checkout"],
  ["storefront", "client"],
  ["payments", "POST /charge"],
  ["payments", "charge card"],
];

const WAYS = [
  ...PROTOCOLS.map((protocol) => [protocol, "durable"]),
  ["http/protobuf", "standard"],
  ["http/json", "standard"],
];

test.each(WAYS)("the shop reaches the Collector's file over %s, %s", async (protocol, delivery) => {
  const collector = await startCollector("file.yaml");
  await runShop({ ...collector.env(protocol), SPANLOG_DELIVERY: delivery });
  await collector.stop();
  const { logs, spans } = collector.exported();
  const spanOf = (record) =>
    spans.find(({ traceId, spanId }) => traceId === record.traceId && spanId === record.spanId);

  // One trace an order, across both services.
  const charges = spans.filter((span) => span.name === "charge card");
  expect(charges.map((span) => lineOf(span, spans))).toEqual([TO_THE_CARD, TO_THE_CARD, TO_THE_CARD]);
  expect(new Set(spans.map((span) => span.traceId)).size).toBe(3);
  expect(spans).toHaveLength(17);

  const placed = startingWith(logs, "order 42 placed");
  expect(placed).toMatchObject({ scope: "checkout", severityNumber: 9, severityText: "INFO" });
  expect(placed.raw.attributes).toEqual(
    expect.arrayContaining([
      { key: "orderId", value: { intValue: "42" } },
      { key: "total", value: { doubleValue: 39.99 } },
      { key: "paid", value: { boolValue: true } },
      { key: "message.template", value: { stringValue: "order {orderId} placed" } },
    ]),
  );
  expect(spanOf(placed)).toMatchObject({ name: "POST /checkout", kind: SERVER });

  const authorised = startingWith(logs, "authorised 39.99 EUR");
  expect(authorised.traceId).toBe(placed.traceId);
  expect(spanOf(authorised).name).toBe("charge card");
  expect(authorised.attributes.card.bank).toBe("north");
  expect(JSON.stringify([logs, spans])).not.toContain("tok_4242");

  const exception = {
    "exception.type": "BankError",
    "exception.message": "the bank did not answer",
    "exception.stacktrace": expect.stringContaining("askBank"),
  };
  const failure = startingWith(logs, "payment failed");
  expect(failure).toMatchObject({ severityNumber: 17, severityText: "ERROR", attributes: exception });
  expect(spanOf(failure).name).toBe("POST /charge");
  expect(startingWith(logs, "order 44 not placed")).toMatchObject({ severityNumber: 13, traceId: failure.traceId });
  expect(charges.filter((span) => span.status?.code === FAILED)).toMatchObject([
    { traceId: failure.traceId, events: [{ name: "exception", attributes: exception }] },
  ]);
});

test("behind config.yaml, Jaeger has the trace and Loki's path has its logs", async () => {
  const [jaeger, loki] = await Promise.all([startJaeger(), startLoki()]);
  const collector = await startCollector("config.yaml", { JAEGER_ENDPOINT: jaeger.url, LOKI_ENDPOINT: loki.endpoint });
  const { SPANLOG_SPAN_EVENTS } = readYaml("docker-compose.yml").services.storefront.environment;
  await runShop({ ...collector.env(), SPANLOG_SPAN_EVENTS });

  // As Grafana's links do: from a log's metadata to its trace, and from the trace to its logs.
  const failure = await until(() => startingWith(loki.logs, "payment failed"));
  const id = failure.metadata.trace_id;
  await expect.poll(async () => (await jaeger.trace(id)).length, { timeout: 30_000 }).toBe(5);
  const spans = await jaeger.trace(id);
  const named = (name) => spans.find((span) => span.name === name);

  expect(lineOf(named("charge card"), spans)).toEqual(TO_THE_CARD);
  expect(named("charge card")).toMatchObject({
    status: { code: FAILED },
    events: [{ name: "exception", attributes: { "exception.type": "BankError" } }],
  });
  expect(named("POST /charge").events).toContainEqual(
    expect.objectContaining({
      name: "payment failed",
      attributes: expect.objectContaining({ "log.severity": "ERROR" }),
    }),
  );
  expect(named("POST /checkout").events.map((event) => event.name)).toContain("order 44 not placed");

  await until(() => startingWith(loki.logs, "order 44 not placed")?.metadata.trace_id === id);
  expect(serviceOf(failure)).toBe("payments");
  expect(failure.metadata).toMatchObject({
    severity_text: "ERROR",
    severity_number: "17",
    scope_name: "payments",
    orderId: "44",
  });
  expect(failure.metadata.exception_stacktrace).toContain("askBank");
  expect(loki.refused).toEqual([]);

  // Grafana searches through the older API, which Jaeger drops after 2.20.
  expect((await jaeger.get("/api/v3/services")).services.sort()).toEqual(["payments", "storefront"]);
  expect((await jaeger.get("/api/traces?service=storefront&limit=20")).data.map((trace) => trace.traceID)).toContain(
    id,
  );
  expect(collector.output()).not.toMatch(/\t(warn|error)\t/);
});
