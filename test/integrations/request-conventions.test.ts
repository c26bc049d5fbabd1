// Ignored paths, `annotate` and the HTTP semantic conventions, on each way in which a request gets its span.
import net from "node:net";
import { describe, expect, test } from "vitest";
import { configure } from "../../src/index.ts";
import { jsonLines, run, start, until } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";

const REGISTER = ["--import", "spanlog/register"];
const WITH_PROCESSOR = `configure({ otel: { spanProcessors: [{ onStart() {}, onEnd() {}, async forceFlush() {}, async shutdown() {} }] } });`;
const WITH_OWN = `new (await import("@opentelemetry/instrumentation-http")).HttpInstrumentation(); createRequire(import.meta.url)("http");`;

const SERVERS = {
  node: (options) => `
    const logged = ${options ? `logRequests(${options})` : "(_request, _response, next) => next()"};
    const server = http.createServer((request, response) =>
      logged(request, response, () => work(request.url, response).then(() => response.end())));`,
  hono: (options) => `
    import { Hono } from "hono";
    import { getRequestListener } from "@hono/node-server";
    const app = new Hono().use(logRequests(${options})).all("*", (c) => work(c.req.path, c.env.outgoing).then(() => c.text("ok")));
    const server = http.createServer(getRequestListener(app.fetch));`,
};

/** Sends raw requests one by one, and returns what the service exported and printed. */
async function serve({ nodeArgs = [], setup = "", options = "{}", server = "node", env }, requests) {
  const receiver = await startReceiver();
  const code = `
    import { once } from "node:events";
    import http from "node:http";
    import { createRequire } from "node:module";
    import { annotate, configure, getLogger, logRequests } from "spanlog";
    ${setup}
    const log = getLogger("app");
    async function work(path, response) {
      await log.time("outer", () => log.time("inner", async () => {
        await null;
        annotate({ plan: "pro", password: "hunter2" });
        log.warn("in " + path);
        console.log("printed in " + path);
      }));
      if (path === "/partial") response.writeHead(206).write("part");
      if (!["/abort", "/partial"].includes(path)) return;
      response.socket.destroy();
      await once(response, "close");
    }
    ${SERVERS[server](options)}
    log.time("main", () => new Promise(() => {
      server.listen(0, "127.0.0.1", () => process.stderr.write(server.address().port + "\\n"));
    }));
    process.stdin.on("end", () => server.close()).resume();`;
  const app = start(code, { nodeArgs, packages: ["hono", "@hono"], env: { ...receiver.env, ...env } });
  const port = Number(await until(() => app.output.stderr));
  for (const request of requests) {
    const [line, ...headers] = [request].flat();
    const socket = net.connect(port, "127.0.0.1").on("error", () => {});
    socket.write([`${line} HTTP/1.1`, "host: shop.test:8080", "connection: close", ...headers, "\r\n"].join("\r\n"));
    await new Promise((resolve) => socket.resume().on("close", resolve));
  }
  app.child.stdin.end();
  const { stdout, stderr } = await app.done;
  expect(stderr).toBe(`${port}\n`);
  const named = (name) => receiver.spans.filter((span) => span.name === name);
  const lines = receiver.logs.filter(({ scope }) => scope === "http");
  return { ...receiver, stdout, named, lines, served: receiver.spans.filter(({ kind }) => kind === 2) };
}

const WAYS = [
  ["logRequests alone", {}],
  ["logRequests on Hono", { server: "hono" }],
  ["register and logRequests", { nodeArgs: REGISTER }],
  ["register and a processor", { nodeArgs: REGISTER, setup: WITH_PROCESSOR }],
  ["register alone", { nodeArgs: REGISTER, options: "" }],
];

describe.each([...WAYS, ["the application's own instrumentation", { nodeArgs: REGISTER, setup: WITH_OWN }]])(
  "%s",
  (_, way) => {
    const hasLines = way.options !== "";

    test("SPANLOG_IGNORE_PATHS leaves no span and no request line, but the request's own records", async () => {
      const env = { SPANLOG_IGNORE_PATHS: " /health, /static/* " };
      const paths = ["/health", "/health?full=1", "/static/a/b.css", "/healthy"];
      const { served, named, lines, logs } = await serve(
        { ...way, env },
        paths.map((path) => `GET ${path}`),
      );
      expect(served.map(({ attributes }) => attributes["url.path"])).toEqual(["/healthy"]);
      expect(named("inner")).toHaveLength(1);
      expect(lines).toHaveLength(hasLines ? 1 : 0);
      expect(logs.filter(({ scope }) => scope === "app")).toHaveLength(4);
      expect(logs.filter(({ scope }) => scope === "console")).toHaveLength(way.nodeArgs ? 4 : 0);
    });

    test("annotate reaches the request's span and line, redacted, and no stopwatch", async () => {
      const { served, lines, named } = await serve(way, ["GET /a"]);
      const attributes = { plan: "pro", password: "[redacted]" };
      expect(served).toMatchObject([{ attributes }]);
      expect(lines).toMatchObject(hasLines ? [{ attributes }] : []);
      expect(["main", "outer", "inner"].map((name) => named(name)[0].attributes.plan)).toEqual([
        undefined,
        undefined,
        undefined,
      ]);
    });

    if (!hasLines) return;
    test("the option ignore leaves no span and no request line", async () => {
      const options = `{ ignore: (request) => (request.req?.path ?? request.url) === "/health" }`;
      const { served, named, lines } = await serve({ ...way, options }, ["GET /health", "GET /a"]);
      expect([served, named("inner"), lines].map(({ length }) => length)).toEqual([1, 1, 1]);
      expect(served[0].attributes["url.path"]).toBe("/a");
    });
  },
);

