import { once } from "node:events";
import { createServer, get } from "node:http";
import http2 from "node:http2";
import { setTimeout as sleep } from "node:timers/promises";
import { getRequestListener } from "@hono/node-server";
import express from "express";
import Fastify from "fastify";
import { Hono } from "hono";
import { describe, expect, onTestFinished, test } from "vitest";
import { getLogger, logRequests, withLevel } from "../../src/index.ts";
import { capture } from "../../src/integrations/testing.ts";
import { memoryLogger } from "../support/memory.ts";
import { jsonLines, run, until } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";

const log = getLogger("app");
const TRACE = "4bf92f3577b34da6a3ce929d0e0e4736";
const traceparent = `00-${TRACE}-00f067aa0ba902b7-01`;

async function work(id) {
  await sleep(Number(id) % 5);
  log.time("work", () => log.info("order", { id }));
  if (id === "0") throw new Error("boom");
}

/** Each has `POST /api/orders/:id`, which reads a body and fails for the id 0. */
const SERVERS = {
  "node:http"(options) {
    const logged = logRequests({
      ...options,
      route: ({ url }) => (url.startsWith("/api/") ? "/api/orders/:id" : undefined),
    });
    return createServer((request, response) =>
      logged(request, response, () => {
        const [, id] = /orders\/(\d+)/.exec(request.url) ?? [];
        const answer = (status) => () => response.writeHead(status).end();
        request.resume().on("end", () => (id ? work(id).then(answer(200), answer(500)) : answer(404)()));
      }),
    );
  },
  Express(options) {
    const router = express
      .Router()
      .post("/orders/:id", async (request, response) => response.json(await work(request.params.id)));
    return createServer(express().set("env", "test").use(logRequests(options), express.json()).use("/api", router));
  },
  async Fastify(options) {
    const app = Fastify().addHook("onRequest", logRequests(options));
    app.register(async (api) => api.post("/orders/:id", (request) => work(request.params.id)), { prefix: "/api" });
    await app.ready();
    return app.server;
  },
  Hono(options) {
    const api = new Hono().post("/orders/:id", async (c) => {
      await c.req.json();
      await work(c.req.param("id"));
      return new Response("ok");
    });
    const app = new Hono().use(logRequests(options)).route("/api", api);
    app.onError((_, c) => c.text("failed", 500));
    return createServer(getRequestListener(app.fetch, { overrideGlobalObjects: false }));
  },
};

/** Serves inside a capture. `lines(n)` waits for n request lines. */
async function serve(make) {
  const {
    records,
    spans,
    result: server,
  } = await capture(async () => {
    const made = await make();
    // The span that is active at start-up must not become the parent of requests.
    await log.time("start", () => once(made.listen(0, "127.0.0.1"), "listening"));
    return made;
  });
  onTestFinished(() => server.close().closeAllConnections());
  spans.length = 0;
  const url = `http://127.0.0.1:${server.address().port}`;
  const written = () => records.filter(({ logger }) => logger === "http");
  const post = async (path, headers) => {
    const response = await fetch(url + path, {
      method: "POST",
      body: JSON.stringify({ pad: "x".repeat(80_000) }),
      headers: { "content-type": "application/json", ...headers },
    });
    await response.text();
    return response;
  };
  return { records, spans, url, post, lines: (count) => until(() => written().length >= count && written()) };
}

