// Answers that say nothing against the data, tokens that expire, and slow receivers.
import http from "node:http";
import net from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { cli, jsonLines, run, start, startCommand, until } from "../support/process.ts";
import { PROTOCOLS, startReceiver } from "../support/receiver.ts";
import {
  distinct,
  expectExactly,
  noticed,
  numbers,
  PRELUDE,
  range,
  reported,
  setting,
  sleep,
  sorted,
  spoolFiles,
} from "./support.ts";

const FLUSH = `print(await flush({ timeout: "40s" }));`;
const keep = ({ attributes, scope }) => ({ attributes, scope });

describe.each(PROTOCOLS)("over %s", (protocol) => {
  test("401, 403, 404, 408, 500 and an exhausted quota keep the data, which is tried with one request at a time", async () => {
    const pause = async (status) => {
      const underWay = { logs: 0, traces: 0 };
      let most = 0;
      const { receiver, env } = await setting({ protocol, keep });
      receiver.respond = async ({ signal }) => {
        const isRetry = receiver.requests.some(
          (request) => request.signal === signal && request.time < Date.now() - 500,
        );
        if (++underWay[signal] > most && isRetry) most = underWay[signal];
        await sleep(30);
        underWay[signal]--;
        return { status };
      };
      const app = start(`${PRELUDE} emit(0, 3000); ${FLUSH}`, { env: { ...env, SPANLOG_MAX_REQUEST_SIZE: "128K" } });
      await app.printed("they are kept");
      await sleep(1500);
      receiver.respond = undefined;
      expect(JSON.parse((await app.done).stdout)).toMatchObject({
        logs: { delivered: 3000 },
        spans: { delivered: 3000 },
      });
      expect([sorted(receiver.logs), sorted(receiver.spans)]).toEqual([range(0, 3000), range(0, 3000)]);
      expect(most).toBe(1);
    };
    for (const statuses of [
      [401, 403, 404],
      [408, 500, 507],
    ])
      await Promise.all(statuses.map(pause));
  }, 90_000);

  test.each(["sync", "async"])("a %s function gives the headers, and is asked again after a 401", async (kind) => {
    let valid = "Bearer t1";
    const respond = ({ headers, items }) => {
      if (headers.authorization !== valid || headers["x-fixed"] !== "1") return { status: 401 };
      if (numbers(items).includes(4)) valid = "Bearer t2";
    };
    const { receiver, env } = await setting({ protocol, respond });
    const script = `${PRELUDE}
      let calls = 0;
      const next = () => ({ Authorization: "Bearer t" + ++calls });
      setUp({ otel: { logs: { headers: ${kind === "sync" ? "next" : "() => sleep(20).then(next)"} } } });
      emitLogs(0, 5); await flush(); emitLogs(5, 10); await flush();`;
    const { stderr } = await run(script, {
      env: { ...env, OTEL_EXPORTER_OTLP_HEADERS: "x-fixed=1,authorization=old" },
    });
    expect([numbers(receiver.logs), stderr]).toEqual([range(0, 10), ""]);
  });

  test("standard delivery takes a function for the headers too", async () => {
    const { receiver, env } = await setting({ protocol });
    await run(
      `${PRELUDE} setUp({ otel: { delivery: "standard", headers: async () => ({ "x-key": "k" }) } }); emit(0, 1);`,
      { env },
    );
    expect(receiver.requests.map(({ headers }) => headers["x-key"])).toEqual(["k", "k"]);
  });

  test("after a retryable answer a new connection is opened, which a TCP balancer sends elsewhere", async () => {
    const sick = await startReceiver({ protocol, respond: () => ({ status: 503 }) });
    const { receiver, env } = await setting({ protocol });
    const ports = [sick.port];
    const balancer = net.createServer((socket) => {
      const upstream = net.connect(ports.shift() ?? receiver.port, "127.0.0.1");
      for (const end of [socket, upstream]) end.on("error", () => {});
      socket.pipe(upstream).pipe(socket);
    });
    await new Promise((resolve) => balancer.listen(0, "127.0.0.1", resolve));
    onTestFinished(() => balancer.close());
    const endpoint = `http://127.0.0.1:${balancer.address().port}`;
    await run(`${PRELUDE} emitLogs(0, 3); ${FLUSH}`, { env: { ...env, OTEL_EXPORTER_OTLP_ENDPOINT: endpoint } });
    expect([sick.requests.length, numbers(receiver.logs)]).toEqual([1, [0, 1, 2]]);
  });
});