describe.each(WAYS)("%s", (_, way) => {
  test("a span has the addresses, and an aborted request is an error with no invented status", async () => {
    const requests = ["GET /a", ["GET /b", "x-forwarded-for: 203.0.113.7, 10.0.0.1"], "GET /abort"];
    const { served } = await serve(way, way.server ? requests : [...requests, "GET /partial"]);
    const server = { "server.address": "shop.test", "server.port": 8080, "network.protocol.version": "1.1" };
    const aborted = { status: { code: 2 }, attributes: { "error.type": "aborted" } };
    expect(served).toMatchObject([
      { attributes: { ...server, "client.address": "127.0.0.1", "http.response.status_code": 200 } },
      { attributes: { "client.address": "203.0.113.7", "network.peer.address": "127.0.0.1" } },
      aborted,
      ...(way.server ? [] : [{ ...aborted, attributes: { ...aborted.attributes, "http.response.status_code": 206 } }]),
    ]);
    expect(served[2].attributes).not.toHaveProperty(["http.response.status_code"]);
  });

  test("OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS replaces the list of methods", async () => {
    const env = { OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS: "GET,PURGE" };
    const { served } = await serve({ ...way, env }, ["PURGE /a", "DELETE /a"]);
    expect(served).toMatchObject([
      { name: expect.stringMatching(/^PURGE/), attributes: { "http.request.method": "PURGE" } },
      {
        name: expect.stringMatching(/^HTTP/),
        attributes: { "http.request.method": "_OTHER", "http.request.method_original": "DELETE" },
      },
    ]);
  });
});

test("a path that only starts like an ignored one is not ignored", async () => {
  const env = { SPANLOG_IGNORE_PATHS: "/static/*" };
  const { served } = await serve({ nodeArgs: REGISTER, env }, ["GET /static/../admin", "GET /static/%2E%2e/admin"]);
  expect(served).toHaveLength(2);
});

test("a bad ignored path is named", () => {
  expect(() => configure({ otel: { ignorePaths: ["health"] } })).toThrow(/otel.ignorePaths must be paths.*"health"/);
});

test("the known methods hold for outgoing requests too", async () => {
  const receiver = await startReceiver();
  const code = `
    import http from "node:http";
    const server = http.createServer((_, response) => response.end()).listen(0, "127.0.0.1", async () => {
      const url = "http://127.0.0.1:" + server.address().port;
      for (const method of ["PURGE", "DELETE"]) {
        await fetch(url, { method });
        await new Promise((resolve) => http.request(url, { method }, (response) => response.resume().on("end", resolve)).end());
      }
      server.close();
    });`;
  await run(code, { nodeArgs: REGISTER, env: { ...receiver.env, OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS: "PURGE" } });
  const clients = receiver.spans.filter(({ kind }) => kind === 3);
  const [known, other] = [
    ["PURGE", "PURGE"],
    ["HTTP", "_OTHER"],
  ];
  expect(clients.map(({ name, attributes }) => [name, attributes["http.request.method"]]).sort()).toEqual([
    other,
    other,
    known,
    known,
  ]);
});

test("each process has a service.instance.id of its own, which configure keeps and a variable replaces", async () => {
  const receiver = await startReceiver();
  const code = `
    import { configure, getLogger } from "spanlog";
    getLogger().info("a");
    configure({ otel: { serviceName: "renamed" } });
    getLogger().info("b");`;
  for (const OTEL_RESOURCE_ATTRIBUTES of ["", "", "service.instance.id=pod-1"])
    expect(jsonLines((await run(code, { env: { ...receiver.env, OTEL_RESOURCE_ATTRIBUTES } })).stdout)).toHaveLength(2);
  const ids = receiver.logs.map(({ resource }) => resource["service.instance.id"]);
  expect(ids).toEqual([ids[0], ids[0], ids[2], ids[2], "pod-1", "pod-1"]);
  expect(ids[0]).toMatch(/^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/);
  expect(ids[2]).not.toBe(ids[0]);
});