describe.each(Object.keys(SERVERS))("%s", (name) => {
  test("a request gets an id, attributes, a span named by its route, and one line", async () => {
    const { post, lines, records, spans } = await serve(() => SERVERS[name]({ attributes: () => ({ tenant: "a" }) }));
    const response = await post("/api/orders/7?code=s3cret", { traceparent, "x-request-id": "r-1" });
    expect(response.headers.get("x-request-id")).toBe("r-1");
    const [line] = await lines(1);
    const bound = { request_id: "r-1", tenant: "a" };
    const described = {
      ...bound,
      "http.request.method": "POST",
      "url.path": "/api/orders/7",
      "url.query": "code=REDACTED",
      "http.route": "/api/orders/:id",
      "http.response.status_code": 200,
    };
    expect(line.attributes).toEqual({ ...described, "http.server.request.duration": expect.any(Number) });
    expect(spans).toMatchObject([
      { name: "work", parentSpanId: line.spanId },
      { name: "POST /api/orders/:id", kind: "server", parentSpanId: "00f067aa0ba902b7", attributes: described },
    ]);
    expect(line.attributes["http.server.request.duration"] * 1000).toBeGreaterThan(spans[0].durationMs);
    expect(records).toMatchObject([
      { message: "order", traceId: TRACE, attributes: bound },
      { message: "POST /api/orders/:id 200", level: "info", traceId: TRACE, spanId: spans[1].spanId },
    ]);
    expect(JSON.stringify([records, spans])).not.toContain("s3cret");
  });

  test("a failure keeps its route, and an unknown path stays out of the span's name", async () => {
    const { post, lines, spans } = await serve(() => SERVERS[name]());
    await post("/api/orders/0");
    await post("/missing/{x}");
    expect(await lines(2)).toMatchObject([
      { level: "error", message: "POST /api/orders/:id 500", attributes: { "error.type": "500" } },
      { level: "warn", message: "POST /missing/%7Bx%7D 404" },
    ]);
    expect(spans.slice(1)).toMatchObject([
      { name: "POST /api/orders/:id", failed: true, parentSpanId: undefined },
      { name: "POST", failed: false },
    ]);
  });

  test("interleaved requests keep their own id and trace", async () => {
    const { post, lines, records } = await serve(() => SERVERS[name]());
    for (const round of [0, 1])
      await Promise.all(Array.from({ length: 10 }, (_, index) => post(`/api/orders/${1 + index + 10 * round}`)));
    const all = await lines(20);
    expect(new Set(all.flatMap(({ traceId, attributes }) => [traceId, attributes.request_id])).size).toBe(40);
    for (const { traceId, attributes } of all) {
      const id = attributes["url.path"].split("/").pop();
      const own = records.find((record) => record.attributes.id === id);
      expect(own).toMatchObject({ traceId, attributes: { request_id: attributes.request_id } });
    }
  });
});

test("Express: a mount path keeps its parameters' names, and a second middleware adds nothing", async () => {
  const router = express.Router().use(logRequests());
  router.post("/", (_, response) => response.end());
  const { post, lines, spans } = await serve(() =>
    createServer(express().use(logRequests()).use("/users/:user/posts", router)),
  );
  await post("/users/a%20b/posts");
  expect(await lines(1)).toMatchObject([{ message: "POST /users/:user/posts 200" }]);
  expect(spans).toHaveLength(1);
});

test("a request made in process by a handler has a span of its own", async () => {
  const app = new Hono().use(logRequests());
  app.get("/inner", (c) => c.text("ok")).get("/outer", () => app.request("/inner"));
  const { spans } = await capture(() => app.request("/outer"));
  expect(spans.map(({ name }) => name)).toEqual(["GET /inner", "GET /outer"]);
});

test("a request that the client gives up has a line with no status", async () => {
  let request;
  const logged = logRequests();
  const { url, lines } = await serve(() => createServer((...pair) => logged(...pair, () => request.destroy())));
  request = get(url).on("error", () => {});
  const [line] = await lines(1);
  expect(line).toMatchObject({ level: "warn", message: "GET / aborted", attributes: { "error.type": "aborted" } });
  expect(line.attributes).not.toHaveProperty(["http.response.status_code"]);
});