test.each([
  ["a redirect", (response) => response.writeHead(302, { location: "/login" }).end()],
  [
    "a page with a byte-order mark",
    (response) => response.writeHead(200, { "content-type": "Text/HTML" }).end("\ufeff<html>"),
  ],
  ["a web page", (response) => response.writeHead(200, { "content-type": "text/html" }).end("<html>")],
  [
    "a gateway's page for a bad request",
    (response) => response.writeHead(400, { "content-type": "text/html" }).end("<html>"),
  ],
])("%s keeps the data for the next start", async (_, answer) => {
  const server = http.createServer((request, response) => request.resume().on("end", () => answer(response)));
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => server.close().closeAllConnections());
  const { receiver, env } = await setting();
  await run(`${PRELUDE} emit(0, 5);`, {
    env: { ...env, OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${server.address().port}` },
  });
  await run(PRELUDE, { env });
  expectExactly(receiver, 5);
});

test("a start with a stale token keeps the spool, and its exit does not wait", async () => {
  const respond = ({ headers }) => (headers.authorization === "new" ? undefined : { status: 401 });
  const { receiver, env, spool } = await setting({ respond, keep });
  const stale = { ...env, OTEL_EXPORTER_OTLP_HEADERS: "authorization=old", SPANLOG_EXIT_TIMEOUT: "1h" };
  await run(`${PRELUDE} emitLogs(0, 50000);`, { env: stale });
  await run(`${PRELUDE} await sleep(500);`, { env: stale });
  const { stderr } = await run(`${PRELUDE} ${FLUSH}`, {
    env: { ...env, OTEL_EXPORTER_OTLP_HEADERS: "authorization=new" },
  });
  expect([stderr, spoolFiles(spool)]).toEqual(["", []]);
  expect(sorted(receiver.logs).join()).toBe(range(0, 50_000).join());
});

test("a short program's async headers arrive before its natural end", async () => {
  const { receiver, env } = await setting({
    respond: ({ headers }) => (headers["x-key"] ? undefined : { status: 401 }),
  });
  await run(`${PRELUDE} setUp({ otel: { headers: () => sleep(50, { "x-key": "k" }) } }); emit(0, 2);`, { env });
  expectExactly(receiver, 2);
});

test("a function for the headers that fails is reported, and nothing goes out until it works", async () => {
  const { receiver, env } = await setting();
  const script = `${PRELUDE}
    const results = [() => { throw new Error("vault is down"); }, () => ({ "x-key": "a\\nb" })];
    setUp({ otel: { logs: { headers: () => results.shift()?.() ?? { "x-key": "k" } } } });
    emitLogs(0, 2); await flush();`;
  const { stderr } = await run(script, { env });
  expect(stderr).toMatch(/headers failed.*vault is down/);
  expect(receiver.requests.map(({ headers, count }) => [headers["x-key"], count])).toEqual([["k", 2]]);
});

test.each([500, 403])(
  "records that alone keep getting a %i do not block the rest, then or later",
  async (status) => {
    const bad = [0, 1234, 4999];
    const respond = ({ items }) => (numbers(items).some((n) => bad.includes(n)) ? { status } : undefined);
    const { receiver, env } = await setting({ respond, keep });
    const { stdout } = await run(`${PRELUDE} emitLogs(0, 5000); ${FLUSH} emitLogs(5000, 6000); ${FLUSH}`, { env });
    expect(jsonLines(stdout).map(({ logs }) => [logs.delivered, logs.spooled])).toEqual([
      [4997, 3],
      [5997, 3],
    ]);
    expect(sorted(receiver.logs)).toEqual(range(0, 6000).filter((n) => !bad.includes(n)));
  },
  90_000,
);

test("a 404 for log records alone is rejected at an exit too, and a later 404 for both is not", async () => {
  const { receiver, env, spool } = await setting({
    respond: ({ signal }) => (signal === "logs" ? { status: 404 } : sleep(50)),
  });
  const { stderr } = await run(`${PRELUDE} emit(0, 5);`, { env });
  expect([stderr.trim().split("\n"), spoolFiles(spool)]).toEqual([
    [expect.stringContaining("takes no log records")],
    [],
  ]);

  receiver.respond = undefined;
  const app = start(`${PRELUDE} emit(5, 6); ${FLUSH} process.stdin.on("data", () => { emit(6, 9); flush(); });`, {
    env,
  });
  await app.printed("accepted");
  receiver.respond = () => ({ status: 404 });
  app.child.stdin.write("x");
  await app.printed("they are kept");
  receiver.respond = undefined;
  await until(() => receiver.logs.length === 4);
});

test.each([
  ["stderr", ""],
  ["onError", "setUp({ onError: (error) => console.error(error.message) });"],
])("what %s and the backend hear of rejections adds up to the figures", async (_, setUp) => {
  let refusals = 0;
  const respond = ({ items }) =>
    numbers(items).length > 0 ? { status: 400, message: `refusal ${refusals++}` } : undefined;
  const { receiver, env } = await setting({ respond });
  const script = `${PRELUDE} ${setUp} for (let n = 0; n < 50; n++) { emitLogs(0, 1000); log.stopwatch("work", { n }).stop(); await flush(); } print(stats());`;
  const { stdout, stderr } = await run(script, { env });
  expect(JSON.parse(stdout)).toMatchObject({ logs: { accepted: 50_000, rejected: 50_000 }, spans: { rejected: 50 } });
  expect([reported(stderr, "rejected"), reported(stderr, "rejected", "spans")]).toEqual([50_000, 50]);
  expect([noticed(receiver, "spanlog.rejected.logs"), noticed(receiver, "spanlog.rejected.spans")]).toEqual([
    50_000, 50,
  ]);
  expect(stderr.split("\n").length).toBeLessThan(30);
});

test("the back-off counts from the answer", async () => {
  let answeredAt;
  const respond = async () => {
    if (answeredAt) return undefined;
    await sleep(1000);
    answeredAt = Date.now();
    return { status: 503 };
  };
  const { receiver, env } = await setting({ respond });
  await run(`${PRELUDE} emitLogs(0, 1); ${FLUSH}`, { env });
  expect(receiver.requests[1].time - answeredAt).toBeGreaterThanOrEqual(75);
});

test.each([
  ["", 8],
  ["setUp({ otel: { concurrency: 3 } });", 3],
])("a slow receiver gets several requests at a time: %s", async (setUp, expected) => {
  let [underWay, most] = [0, 0];
  const respond = async () => {
    most = Math.max(most, ++underWay);
    await until(() => most >= expected);
    await sleep(100);
    underWay--;
  };
  const { receiver, env } = await setting({ respond, keep });
  await run(`${PRELUDE} ${setUp} emitLogs(0, 5000); ${FLUSH}`, { env: { ...env, SPANLOG_MAX_REQUEST_SIZE: "16K" } });
  expect([most, sorted(receiver.logs)]).toEqual([expected, range(0, 5000)]);
});

test.each(["this run", "an earlier run"])("a new error passes a backlog of %s", async (origin) => {
  const { receiver, env } = await setting({ keep });
  const backlog = `for (let n = 0; n < 6000; n++) log.info("record", { n, text: "x".repeat(10000) });`;
  if (origin !== "this run") {
    receiver.respond = () => ({ status: 401 });
    await run(`${PRELUDE} ${backlog}`, { env });
  }
  // The backlog moves only as fast as the test lets it, so the order is the same on any machine.
  receiver.respond = () => sleep(1000);
  start(
    `${PRELUDE} ${origin === "this run" ? backlog : ""} await sleep(300); log.error("new", { isNew: true }); stayAlive();`,
    { env },
  );
  await until(() => receiver.logs.some(({ attributes }) => attributes.isNew));
  expect(distinct(receiver.logs).length).toBeLessThan(3000);
});

test("an idle connection is closed within a minute", async () => {
  const sockets = [];
  const server = http.createServer({ keepAliveTimeout: 0 }, (request, response) =>
    request.resume().on("end", () => response.end()),
  );
  await new Promise((resolve) =>
    server.on("connection", (socket) => sockets.push(socket)).listen(0, "127.0.0.1", resolve),
  );
  onTestFinished(() => server.close().closeAllConnections());
  const app = start(`${PRELUDE} emitLogs(0, 1); stayAlive();`, {
    env: { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${server.address().port}` },
  });
  await until(() => sockets[0]?.destroyed, 60_000);
  expect([sockets.length, app.child.exitCode]).toEqual([1, null]);
}, 90_000);

