import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { itemsOf } from "../../src/cli/listen/items.ts";
import { ListenTraceBuffer, looksComplete } from "../../src/cli/listen/trace-buffer.ts";
import { WaterfallRenderer } from "../../src/cli/listen/waterfall.ts";
import { cli, startCommand, until } from "../support/process.ts";

const listen = (args, env) => startCommand(process.execPath, [cli, "listen", ...args], { env });
const script = (code) => ["--", process.execPath, "--input-type=module", "-e", code];

async function startListening(env) {
  const listener = listen(["--port", "0"], { TZ: "UTC", COLUMNS: "100", ...env });
  const [url] = await until(() => /http:\S+(?=\n)/.exec(listener.output.stderr));
  const post = async (path, body, headers) => {
    const bytes = typeof body === "string" || Buffer.isBuffer(body) ? body : JSON.stringify(body);
    const options = { method: "POST", body: bytes, headers: { "content-type": "application/json", ...headers } };
    const response = await fetch(url + path, options);
    await response.arrayBuffer();
    return response.status;
  };
  return { ...listener, url, post };
}

const traceId = "ab".repeat(16);
const id = (number) => number.toString(16).padStart(16, "0");
const nanos = (ms) => String(1_700_000_000_000_000_000n + BigInt(ms) * 1_000_000n);
const pairs = (object) => Object.entries(object).map(([key, stringValue]) => ({ key, value: { stringValue } }));
const resource = (name) => ({ attributes: pairs({ "service.name": name }) });
const spansOf = (service, spans) => ({ resourceSpans: [{ resource: resource(service), scopeSpans: [{ spans }] }] });
const logsOf = (service, logRecords) => ({
  resourceLogs: [{ resource: resource(service), scopeLogs: [{ logRecords }] }],
});
const span = (own, parent, name, from, to, more) => ({
  traceId,
  spanId: id(own),
  parentSpanId: parent ? id(parent) : "",
  name,
  startTimeUnixNano: nanos(from),
  endTimeUnixNano: nanos(to),
  ...more,
});
const record = (text, ms, more) => ({
  body: { stringValue: text },
  timeUnixNano: nanos(ms),
  severityNumber: 13,
  ...more,
});

test("parts that arrive in any order make one waterfall, and other logs show at once", async () => {
  const { post, printed, output, child, done } = await startListening();
  await post(
    "/v1/logs",
    logsOf("db", [record("slow", 52, { traceId, spanId: id(2), attributes: pairs({ rows: "3" }) })]),
  );
  await post("/v1/logs", logsOf("db", [record("alone", 0)]));
  await post("/v1/traces", spansOf("db", [span(2, 1, "query", 26, 74, { status: { code: 2, message: "timeout" } })]));
  const events = [{ name: "parsed", timeUnixNano: nanos(11) }];
  await post("/v1/traces", spansOf("web", [span(1, 0, "GET /", 0, 100, { events }), span(3, 1, "render", 81, 99)]));
  await printed("render");
  expect(output.stdout).toBe(`22:13:20.000 db warn alone

✗ GET /  100.0 ms  22:13:20.000  trace ${traceId}
web  ━━━━━━━━━━━━━━━━━━━━ 100.0 ms  GET /
       ◆                            ├─ parsed
db        ━━━━━━━━━━       48.0 ms  ├─ query ✗ timeout
               •                    │  └─ warn slow rows=3
web                  ━━━━  18.0 ms  └─ render
`);
  await post("/v1/traces", spansOf("web", [span(4, 1, "late", 90, 95)]));
  child.kill("SIGINT");
  expect(await done).toMatchObject({ code: 0, stdout: expect.stringMatching(/● late .*root span not received/) });
});

test("bad requests are refused with a reason, and the receiver carries on", async () => {
  const { post, printed, url, output } = await startListening();
  const huge = Buffer.alloc(17 * 2 ** 20, " ");
  const gzip = { "content-encoding": "gzip" };
  expect([
    await post("/v1/logs", "{"),
    await post("/v1/logs", "null"),
    await post("/v1/logs", Buffer.from([10, 200]), { "content-type": "application/x-protobuf" }),
    await post("/v1/logs", "{}", gzip),
    await post("/v1/logs", huge),
    await post("/v1/logs", gzipSync(huge), gzip),
    await post("/v1/logs", "{}", { "content-type": "text/plain" }),
    await post("/v1/logs", "{}", { "content-encoding": "br" }),
    await post("/other", "{}"),
    (await fetch(`${url}/v1/logs`)).status,
    await post("/v1/metrics", "{}"),
    await post("/v1/logs", gzipSync(JSON.stringify(logsOf("a", [record("still here", 0)]))), gzip),
  ]).toEqual([400, 400, 400, 400, 413, 413, 415, 415, 404, 405, 200, 200]);
  await printed("still here");
  expect(output.stderr).toContain("refused a request with 400");
  const second = await listen(["--port", new URL(url).port]).done;
  expect(second).toMatchObject({ code: 2, stderr: expect.stringContaining("is in use") });
});

test("while its output is not read, senders are told to wait", async () => {
  const { post, child } = await startListening();
  child.stdout.pause();
  const batch = logsOf("a", Array(1000).fill(record("x".repeat(1500), 0)));
  const statuses = [];
  while (statuses.length < 12 && statuses.at(-1) !== 503) statuses.push(await post("/v1/logs", batch));
  child.stdout.resume();
  expect([statuses[0], statuses.at(-1)]).toEqual([200, 503]);
});

