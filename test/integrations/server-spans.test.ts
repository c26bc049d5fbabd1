// The spans that `spanlog/register` makes for served requests, beside those of the official instrumentation.
import net from "node:net";
import fc from "fast-check";
import { expect, test } from "vitest";
import { hideValues } from "../../src/model/query.ts";
import { start, until } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";

const SERVER = `
  import http from "node:http";
  import { context, trace } from "@opentelemetry/api";
  import { getRPCMetadata } from "@opentelemetry/core";
  import { HttpInstrumentation } from "@opentelemetry/instrumentation-http";
  import { createRequire } from "node:module";
  import { configure } from "spanlog";
  const idle = { onStart() {}, onEnd() {}, async forceFlush() {}, async shutdown() {} };
  if (process.argv[2] === "sdk") configure({ otel: { spanProcessors: [idle] } });
  if (process.argv[2] === "official") new HttpInstrumentation() && createRequire(import.meta.url)("http");
  process.on("uncaughtException", () => {});
  const server = http.createServer((request, response) => {
    const { n, outcome } = request.headers;
    const span = trace.getActiveSpan();
    span.setAttributes({ n: Number(n), class: span.constructor.name });
    if (outcome === "route") getRPCMetadata(context.active()).route = "/users/:id";
    request.resume().on("end", () => {
      span.setAttribute("listener.in.span", trace.getActiveSpan() === span);
      response.writeHead(Number(outcome) || 200).end();
    });
    if (outcome !== "throw") return;
    setImmediate(() => request.socket.destroy());
    throw Object.assign(new RangeError("no"), { stack: "RangeError: no" });
  }).listen(0, "127.0.0.1", () => process.stdout.write(server.address().port + "\\n"));
  process.stdin.on("end", () => process.exit()).resume();`;

const sometimes = (...values) => fc.oneof({ arbitrary: fc.constant(undefined), weight: 3 }, fc.constantFrom(...values));
const request = fc.record({
  method: fc.constantFrom("GET", "GET", "POST", "DELETE", "PURGE"),
  path: fc.oneof(
    fc.constantFrom("/", "/a/b.c", "/a//b", "/a%20b", "/@ann:1"),
    fc.constantFrom("/a/../b", "//x/y", "/a|{b}", "/%2e%2E/c", "/a#f", "/.well"),
  ),
  query: sometimes("?a=1&b=2", "?a=", "?token", "?", "?a[b]=1", "?sig=x&b=c=d"),
  headers: fc.record({
    host: fc.constantFrom("shop.test", "shop.test", "Shop.Test:8080", "10.0.0.1:80", "[::1]:81"),
    "user-agent": sometimes("curl/8", "app token=abc"),
    "x-forwarded-for": sometimes(
      "203.0.113.7",
      "203.0.113.7, 10.0.0.1",
      "010.1.1.1",
      "203.0.113.7:99",
      "2001:db8::1",
      "1.2.3",
      "1.2.3.4.5",
    ),
    "x-forwarded-host": sometimes("public.test", "public.test:444", "a, b"),
    "x-forwarded-proto": sometimes("https", "ws"),
    forwarded: fc.oneof(
      { arbitrary: fc.constant(undefined), weight: 9 },
      fc.constant("for=192.0.2.1;host=f.test;proto=https"),
    ),
    traceparent: sometimes(`00-${"12".repeat(16)}-${"34".repeat(8)}-01`, "nonsense"),
    outcome: fc.constantFrom("200", "404", "503", "route", "throw"),
  }),
});

test("they have the official instrumentation's names, attributes and status", async () => {
  const requests = fc.sample(request, { seed: 14, numRuns: 400 });
  const results = {};
  for (const way of ["ours", "sdk", "official"]) {
    const receiver = await startReceiver();
    const app = start(SERVER, { env: receiver.env, args: [way], nodeArgs: ["--import", "spanlog/register"] });
    const port = Number(await until(() => app.output.stdout));
    for (const [n, { method, path, query = "", headers }] of requests.entries()) {
      const lines = Object.entries({ ...headers, n, connection: "close" }).flatMap(([name, text]) =>
        text === undefined ? [] : `${name}: ${text}\r\n`,
      );
      const socket = net.connect(port, "127.0.0.1").on("error", () => {});
      socket.write(`${method} ${path}${query} HTTP/1.1\r\n${lines.join("")}\r\n`);
      await new Promise((resolve) => socket.resume().on("close", resolve));
    }
    await until(() => receiver.spans.length === requests.length);
    app.child.stdin.end();
    await app.done;
    results[way] = receiver.spans.toSorted((a, b) => a.attributes.n - b.attributes.n);
  }

  const gist = ({ name, kind, status, flags, parentSpanId, scope, attributes, events }) => ({
    ...{
      name,
      kind,
      status,
      flags,
      parentSpanId,
      scope,
      events: events.map((event) => [event.name, event.attributes]),
    },
    attributes: { ...attributes, class: 0, "network.peer.port": typeof attributes["network.peer.port"] },
  });
  for (const [n, span] of results.ours.entries()) {
    const official = gist(results.official[n]);
    const query = official.attributes["url.query"];
    // We differ on purpose: query values are hidden, and the conventions keep an unknown method out of the name.
    if (query) official.attributes["url.query"] = hideValues(query);
    official.name = official.name.replace("PURGE", "HTTP");
    expect(gist(span), JSON.stringify(requests[n])).toEqual(official);
    expect(gist(results.sdk[n]), JSON.stringify(requests[n])).toEqual(official);
  }
  const direct = (spans) => spans.filter(({ attributes }) => attributes.class === "DirectSpan").length;
  expect(Object.values(results).map(direct)).toEqual([requests.length, 0, 0]);
});
