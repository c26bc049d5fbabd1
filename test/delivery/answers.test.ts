// What is made of each kind of answer.
import { describe, expect, test } from "vitest";
import manifest from "../../package.json" with { type: "json" };
import { jsonLines, run } from "../support/process.ts";
import { PROTOCOLS } from "../support/receiver.ts";
import { distinct, expectExactly, noticed, numbers, PRELUDE, range, setting, sorted } from "./support.ts";

const FLUSHED = (body) => `${PRELUDE} ${body}; print(await flush({ timeout: "40s" }));`;

const SPLIT = "setUp({ otel: { splitRejected: true } });";

describe.each(PROTOCOLS)("over %s", (protocol) => {
  test("retries what OTLP says to retry, and waits as long as it is asked to", async () => {
    const answers = [{ status: 503 }, "reset", { status: 429, retryAfter: "1" }, { status: 504 }];
    const { receiver, env } = await setting({ protocol, respond: () => answers.shift() });
    const { stdout } = await run(FLUSHED("emitLogs(0, 10)"), { env });
    expect(JSON.parse(stdout).logs).toMatchObject({ delivered: 10, rejected: 0 });
    expect(numbers(receiver.logs)).toEqual(range(0, 10));
    expect(receiver.requests[3].time - receiver.requests[2].time).toBeGreaterThanOrEqual(990);
  });

  test("sends a request that got a 400 once, counts it, and shows the server's reason as text", async () => {
    const respond = ({ items }) =>
      numbers(items).includes(7) ? { status: 400, message: "bad \x1b[2Jrecord" } : undefined;
    const { receiver, env } = await setting({ protocol, respond });
    const { stdout, stderr } = await run(FLUSHED("emitLogs(0, 10)"), { env });
    expect(JSON.parse(stdout).logs).toMatchObject({ rejected: 10, lastError: expect.stringContaining("record") });
    expect(stderr).toMatch(/rejected 10 log records: .*bad \\u001b\[2Jrecord/);
    expect(receiver.requests.map(({ count }) => count)).toEqual([10, 1]);
    expect(noticed(receiver, "spanlog.rejected.logs")).toBe(10);
  });

  test("counts a partial success, and does not resend", async () => {
    const { receiver, env } = await setting({ protocol, respond: () => ({ rejected: 3, message: "too old" }) });
    const { stdout, stderr } = await run(FLUSHED("emit(0, 10)"), { env });
    expect(JSON.parse(stdout)).toMatchObject({
      logs: { delivered: 7, rejected: 3 },
      spans: { delivered: 7, rejected: 3 },
    });
    expect(receiver.requests.filter(({ count }) => count > 1)).toHaveLength(2);
    expect(stderr).toContain("rejected 3 spans: too old");
  });

  test("splits a request that is too large, and loses only the record that is", async () => {
    const respond = ({ size }) => (size > 20_000 ? { status: 413, message: "too large" } : undefined);
    const { receiver, env } = await setting({ protocol, respond });
    const { stdout } = await run(FLUSHED("emitLogs(0, 1000); log.info('x'.repeat(50000)); emitLogs(1000, 2000)"), {
      env,
    });
    expect(JSON.parse(stdout).logs).toMatchObject({ delivered: 2000, rejected: 1 });
    expect(sorted(receiver.logs)).toEqual(range(0, 2000));
  });

  test("with splitRejected, finds the invalid records in a request, and delivers the rest", async () => {
    const bad = [0, 777, 778, 1999];
    const respond = ({ items }) =>
      numbers(items).some((n) => bad.includes(n)) ? { status: 400, message: "bad record" } : undefined;
    const { receiver, env } = await setting({ protocol, respond });
    const { stdout } = await run(FLUSHED(`${SPLIT} emit(0, 2000)`), { env });
    expect(JSON.parse(stdout)).toMatchObject({ logs: { rejected: 4 }, spans: { rejected: 4 } });
    expect(sorted(receiver.logs)).toEqual(range(0, 2000).filter((n) => !bad.includes(n)));
    expect(receiver.requests.length).toBeLessThan(300);
  });

  test("a backend that takes only traces keeps them, and causes one warning", async () => {
    const { receiver, env } = await setting({
      protocol,
      respond: ({ signal }) => (signal === "logs" ? { status: 404 } : undefined),
    });
    const { stderr } = await run(FLUSHED("emit(0, 5); await flush(); emit(5, 10)"), { env });
    expect(numbers(receiver.spans)).toEqual(range(0, 10));
    expect(stderr.trim().split("\n")).toEqual([expect.stringContaining("OTEL_LOGS_EXPORTER=none")]);
  });

  test("gives up on a request at its deadline, and sends it again", async () => {
    const answers = ["hang"];
    const { receiver, env } = await setting({ protocol, respond: () => answers.shift() });
    const { stderr } = await run(FLUSHED("emitLogs(0, 3)"), { env: { ...env, OTEL_EXPORTER_OTLP_TIMEOUT: "1000" } });
    expect(stderr).toMatch(/no answer within 1000 ms|DEADLINE_EXCEEDED/);
    expect(distinct(receiver.logs)).toEqual([0, 1, 2]);
  });

  test("keeps requests within the size limit, on one connection, with gzip and headers", async () => {
    const { receiver, env } = await setting({ protocol });
    const more = {
      SPANLOG_MAX_REQUEST_SIZE: "16K",
      OTEL_EXPORTER_OTLP_COMPRESSION: "gzip",
      OTEL_EXPORTER_OTLP_HEADERS: "x-key=a%20b",
    };
    await run(FLUSHED("setUp({ otel: { concurrency: 1 } }); emitLogs(0, 3000)"), { env: { ...env, ...more } });
    // On a slow machine the backlog lasts long enough for the newest records to be sent ahead of it.
    expect(sorted(receiver.logs)).toEqual(range(0, 3000));
    for (const { size, headers } of receiver.requests) {
      expect(size).toBeLessThanOrEqual(16 * 1024);
      expect(headers).toMatchObject({
        "x-key": "a b",
        "user-agent": expect.stringContaining(`spanlog/${manifest.version} `),
      });
      if (protocol !== "grpc") expect(headers["content-encoding"]).toBe("gzip");
    }
    expect(protocol === "grpc" ? new Set(receiver.requests.map(({ peer }) => peer)).size : receiver.connections).toBe(
      1,
    );
  });
});

test("a record that the receiver keeps failing on does not hold up the others", async () => {
  const { receiver, env } = await setting({
    respond: ({ items }) => (numbers(items).includes(3) ? { status: 503 } : undefined),
  });
  const script = `${PRELUDE} emitLogs(0, 40); while (stats().logs.delivered < 39) await sleep(20); print(await flush({ timeout: "1h" }));`;
  const { stdout } = await run(script, { env: { ...env, SPANLOG_EXIT_TIMEOUT: "0" } });
  expect(JSON.parse(stdout).logs).toMatchObject({ delivered: 39, spooled: 1 });
  expect(distinct(receiver.logs)).toEqual(range(0, 40).filter((n) => n !== 3));
});

test("a receiver that calls everything invalid gets a bounded number of requests", async () => {
  const { receiver, env } = await setting({ respond: () => ({ status: 400 }) });
  const { stdout } = await run(FLUSHED(`${SPLIT} emitLogs(0, 20000)`), { env });
  expect(JSON.parse(stdout).logs.rejected).toBe(20_000);
  expect(receiver.requests.length).toBeLessThan(150);
});

test("an error handler that logs each refusal does not feed itself", async () => {
  const { env } = await setting({ respond: () => ({ status: 400 }) });
  const { stdout } = await run(
    FLUSHED("setUp({ onError: (error) => log.error(error) }); emitLogs(0, 1); await flush(); await sleep(700)"),
    { env },
  );
  expect(JSON.parse(stdout).logs).toMatchObject({ accepted: 2, rejected: 2 });
});

test("each of several overlapping flushes waits for what came before it", async () => {
  const { receiver, env } = await setting({ respond: () => new Promise((resolve) => setTimeout(resolve, 50)) });
  const script = `${PRELUDE}
    const flushes = [0, 1, 2].map((round) => (emit(round * 10, round * 10 + 10), flush()));
    for (const { logs, spans } of await Promise.all(flushes)) print(Math.min(logs.delivered, spans.delivered));`;
  const delivered = jsonLines((await run(script, { env })).stdout);
  for (const [round, count] of delivered.entries()) expect(count).toBeGreaterThanOrEqual(round * 10 + 10);
  expect(delivered).toHaveLength(3);
  expectExactly(receiver, 30);
});

test("a flush resolves at its deadline, with the figures of that moment", async () => {
  const { env } = await setting({ respond: () => "hang" });
  const { stdout } = await run(`${PRELUDE} emitLogs(0, 4); print(await flush({ timeout: 50 }));`, {
    env: { ...env, SPANLOG_EXIT_TIMEOUT: "0" },
  });
  const { logs } = JSON.parse(stdout);
  expect([logs.delivered, logs.queued + logs.spooled]).toEqual([0, 4]);
});

test("requests grow again after a passing refusal of their size", async () => {
  const answers = [{ status: 413 }];
  const { receiver, env } = await setting({ respond: () => answers.shift() });
  await run(FLUSHED("emitLogs(0, 2); await flush(); emitLogs(2, 5000)"), { env });
  expect(sorted(receiver.logs)).toEqual(range(0, 5000));
  expect(receiver.requests.length).toBeLessThan(40);
});

test("a header that the server echoes is not shown", async () => {
  const { env } = await setting({
    respond: ({ headers }) => ({ status: 401, message: `bad ${headers.authorization}` }),
  });
  const { stdout, stderr } = await run(`${PRELUDE} emitLogs(0, 1); print(await flush({ timeout: 500 }));`, {
    env: { ...env, OTEL_EXPORTER_OTLP_HEADERS: "authorization=Bearer%20s3cret" },
  });
  expect(stderr).toContain("HTTP 401: bad ***");
  expect(stdout + stderr).not.toContain("s3cret");
});

test("new settings apply at once, and a slow request under the old ones is not repeated", async () => {
  let release;
  const slow = new Promise((resolve) => {
    release = resolve;
  });
  const { receiver, env } = await setting({
    respond: ({ headers }) => (headers["x-new"] ? void setTimeout(release, 100) : slow),
  });
  const script = FLUSHED(
    "emitLogs(0, 5); await flush({ timeout: 10 }); setUp({ otel: { headers: { 'x-new': '1' } } }); emitLogs(5, 10)",
  );
  await run(script, { env });
  expect(numbers(receiver.logs)).toEqual([...range(5, 10), ...range(0, 5)]);
  expect(receiver.requests).toHaveLength(2);
});