test("nothing received, of any shape, fails the drawing or reaches the terminal as a control character", () => {
  const text = fc.oneof(fc.constant("\x1b]0;x\x07\r\n\x9b2J\u202e"), fc.string());
  const odd = fc.oneof(text, fc.jsonValue({ maxDepth: 1 }));
  const value = fc.oneof(odd, fc.record({ stringValue: odd }), fc.record({ intValue: odd }));
  const key = fc.oneof(
    odd,
    fc.constantFrom("service.name", "exception.stacktrace", "url.full", "http.response.status_code"),
  );
  const attributes = fc.array(fc.record({ key, value }), { maxLength: 3 });
  const spanId = fc.oneof(odd, fc.constantFrom(id(1), id(2), id(3)));
  const time = fc.oneof(odd, fc.nat(1000).map(nanos));
  const item = fc.record({
    ...{ traceId: odd, spanId, parentSpanId: spanId, name: odd, body: value, severityNumber: odd, attributes },
    ...{ startTimeUnixNano: time, endTimeUnixNano: time, timeUnixNano: time },
    status: fc.record({ code: fc.constant(2), message: odd }),
    events: fc.array(fc.record({ name: fc.oneof(odd, fc.constant("exception")), attributes }), { maxLength: 2 }),
  });
  const renderer = new WaterfallRenderer(false, () => 80);
  fc.assert(
    fc.property(attributes, odd, fc.array(item, { minLength: 1, maxLength: 5 }), (attributes, name, list) => {
      const scopeSpans = [{ scope: { name }, spans: list, logRecords: list }];
      const items = [...itemsOf({ resourceSpans: [{ resource: { attributes }, scopeSpans }] })];
      const drawn = renderer.trace(items.toSorted((a, b) => a.time - b.time));
      expect(drawn.match(/━+/g)).toHaveLength(list.length);
      expect(drawn + renderer.line(items[0])).not.toMatch(/[\x00-\x08\x0b-\x1f\x7f-\x9f\u202e]/);
    }),
    { seed: 1, numRuns: 200 },
  );
});

test.each([
  [{ "http.request.method": "GET" }, false],
  [{ "rpc.system.name": "grpc" }, false],
  [{ "db.system.name": "postgresql" }, true],
])("a trace that ends in a client span with %j looks complete: %s", (attributes, isComplete) => {
  const spans = [span(1, 0, "root", 0, 9), span(2, 1, "call", 1, 8, { kind: 3, attributes: pairs(attributes) })];
  expect(looksComplete([...itemsOf(spansOf("a", spans))])).toBe(isComplete);
});

test("a flood is printed early and whole, not held, even as one very deep trace", () => {
  const renderer = new WaterfallRenderer(false, () => 80);
  let shown = 0;
  const traces = new ListenTraceBuffer((items) => {
    shown += renderer.trace(items).match(/━+/g).length;
  });
  const spans = Array.from({ length: 30_000 }, (_, index) => span(index + 1, index, "step", index, index + 1));
  for (const item of itemsOf(spansOf("a", spans))) traces.add(item);
  expect(shown).toBeGreaterThan(10_000);
  traces.printAll();
  expect(shown).toBe(30_000);
});

test.each([
  ["protobuf", { OTEL_EXPORTER_OTLP_PROTOCOL: "grpc", OTEL_EXPORTER_OTLP_LOGS_ENDPOINT: "http://127.0.0.1:1/v1/logs" }],
  ["gzipped JSON", { OTEL_EXPORTER_OTLP_PROTOCOL: "http/json", OTEL_EXPORTER_OTLP_COMPRESSION: "gzip" }],
  ["the official exporters", { SPANLOG_DELIVERY: "standard", NODE_OPTIONS: "--import spanlog/register" }],
])("a command sends to it by %s, and gives it its exit code", async (_, env) => {
  const code = `import { getLogger } from "spanlog";
    getLogger().time("job", () => getLogger().info("half way", { n: 1.5 }));
    process.exitCode = 3;`;
  const { stdout, ...rest } = await listen(script(code), env).done;
  expect(rest).toMatchObject({ code: 3, stderr: "" });
  expect(stdout).toMatch(/━ .* job\n.*• .*└─ info half way n=1.5\n$/);
});

test("a command keeps its spool, and its backend's headers, away from the receiver", async () => {
  const code = "console.log(process.env.SPANLOG_SPOOL_DIR, process.env.OTEL_EXPORTER_OTLP_HEADERS)";
  const env = { SPANLOG_SPOOL_DIR: "spool", OTEL_EXPORTER_OTLP_HEADERS: "key=1" };
  expect((await listen(script(code), env).done).stdout).toBe("off undefined\n");
});

test.each([
  ["SIGTERM", "", { signal: "SIGTERM" }],
  ["SIGINT", `process.on("SIGINT", () => process.exit(7));`, { code: 7 }],
])("%s reaches the command, whose last trace is shown and whose end is passed on", async (signal, handler, end) => {
  const { child, printed, done } = listen(
    script(`import { getLogger } from "spanlog"; ${handler}
      getLogger().stopwatch("serving");
      setTimeout(() => {}, 60_000);
      console.log("ready");`),
  );
  await printed("ready");
  child.kill(signal);
  expect(await done).toMatchObject({ ...end, stdout: expect.stringMatching(/━ .* serving/) });
});

test.each([
  [["--port", "70000"], 2, "--port must be a number from 0 to 65535"],
  [["node", "app.js"], 2, "a command goes after --"],
  [["--", "./no-such-command"], 127, "no such command"],
])("%j ends with %i and says why", async (args, code, reason) => {
  expect(await listen(args).done).toMatchObject({ code, stderr: expect.stringContaining(reason) });
});
