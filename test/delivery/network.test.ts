// TLS and proxies.
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import http from "node:http";
import net from "node:net";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { cli, run, startCommand, tempDir } from "../support/process.ts";
import { PROTOCOLS } from "../support/receiver.ts";
import { expectExactly, PRELUDE, setting } from "./support.ts";

const SEND = `${PRELUDE} emit(0, 3); await shutdown();`;
const TRY = `${PRELUDE} emit(0, 3); while (!stats().logs.lastError) await sleep(10); print(stats());`;

/** A private CA, and certificates from it for a server and a client. */
function certificates() {
  const dir = tempDir();
  const make = (name, ...more) => {
    const key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-keyout", `${name}.key`];
    execFileSync("openssl", ["req", "-x509", ...key, "-out", `${name}.pem`, "-subj", `/CN=${name}`, ...more], {
      cwd: dir,
      stdio: "pipe",
    });
  };
  make("ca");
  const signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"];
  for (const name of ["server", "client"])
    make(name, ...signed, "-addext", "subjectAltName=IP:127.0.0.1,DNS:localhost");
  const read = (name) => readFileSync(join(dir, name), "utf8");
  return {
    server: { key: read("server.key"), cert: read("server.pem") },
    ca: read("ca.pem"),
    trust: { OTEL_EXPORTER_OTLP_CERTIFICATE: join(dir, "ca.pem") },
    client: {
      OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE: join(dir, "client.pem"),
      OTEL_EXPORTER_OTLP_CLIENT_KEY: join(dir, "client.key"),
    },
  };
}

/** A proxy that leads to `port` on loopback, whatever it is asked for. */
async function startProxy(port) {
  const seen = [];
  const note = ({ method, url, headers }) => seen.push({ method, url, authorization: headers["proxy-authorization"] });
  const server = http.createServer((request, response) => {
    note(request);
    const options = {
      host: "127.0.0.1",
      port,
      method: "POST",
      path: new URL(request.url).pathname,
      headers: request.headers,
    };
    request.pipe(http.request(options, (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers))));
  });
  server.on("connect", (request, socket) => {
    note(request);
    const upstream = net.connect(port, "127.0.0.1", () => {
      socket.write("HTTP/1.1 200 OK\r\n\r\n");
      socket.pipe(upstream).pipe(socket);
    });
    for (const end of [socket, upstream]) end.on("error", () => {});
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => server.close().closeAllConnections());
  return { seen, url: `http://ada:p%40ss@127.0.0.1:${server.address().port}` };
}

describe.each(PROTOCOLS)("over %s", (protocol) => {
  test.each(["durable", "standard"])("%s delivery takes a private CA and a client certificate", async (delivery) => {
    const { server, ca, trust, client } = certificates();
    const { receiver, env } = await setting({ protocol, tls: { ...server, ca } });
    const endpoint = { OTEL_EXPORTER_OTLP_ENDPOINT: receiver.url.replace("127.0.0.1", "localhost") };
    const { stderr } = await run(SEND, {
      env: { ...env, ...endpoint, ...trust, ...client, SPANLOG_DELIVERY: delivery },
    });
    expect(stderr).toBe("");
    expectExactly(receiver, 3);
  });

  test("an untrusted certificate is named, and the data is kept", async () => {
    const { server, trust } = certificates();
    const { receiver, env } = await setting({ protocol, tls: server });
    const { stdout } = await run(TRY, { env: { ...env, SPANLOG_EXIT_TIMEOUT: "0" } });
    expect(JSON.parse(stdout).logs.lastError).toContain("UNABLE_TO_VERIFY_LEAF_SIGNATURE");
    expect(receiver.requests).toEqual([]);
    await run(`${PRELUDE} await shutdown();`, { env: { ...env, ...trust } });
    expectExactly(receiver, 3);
  });

  test.each(["HTTP_PROXY", "https_proxy"])("%s is used, with its credentials", async (variable) => {
    const { server, trust } = certificates();
    const secure = variable === "https_proxy";
    const { receiver, env } = await setting({ protocol, tls: secure ? server : undefined });
    const proxy = await startProxy(receiver.port);
    await run(SEND, { env: { ...env, ...trust, [variable]: proxy.url } });
    expectExactly(receiver, 3);
    const request = {
      method: secure || protocol === "grpc" ? "CONNECT" : "POST",
      authorization: `Basic ${btoa("ada:p@ss")}`,
    };
    expect(proxy.seen).toMatchObject([request, request]);
    expect(proxy.seen[0].url).toContain(`127.0.0.1:${receiver.port}`);
  });
});