test("a cancelled HTTP/2 request is aborted too", async () => {
  const { log: logger, records } = memoryLogger();
  const logged = logRequests({ logger });
  let stream;
  const server = http2.createServer((request, response) =>
    logged(request, response, () =>
      request.url === "/ok" ? response.end() : stream.close(http2.constants.NGHTTP2_CANCEL),
    ),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  const session = http2.connect(`http://127.0.0.1:${server.address().port}`);
  onTestFinished(() => void [session.destroy(), server.close()]);
  for (const [index, path] of ["/ok", "/hang"].entries()) {
    stream = session.request({ ":path": path }).resume();
    await until(() => records[index]);
  }
  expect(records).toMatchObject([
    { level: "info", message: "GET /ok 200" },
    { level: "warn", message: "GET /hang aborted" },
  ]);
});

test("withLevel in a later hook covers the end of the request, and not the next request", async () => {
  const { log: logger, messages } = memoryLogger({ level: "warn" });
  const app = Fastify()
    .addHook("onRequest", logRequests({ logger }))
    .addHook("onRequest", ({ url }, _, done) => (url === "/debug" ? withLevel("debug", done) : done()))
    .addHook("onResponse", async ({ url }) => logger[url === "/last" ? "warn" : "debug"](`answered ${url}`))
    .get("/*", async () => "ok");
  onTestFinished(() => app.close());
  const url = await app.listen({ port: 0, host: "127.0.0.1" });
  for (const path of ["/debug", "/plain", "/last"]) await (await fetch(url + path)).text();
  await until(() => messages().includes("answered /last"));
  expect(messages()).toEqual(["GET /* 200", "answered /debug", "answered /last"]);
});

test("options: ignore, another header, an odd id, and a callback that throws", async () => {
  const { log: logger, errors } = memoryLogger({ name: "http" });
  const options = {
    logger,
    requestIdHeader: "X-Id",
    ignore: ({ url }) => url === "/health",
    attributes: ({ user }) => ({ user: user.id }),
  };
  const { post, lines } = await serve(() => SERVERS.Express(options));
  expect((await post("/health")).headers.get("x-id")).toBeNull();
  const response = await post("/api/orders/1", { "x-id": "not an id" });
  expect([response.status, response.headers.get("x-id")]).toEqual([200, expect.stringMatching(/^[0-9a-f]{16}$/)]);
  expect(await lines(1)).toHaveLength(1);
  expect(errors).toMatchObject([{ message: expect.stringContaining("logRequests.attributes threw") }]);
  for (const key of ["logger", "attributes", "ignore", "route", "requestIdHeader"])
    expect(() => logRequests({ [key]: 1 })).toThrow(`logRequests.${key} must be`);
});

const APP = `import express from "express";
  import { logRequests } from "spanlog";
  const app = express().use(logRequests()).get("/orders/:id", (_, response) => response.end());
  const server = app.listen(0, "127.0.0.1", async () => {
    await fetch("http://127.0.0.1:" + server.address().port + "/orders/1", { headers: JSON.parse(process.argv[2]) });
    server.close();
  });`;

test.each([
  ["register's span", ["--import", "spanlog/register"], "@opentelemetry/instrumentation-http"],
  ["a span of its own", [], "http"],
])("exported, a request has %s and no other, and its line is a record", async (_, nodeArgs, scope) => {
  const receiver = await startReceiver();
  const { stdout } = await run(APP, { nodeArgs, args: ["{}"], packages: ["express"], env: receiver.env });
  const [{ request_id, span_id: spanId }, ...more] = jsonLines(stdout);
  expect(more).toEqual([]);
  expect(receiver.spans.filter(({ kind }) => kind === 2)).toMatchObject([
    { name: "GET /orders/:id", scope, spanId, attributes: { request_id, "http.route": "/orders/:id" } },
  ]);
  expect(receiver.logs).toMatchObject([{ body: "GET /orders/:id 200", spanId }]);
});

test("with nothing exported, the line has the caller's trace id", async () => {
  const { stdout } = await run(APP, { args: [JSON.stringify({ traceparent })], packages: ["express"] });
  expect(jsonLines(stdout)).toMatchObject([{ trace_id: TRACE }]);
});