test("404s for log records alone do not cost a backlog, while they pass", async () => {
  const { receiver, env } = await setting({ respond: () => ({ status: 401 }), keep });
  await run(`${PRELUDE} emit(0, 1); emitLogs(1, 2000);`, { env });
  let left = 4;
  receiver.respond = ({ signal }) => (signal === "logs" && left-- > 0 ? { status: 404 } : undefined);
  await run(`${PRELUDE} ${FLUSH}`, { env });
  expect(sorted(receiver.logs)).toEqual(range(0, 2000));
});

test("a record that always fails blocks neither a short program's later runs nor spanlog drain", async () => {
  const respond = ({ items }) => (numbers(items).includes(3) ? { status: 500 } : undefined);
  const { receiver, env } = await setting({ respond });
  await run(`${PRELUDE} emitLogs(0, 10);`, { env });
  await run(`${PRELUDE} emitLogs(10, 20);`, { env });
  expect(distinct(receiver.logs).slice(-10)).toEqual(range(10, 20));
  await run(`${PRELUDE} emitLogs(3, 4); emitLogs(20, 30);`, { env });
  await startCommand(process.execPath, [cli, "drain"], { env }).done;
  expect(distinct(receiver.logs)).toEqual(range(0, 30).filter((n) => n !== 3));
});

test("requests get smaller for a gateway that fails on large ones", async () => {
  const { receiver, env } = await setting({
    respond: ({ size }) => (size > 100_000 ? { status: 504 } : undefined),
    keep,
  });
  await run(`${PRELUDE} emitLogs(0, 30000); ${FLUSH}`, { env });
  expect(sorted(receiver.logs)).toEqual(range(0, 30_000));
});

test("Retry-After holds after shutdown(), and a function may give a Headers object", async () => {
  const { receiver, env } = await setting({ respond: () => ({ status: 429, retryAfter: "60" }) });
  const script = `${PRELUDE}
    setUp({ otel: { headers: () => new Headers({ "x-key": "k" }) } });
    emitLogs(0, 1);
    while (!stats().logs.lastError) await sleep(10);
    await shutdown({ timeout: 10 });
    emitLogs(1, 2);
    await flush({ timeout: 500 });`;
  await run(script, { env });
  expect(receiver.requests.map(({ headers }) => headers["x-key"])).toEqual(["k"]);
});