test("NO_PROXY goes round the proxy", async () => {
  const { receiver, env } = await setting();
  const proxy = await startProxy(receiver.port);
  await run(SEND, { env: { ...env, HTTP_PROXY: proxy.url, NO_PROXY: "internal.test, 127.0.0.1" } });
  expectExactly(receiver, 3);
  expect(proxy.seen).toEqual([]);
});

test.each([
  [
    "a web page",
    (response) => response.writeHead(200, { "content-type": "text/html" }).end("<!doctype html>"),
    "a web page",
  ],
  ["a redirect", (response) => response.writeHead(302, { location: "/login" }).end(), "not followed"],
  ["more than 4 MiB", (response) => response.end(Buffer.alloc(5 * 2 ** 20)), "larger than 4 MiB"],
  [
    "a trickle without end",
    (response) =>
      response.on(
        "close",
        clearInterval.bind(
          null,
          setInterval(() => response.write("x"), 20),
        ),
      ),
    "no answer within",
  ],
])("%s in answer does not count as delivered", async (_, answer, words) => {
  const server = http.createServer((request, response) => request.resume().on("end", () => answer(response)));
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => server.close().closeAllConnections());
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${server.address().port}`, SPANLOG_EXIT_TIMEOUT: "0" };
  const { stdout } = await run(TRY, {
    env: { ...env, OTEL_EXPORTER_OTLP_TIMEOUT: words === "no answer within" ? "500" : "" },
  });
  expect(JSON.parse(stdout).logs).toMatchObject({ delivered: 0, lastError: expect.stringContaining(words) });
});

test.each([
  ["in UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
  ["with a byte-order mark and carriage returns", (text) => `\ufeff${text.replaceAll("\n", "\r")}`],
])("a certificate file %s works", async (_, encode) => {
  const { server, ca, trust } = certificates();
  writeFileSync(trust.OTEL_EXPORTER_OTLP_CERTIFICATE, encode(ca));
  const { receiver, env } = await setting({ tls: server });
  await run(SEND, { env: { ...env, ...trust } });
  expectExactly(receiver, 3);
});

test.each([
  ["a thread", "durable", []],
  ["the main thread", "durable", ["--permission", "--allow-fs-read=*", "--allow-fs-write=*"]],
  ["the official exporters", "standard", []],
])("our own requests are not traced when %s sends", async (_, delivery, flags) => {
  const { receiver, env } = await setting();
  const script = `${PRELUDE} await log.time("work", { n: 0 }, async () => { emitLogs(0, 1); await flush(); }); await flush(); await flush();`;
  await run(script, {
    env: { ...env, SPANLOG_DELIVERY: delivery },
    nodeArgs: [...flags, "--import", "spanlog/register"],
  });
  expect(receiver.spans.map(({ name }) => name)).toEqual(["work"]);
  for (const { headers } of receiver.requests) expect(headers).not.toHaveProperty("traceparent");
});

describe("Node's own settings reach the sender", () => {
  test.each([
    ["--use-system-ca", { NODE_OPTIONS: "--use-system-ca" }],
    ["NODE_USE_SYSTEM_CA", { NODE_USE_SYSTEM_CA: "1" }],
    ["--use-openssl-ca", { NODE_OPTIONS: "--use-openssl-ca" }],
  ])("%s, for spanlog doctor too", async (_, more) => {
    const { server, trust } = certificates();
    const { receiver, env } = await setting({ tls: server });
    const all = { ...env, ...more, SSL_CERT_FILE: trust.OTEL_EXPORTER_OTLP_CERTIFICATE };
    expect((await run(SEND, { env: all })).stderr).toBe("");
    expectExactly(receiver, 3);
    expect((await startCommand(process.execPath, [cli, "doctor"], { env: all }).done).code).toBe(0);
  });

  test("tls.setDefaultCACertificates, called after export has started", async () => {
    const { server, ca } = certificates();
    const { receiver, env } = await setting({ tls: server });
    const trust = `(await import("node:tls")).setDefaultCACertificates([${JSON.stringify(ca)}]);`;
    await run(`${PRELUDE} emit(0, 1); await sleep(300); ${trust} emit(1, 3); await flush();`, { env });
    expectExactly(receiver, 3);
  });

  test("the flags for TLS versions, for spanlog doctor too", async () => {
    const { server, trust } = certificates();
    const { receiver, env } = await setting({ tls: { ...server, maxVersion: "TLSv1.2" } });
    const all = { ...env, ...trust, NODE_OPTIONS: "--tls-min-v1.3", SPANLOG_EXIT_TIMEOUT: "0" };
    expect(JSON.parse((await run(TRY, { env: all })).stdout).logs.lastError).toMatch(/PROTOCOL_VERSION/);
    expect((await startCommand(process.execPath, [cli, "doctor"], { env: all }).done).stdout).toMatch(
      /FAULT.*PROTOCOL_VERSION/,
    );
    expect(receiver.requests).toEqual([]);
  });

  test("the DNS order", async () => {
    const script = `
      import dns from "node:dns";
      const { postMessage } = MessagePort.prototype;
      MessagePort.prototype.postMessage = function (message, ...rest) {
        const settings = message?.setup?.connectionSettings;
        if (settings) print(settings.network.dns.order);
        return postMessage.call(this, message, ...rest);
      };
      dns.setDefaultResultOrder("ipv4first");
      ${SEND}`;
    const { receiver, env } = await setting();
    const endpoint = { OTEL_EXPORTER_OTLP_ENDPOINT: receiver.url.replace("127.0.0.1", "localhost") };
    const { stdout } = await run(script, { env: { ...env, ...endpoint } });
    expect(stdout).toBe('"ipv4first"\n"ipv4first"\n');
    expectExactly(receiver, 3);
  });
});

describe.each(["durable", "standard"])("%s delivery over gRPC", (delivery) => {
  const insecure = { OTEL_EXPORTER_OTLP_INSECURE: "true", SPANLOG_DELIVERY: delivery };

  test("takes a unix:// endpoint, past any proxy", async () => {
    const socketPath = join(tempDir(), "otlp.sock");
    const { receiver, env } = await setting({ protocol: "grpc", socketPath });
    const proxy = await startProxy(0);
    await run(SEND, {
      env: { ...env, ...insecure, OTEL_EXPORTER_OTLP_ENDPOINT: `unix://${socketPath}`, HTTPS_PROXY: proxy.url },
    });
    expectExactly(receiver, 3);
    expect(proxy.seen).toEqual([]);
  });

  test.each([false, true])("takes a grpc:// endpoint, with TLS unless it is insecure: %s", async (isSecure) => {
    const { server, trust } = certificates();
    const { receiver, env } = await setting({ protocol: "grpc", tls: isSecure ? server : undefined });
    const endpoint = { OTEL_EXPORTER_OTLP_ENDPOINT: `grpc://127.0.0.1:${receiver.port}` };
    await run(SEND, {
      env: { ...env, ...insecure, ...endpoint, ...(isSecure && { ...trust, OTEL_EXPORTER_OTLP_INSECURE: "" }) },
    });
    expectExactly(receiver, 3);
  });
});

test.each([
  ["at once", undefined, {}],
  ["from the spool", undefined, { SPANLOG_MAX_MEMORY: "100" }],
  ["by the next run", () => ({ status: 401 }), {}],
])("attributes that a detector gives later are on every item that is sent %s", async (_, respond, more) => {
  const { receiver, env } = await setting({ respond });
  const script = `
    import { setTimeout as sleep } from "node:timers/promises";
    import { detectResources } from "@opentelemetry/resources";
    import { LoggerProvider } from "@opentelemetry/sdk-logs";
    import { DurableLogRecordProcessor } from "spanlog";
    const resource = detectResources({ detectors: [{ detect: () => ({ attributes: { "container.id": sleep(600, "c1") } }) }] });
    const logger = new LoggerProvider({ resource, processors: [new DurableLogRecordProcessor()] }).getLogger("lib");
    for (let n = 0; n < 10; n++, await sleep(100)) logger.emit({ attributes: { n } });`;
  await run(script, { env: { ...env, ...more } });
  receiver.respond = undefined;
  await run(PRELUDE, { env });
  expect(receiver.logs.map(({ resource }) => resource["container.id"])).toEqual(Array(10).fill("c1"));
});
