import { JsonLogsSerializer, ProtobufLogsSerializer, ProtobufTraceSerializer } from "@opentelemetry/otlp-transformer";
import fc from "fast-check";
import { expect, test } from "vitest";
import { encodeRequest, encodeResource, writeLogRecord, writeSpan } from "../../src/delivery/encode/items.ts";
import { decode } from "../../src/delivery/encode/otlp-json.ts";
import { joinRequests, sliceRequest } from "../../src/delivery/encode/protobuf.ts";
import { run } from "../support/process.ts";
import { itemsOf, PROTOCOLS } from "../support/receiver.ts";
import { PRELUDE, setting } from "./support.ts";

const resources = ["a", "b"].map((name) => ({ attributes: { "service.name": name } }));
const scopes = [{ name: "x" }, { name: "y", version: "1" }];
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(fc.string({ unit: "grapheme" }), fc.maxSafeInteger(), fc.boolean(), fc.uint8Array()),
    fc.integer().map((n) => n + 0.5),
    fc.array(tie("value"), { maxLength: 3 }),
    fc.dictionary(fc.string({ minLength: 1 }), tie("value"), { maxKeys: 3 }),
  ),
}));
const records = fc.array(
  fc.record({
    hrTime: fc.tuple(fc.nat(), fc.nat(999_999_999)),
    hrTimeObserved: fc.constant([1, 2]),
    resource: fc.constantFrom(...resources),
    instrumentationScope: fc.constantFrom(...scopes),
    body: value,
    attributes: fc.dictionary(fc.string({ minLength: 1 }), value, { maxKeys: 3 }),
  }),
  { maxLength: 12 },
);
const itemsIn = (bytes) => itemsOf(decode("LogsRequest", bytes));
const gist = (items) =>
  items.map(({ timeUnixNano, body, attributes, resource, scope }) => ({
    timeUnixNano,
    body,
    attributes,
    resource,
    scope,
  }));

test("decoding the official protobuf gives what the official JSON holds", () => {
  const property = fc.property(records, (given) => {
    const official = JSON.parse(Buffer.from(JsonLogsSerializer.serializeRequest(given)));
    expect(gist(itemsIn(ProtobufLogsSerializer.serializeRequest(given)))).toEqual(gist(itemsOf(official)));
  });
  fc.assert(property, { seed: 3, numRuns: 150 });
});

const anyValue = fc.oneof(
  value,
  fc.double(),
  fc.constantFrom(null, undefined, 2 ** 31, -1, -(2 ** 63), 2 ** 63, 2 ** 62, "a\ud800"),
  fc.nat(20_000).map((length) => "x".repeat(length)),
  fc.nat(200).map((length) => "é".repeat(length)),
);
const attributes = fc.dictionary(fc.string({ unit: "grapheme" }), anyValue, { maxKeys: 4 });
const time = fc.tuple(fc.nat(), fc.nat(999_999_999));
const hex = (length) => fc.stringMatching(new RegExp(`^[0-9a-fA-F]{${length}}$`));
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined });
const spanContext = fc.record({
  traceId: hex(32),
  spanId: hex(16),
  traceFlags: fc.nat(3),
  isRemote: maybe(fc.boolean()),
  traceState: maybe(fc.constant({ serialize: () => "a=b" })),
});
const common = {
  attributes,
  droppedAttributesCount: fc.nat(300),
  resource: fc.record({ attributes, schemaUrl: maybe(fc.webUrl()) }),
  instrumentationScope: fc.record({
    name: fc.string(),
    version: maybe(fc.string()),
    schemaUrl: maybe(fc.webUrl()),
    attributes,
  }),
};
const anyRecord = fc.record({
  ...{ ...common, hrTime: time, hrTimeObserved: time, body: anyValue, spanContext: maybe(spanContext) },
  ...{ severityNumber: maybe(fc.nat(24)), severityText: maybe(fc.string()), eventName: maybe(fc.string()) },
});
const anySpan = fc.record({
  ...{ ...common, name: fc.string(), kind: fc.nat(4), startTime: time, endTime: time },
  spanContext: spanContext.map((context) => () => context),
  parentSpanContext: maybe(spanContext),
  status: fc.record({ code: fc.nat(2), message: maybe(fc.string()) }),
  events: fc.array(fc.record({ time, name: fc.string(), attributes, droppedAttributesCount: fc.nat(1) }), {
    maxLength: 2,
  }),
  links: fc.array(fc.record({ context: spanContext, attributes, droppedAttributesCount: fc.nat(1) }), { maxLength: 2 }),
  ...{ droppedEventsCount: fc.nat(1), droppedLinksCount: fc.nat(1) },
});

test.each([
  ["LogsRequest", anyRecord, writeLogRecord, ProtobufLogsSerializer],
  ["TracesRequest", anySpan, writeSpan, ProtobufTraceSerializer],
])("our encoder gives the same %s as the official one", (message, anyItem, write, official) => {
  const property = fc.property(anyItem, (item) => {
    const ours = encodeRequest(encodeResource(item.resource), item.instrumentationScope, (writer) =>
      write(writer, item),
    );
    expect(decode(message, ours)).toEqual(decode(message, official.serializeRequest([item])));
  });
  fc.assert(property, { seed: 6, numRuns: 300 });
});

test("a slice of a request has just those items, under their own resources and scopes", () => {
  const property = fc.property(records, fc.nat(12), fc.nat(12), (given, from, length) => {
    const bytes = ProtobufLogsSerializer.serializeRequest(given);
    expect(itemsIn(sliceRequest(bytes, from, from + length))).toEqual(itemsIn(bytes).slice(from, from + length));
  });
  fc.assert(property, { seed: 4, numRuns: 150 });
});

