import { expect, test } from "vitest";
import { run, until } from "../support/process.ts";
import { startLoki, startStandIns } from "./backends.ts";
import { startCollector } from "./support.ts";

const script = (code) => `
  import { configure, flush, getLogger, OtelSink } from "spanlog";
  configure({ loggers: { default: { sinks: [new OtelSink()] } } });
  const log = getLogger("limits");
  const keys = (count, value, name = (i) => "k" + i) => Object.fromEntries(Array.from({ length: count }, (_, i) => [name(i), value]));
  ${code};
  await flush();`;

/** Runs `code` through config.yaml, and gives the `count` records that the stand-in took. */
async function throughCollector(code, count, env = {}) {
  const { loki, env: backends } = await startStandIns();
  const collector = await startCollector("config.yaml", backends);
  const result = await run(script(code), { env: { ...collector.env(), ...env }, packages: ["fast-check"] });
  expect(result, collector.output()).toMatchObject({ code: 0, stderr: "" });
  await until(() => loki.logs.length >= count || loki.refused.length > 0, 90_000);
  expect(loki.refused).toEqual([]);
  expect(collector.output()).not.toMatch(/\t(warn|error)\t/);
  return loki.logs;
}

const byBody = (logs) => Object.fromEntries(logs.map((record) => [record.body.slice(0, 20), record]));

test.each([
  ["too many entries", `log.info("x", { nested: keys(200, 1) })`],
  ["metadata too large", `log.info("x", { text: "x".repeat(70_000) })`],
  ["line too long", `log.info("é".repeat(200_000))`],
  ["invalid name", `log.info("x", { "名前": 1 })`],
])("without the Collector, the stand-in refuses: %s", async (reason, code) => {
  const loki = await startLoki();
  await run(script(code), { env: { OTEL_EXPORTER_OTLP_ENDPOINT: loki.endpoint } });
  expect(loki.refused[0]).toContain(reason);
});

test("a record that fits arrives unchanged", async () => {
  const attributes = {
    id: 42,
    total: 19.99,
    paid: true,
    tags: ["a", "b"],
    none: [],
    user: { name: "é", address: { zip: 7 } },
    text: "x".repeat(20_000),
  };
  const [record] = await throughCollector(`log.info("plain", ${JSON.stringify(attributes)})`, 1);
  expect(record.body).toBe("plain");
  expect(record.attributes).toEqual(attributes);
  expect(record.metadata.user_address_zip).toBe("7");
});

test("the largest records fit, with every cut marked", async () => {
  const logs = await throughCollector(
    `const deep = new Error("outer", { cause: new RangeError("the root cause") });
     deep.stack += "\\n    at again (file:///app/é.js:1:1)".repeat(5000);
     log.error("long stack", deep, { id: 1 });
     log.error("wide", new Error("kept"), keys(2001, 1));
     log.info("nested", { id: 1, order: keys(300, 1) });
     log.info("empty lists", { order: keys(300, []) });
     log.info("one long value", { id: 1, text: "語".repeat(300_000), note: "n".repeat(3000) });
     log.info("many long values", keys(100, "語".repeat(20_000)));
     log.info("long keys", keys(100, "v".repeat(500), (i) => i + "k".repeat(1000)));
     log.info("long prefixes", { ["p".repeat(1000)]: keys(70, 1) });
     log.info("bytes", { data: Buffer.alloc(200_000), list: Array(2000).fill("x".repeat(100)) });
     log.info("other scripts", { "名前": "a", "住所": "b" });
     log.info("語".repeat(300_000));
     getLogger("n".repeat(70_000)).info("long logger name");`,
    12,
  );
  const records = byBody(logs);

  const stack = records["long stack"].attributes["exception.stacktrace"];
  expect(stack).toMatch(/^Error: outer\n.*\n…\[cut\]\n.*RangeError: the root cause/s);
  expect(stack).not.toContain("\ufffd");
  expect(records["long stack"].attributes).toMatchObject({ id: 1, "exception.message": "outer" });

  expect(records.wide.attributes).toMatchObject({ "exception.message": "kept", k0: "1" });
  expect(records.wide.attributes["exception.stacktrace"]).toContain("Error: kept");
  expect(records.wide.attributes["loki.cut_from"]).toMatch(/^200\d attributes, \d+ bytes$/);

  expect(Object.keys(JSON.parse(records.nested.attributes.order))).toHaveLength(300);
  expect(records.nested.attributes).not.toHaveProperty(["loki.cut_from"]);

  expect(records["one long value"].attributes.text).toMatch(/^語{6000,}…\[cut\]$/);
  expect(records["one long value"].attributes.note).toHaveLength(3000);
  expect(records["other scripts"].attributes).toEqual({ "loki.other_keys": '{"住所":"b","名前":"a"}' });
  expect(records["語".repeat(20)].body).toMatch(/^語+…\[cut\]$/);
});

test("a large resource fits beside the largest record, and keeps the service's name", async () => {
  const resource = Array.from({ length: 60 }, (_, i) => `${i}${"r".repeat(100)}=${"v".repeat(250)}`).join(",");
  const [record] = await throughCollector(
    `log.time("span", () => log.error("x", new Error("語".repeat(50_000)), keys(200, "v".repeat(2000), (i) => i + "k".repeat(200))))`,
    1,
    { OTEL_RESOURCE_ATTRIBUTES: resource, OTEL_SERVICE_NAME: "wide" },
  );
  expect(record.resource).toMatchObject({ "service.name": "wide", "loki.resource_cut": true });
});

test("generated records all fit", async () => {
  const logs = await throughCollector(
    `const { default: fc } = await import("fast-check");
     const text = (...sizes) => fc.tuple(fc.string({ unit: "grapheme", minLength: 1, maxLength: 4 }), fc.constantFrom(...sizes)).map(([s, n]) => s.repeat(n));
     const leaf = fc.oneof(text(1, 1, 50, 2000), fc.jsonValue({ maxDepth: 2 }), fc.constant([]));
     const wide = (value, ...counts) => fc.tuple(fc.constantFrom(...counts), text(1, 1, 100), value).map(([n, key, v]) => keys(n, v, (i) => key + i));
     const attributes = fc.dictionary(text(1, 1, 200), fc.oneof(leaf, leaf, wide(leaf, 2, 20, 79), wide(wide(leaf, 3, 12), 2, 9)), { maxKeys: 6 });
     for (const sample of fc.sample(fc.oneof(attributes, wide(leaf, 79, 80, 81, 500)), { seed: 6, numRuns: 150 })) {
       log.error("generated", Object.assign(new Error("e"), { stack: "s".repeat(30_000) }), sample);
       await flush();
     }`,
    150,
  );
  const cut = logs.filter((record) => record.attributes["loki.cut_from"]);
  expect(logs).toHaveLength(150);
  expect(cut.length).toBeGreaterThan(10);
  expect(cut.length).toBeLessThan(140);
});