test("joined requests have all the items, and neighbours share their resource", () => {
  const property = fc.property(fc.array(records, { maxLength: 4 }), (all) => {
    const requests = all.map((given) => ProtobufLogsSerializer.serializeRequest(given));
    expect(itemsIn(Buffer.concat(joinRequests(requests)))).toEqual(requests.flatMap(itemsIn));
    const [first] = all.flat();
    const one = first && ProtobufLogsSerializer.serializeRequest([first]);
    if (one) expect(decode("LogsRequest", Buffer.concat(joinRequests([one, one]))).resourceLogs).toHaveLength(1);
  });
  fc.assert(property, { seed: 7, numRuns: 100 });
});

test("any bytes either decode or are called malformed", () => {
  const property = fc.property(fc.uint8Array({ maxLength: 40 }), (bytes) => {
    try {
      decode("TracesRequest", bytes);
    } catch (error) {
      expect(error.message).toMatch(/^malformed protobuf/);
    }
  });
  fc.assert(property, { seed: 5, numRuns: 1000 });
});

const AWKWARD = `${PRELUDE}
  const values = {
    big: 2n ** 70n, nan: NaN, when: new Date(0), map: new Map([["k", new Set([1])]]), bytes: Buffer.from("hi"), none: null,
    lone: "a\\ud800", nested: { constructor: "c", ...JSON.parse('{"__proto__": 1}') }, "": "empty", negative: -(2 ** 40), float: -0.5,
    ...JSON.parse('{"__proto__": "top"}'), ...Object.fromEntries(Array.from({ length: 200 }, (_, n) => ["key" + n, n])),
  };
  const error = Object.assign(new Error("no"), { stack: "Error: no" });
  log.time("work", values, (sw) => { log.warn("ünï {float}", values, error); sw.fail(error); });
  log.info("huge", { huge: 1e30 });
  await shutdown();`;

test.each(PROTOCOLS)(
  "durable and standard delivery give the same data over %s, with awkward values whole",
  async (protocol) => {
    const received = [];
    for (const delivery of ["durable", "standard"]) {
      const { receiver, env } = await setting({ protocol });
      await run(AWKWARD, { env: { ...env, SPANLOG_DELIVERY: delivery } });
      const huge = receiver.logs.pop().raw.attributes[0].value;
      expect(Number(huge.doubleValue ?? huge.stringValue)).toBe(1e30);
      const items = [...receiver.logs, ...receiver.spans];
      received.push(
        items.map(
          ({ body, name, kind, status, flags, severityNumber, severityText, scope, attributes, events, resource }) => ({
            ...{ body, name, kind, status, flags, severityNumber, severityText, scope, attributes },
            events: events?.map((event) => [event.name, event.attributes]),
            resource: { ...resource, "process.pid": 0, "service.instance.id": typeof resource["service.instance.id"] },
          }),
        ),
      );
    }
    expect(received[0]).toEqual(received[1]);
    expect(received[0]).toHaveLength(2);
    for (const { attributes } of received[0]) {
      expect(attributes).toMatchObject({
        ...{
          big: "1180591620717411303424",
          nan: "NaN",
          when: "1970-01-01T00:00:00.000Z",
          map: { k: [1] },
          bytes: Buffer.from("hi"),
        },
        ...{ none: null, lone: "a\ufffd", nested: { _constructor: "c", ___proto__: 1 }, _: "empty", ___proto__: "top" },
        ...{ negative: -(2 ** 40), float: -0.5, key199: 199 },
      });
    }
  },
);

test("the processors work in the application's own providers, and one bad record spoils no other", async () => {
  const { receiver, spool } = await setting({ protocol: "http/json" });
  const script = `
    import { resourceFromAttributes } from "@opentelemetry/resources";
    import { LoggerProvider } from "@opentelemetry/sdk-logs";
    import { TracerProvider } from "@opentelemetry/sdk-trace";
    import { DurableLogRecordProcessor, DurableSpanProcessor } from "spanlog";
    const options = { endpoint: "${receiver.url}", protocol: "http/json", spool: { dir: ${JSON.stringify(spool)} } };
    const resource = resourceFromAttributes({ "service.name": "own" });
    const logger = new LoggerProvider({ resource, processors: [new DurableLogRecordProcessor(options)] }).getLogger("lib");
    const tracer = new TracerProvider({ resource, spanProcessors: [new DurableSpanProcessor(options)] }).getTracer("lib");
    const body = { n: 1 };
    body.self = body;
    logger.emit({ body, attributes: { nan: NaN } });
    body.n = 2;
    logger.emit({ body: "unencodable", eventName: { length: 1 } });
    logger.emit({ body: "plain" });
    tracer.startSpan("work").end();
    process.exit(0);`;
  const { stderr } = await run(script, { env: { SPANLOG_EXIT_TIMEOUT: "20s" } });
  expect(receiver.logs.map(({ body }) => body)).toEqual([
    { n: 1, self: "[circular]" },
    "plain",
    "spanlog dropped 1 log records and 0 spans",
  ]);
  expect(receiver.logs[0].raw.attributes).toEqual([{ key: "nan", value: { doubleValue: "NaN" } }]);
  expect(receiver.spans).toMatchObject([{ name: "work", resource: { "service.name": "own" } }]);
  expect(stderr).toContain("dropped 1 log records: it cannot be encoded");
});
