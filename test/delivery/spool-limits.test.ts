// A large spool, a full one, one that several programs share, and one that cannot be used.
import { chmodSync, cpSync, mkdirSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { encodeRequest, encodeResource, writeLogRecord } from "../../src/delivery/encode/items.ts";
import { encodeFrame } from "../../src/delivery/spool/format.ts";
import { cli, root, run, start, startCommand, tempDir, tempProject, until } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";
import { distinct, expectExactly, numbers, PRELUDE, range, reported, setting, spoolFiles } from "./support.ts";

const FLUSH = `print(await flush({ timeout: "120s" }));`;
const refuse = () => ({ status: 401 });
const drain = (env, ...args) => startCommand(process.execPath, [cli, "drain", ...args], { env }).done;

test("a full spool of one-record frames is sent whole under a 128 MB heap, and a new record goes first", async () => {
  let [count, newAt] = [0, undefined];
  const respond = ({ items }) => {
    if (items.some(({ body }) => body === "new")) newAt = count;
    count += items.splice(0).length;
  };
  const { env, spool } = await setting({ respond });
  const resource = encodeResource({ attributes: { "service.name": "svc", padding: "x".repeat(180) } });
  const record = { hrTime: [1, 0], hrTimeObserved: [1, 0], body: "record", attributes: {} };
  const frame = Buffer.concat(
    encodeFrame(
      encodeRequest(resource, { name: "app" }, (writer) => writeLogRecord(writer, record)),
      1,
      Date.now(),
    ),
  );
  const perFile = Math.floor((4 * 2 ** 20) / frame.length);
  mkdirSync(join(spool, "svc"));
  for (const n of range(10, 73))
    writeFileSync(join(spool, "svc", `logs.${n}-0.free.v1.spool`), Buffer.alloc(perFile * frame.length, frame));

  const script = `${PRELUDE} log.info("new"); print({ ...(await flush({ timeout: "150s" })), mib: process.resourceUsage().maxRSS / 1024 });`;
  const { stdout, stderr } = await run(script, { env, nodeArgs: ["--max-old-space-size=128"] });
  const { logs, mib } = JSON.parse(stdout);
  expect([stderr, count, logs.recovered.delivered, spoolFiles(spool)]).toEqual([
    "",
    63 * perFile + 1,
    63 * perFile,
    [],
  ]);
  expect(newAt).toBeLessThan(count / 2);
  expect(mib).toBeLessThan(250);
}, 180_000);

test("a full spool drops its oldest and counts it, so kill -9 still finds the newest on disk", async () => {
  const { receiver, env } = await setting({ respond: refuse });
  const script = `${PRELUDE}
    for (let n = 0; n < 20000; n += 200) { emitLogs(n, n + 200); await sleep(30); }
    await sleep(2500);
    print(stats());
    process.kill(process.pid, "SIGKILL");`;
  const more = { ...env, SPANLOG_SPOOL_MAX_SIZE: "256K" };
  const { stdout, stderr } = await run(script, { env: more });
  const { dropped, spooled, queued } = JSON.parse(stdout).logs;
  expect([reported(stderr, "dropped"), dropped + spooled + queued]).toEqual([dropped, 20_000]);
  expect(queued).toBeLessThan(1000);
  receiver.respond = undefined;
  await run(`${PRELUDE} ${FLUSH}`, { env: more });
  expect(distinct(receiver.logs)).toEqual(range(20_000 - spooled, 20_000));
});

test("unnamed programs that share a spool keep their data apart", async () => {
  const { receiver, env } = await setting({ respond: refuse });
  const unnamed = { ...env, OTEL_SERVICE_NAME: "" };
  const [first, second] = [tempProject(), tempProject()];
  for (const dir of [first, second])
    writeFileSync(join(dir, "app.mjs"), `${PRELUDE} emit(0, Number(process.argv[2]));`);
  const runIn = (cwd, count) => startCommand(process.execPath, ["app.mjs", count], { env: unnamed, cwd }).done;
  await runIn(first, "3");
  receiver.respond = undefined;
  await runIn(second, "0");
  expectExactly(receiver, 0);
  await runIn(first, "0");
  expectExactly(receiver, 3);
});

test("two environments of one service keep their data apart, in spanlog drain too", async () => {
  const { receiver, env } = await setting({ respond: refuse });
  const within = (name) => ({ ...env, OTEL_RESOURCE_ATTRIBUTES: `deployment.environment.name=${name}` });
  await run(`${PRELUDE} emit(0, 3);`, { env: within("prod") });
  await run(`${PRELUDE} emit(3, 5);`, { env: within("test") });
  receiver.respond = undefined;
  for (const other of [within("staging"), env]) await run(`${PRELUDE} ${FLUSH}`, { env: other });
  expect(await drain(env)).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("svc@prod: this is another environment's"),
  });
  expectExactly(receiver, 0);
  await run(PRELUDE, { env: within("prod") });
  expectExactly(receiver, 3);
  expect((await drain(within("test"))).code).toBe(0);
  expectExactly(receiver, 5);
});

test.each([
  ["svc", { OTEL_RESOURCE_ATTRIBUTES: "deployment.environment.name=prod" }],
  ["unknown_service", { OTEL_SERVICE_NAME: "" }],
])("files without a tag are still found in the folder %s", async (folder, more) => {
  const { receiver, env, spool } = await setting();
  cpSync(join(root, "test/fixtures/spool-v1/svc"), join(spool, folder), { recursive: true });
  const { stderr } = await run(`${PRELUDE} ${FLUSH}`, { env: { ...env, ...more, SPANLOG_SPOOL_MAX_AGE: "36500d" } });
  expect([stderr, numbers(receiver.logs), numbers(receiver.spans)]).toEqual(["", range(2, 5), range(0, 5)]);
});

/** A program with a processor for each `[options, n]`, which logs the number to it. */
const withProcessors = (...all) => `
  import { LoggerProvider } from "@opentelemetry/sdk-logs";
  import { DurableLogRecordProcessor } from "spanlog";
  for (const [options, n] of ${JSON.stringify(all)})
    new LoggerProvider({ processors: [new DurableLogRecordProcessor(options)] }).getLogger("lib").emit({ attributes: { n } });`;

test("two processors of one program keep their data apart, in any order, and when one is gone or corrected", async () => {
  const [a, b, c] = await Promise.all([0, 1, 2].map(() => startReceiver({ respond: refuse })));
  const env = { SPANLOG_SPOOL_DIR: tempDir(), OTEL_SERVICE_NAME: "svc" };
  const to = ({ url }) => ({ endpoint: url });
  await run(withProcessors([to(a), 1], [to(b), 2]), { env });
  b.respond = c.respond = undefined;
  await run(withProcessors([to(b), 3]), { env });
  expect((await drain({ ...env, ...b.env })).stdout).toContain("1 items stay");
  await run(withProcessors([to(b), 4], [to(a), 5]), { env });
  expect(distinct(b.logs)).toEqual([2, 3, 4]);
  a.respond = undefined;
  await run(withProcessors([to(a), 6], [to(b), 7]), { env });
  expect([distinct(a.logs), distinct(b.logs)]).toEqual([
    [1, 5, 6],
    [2, 3, 4, 7],
  ]);
  a.respond = refuse;
  await run(withProcessors([to(b), 8], [to(a), 9]), { env });
  await run(withProcessors([to(b), 10], [to(c), 11]), { env });
  expect(distinct(c.logs)).toEqual([9, 11]);
});

test("a processor that has had no item yet, and one in a worker, count as the program's too", async () => {
  const [a, b] = [await startReceiver(), await startReceiver({ respond: refuse })];
  const env = { SPANLOG_SPOOL_DIR: tempDir() };
  const dir = tempProject();
  writeFileSync(
    join(dir, "two.mjs"),
    `
    import { LoggerProvider } from "@opentelemetry/sdk-logs";
    import { DurableLogRecordProcessor } from "spanlog";
    const providers = ["${a.url}", "${b.url}"].map((endpoint) => new LoggerProvider({ processors: [new DurableLogRecordProcessor({ endpoint })] }));
    providers[process.argv[2]].getLogger("lib").emit({ attributes: { n: Number(process.argv[2]) } });`,
  );
  for (const index of ["1", "0"]) await startCommand(process.execPath, ["two.mjs", index], { env, cwd: dir }).done;

  const named = { ...env, ...a.env, OTEL_SERVICE_NAME: "svc" };
  await run(
    `${PRELUDE}
    import { isMainThread, Worker } from "node:worker_threads";
    if (isMainThread) { emitLogs(2, 3); new Worker(new URL(import.meta.url)); }
    else { setUp({ otel: { endpoint: "${b.url}" } }); emitLogs(3, 4); }`,
    { env: named },
  );
  await run(`${PRELUDE} ${FLUSH}`, { env: named });
  expect(numbers(a.logs)).toEqual([0, 2]);
});

test("two tenants of one endpoint keep their data apart", async () => {
  const { receiver, env } = await setting({ respond: refuse });
  const tenant = (name) => ({ headers: { "x-tenant": name } });
  await run(withProcessors([tenant("a"), 1], [tenant("b"), 2]), { env });
  const seen = { a: [], b: [] };
  receiver.respond = ({ headers, items }) => void seen[headers["x-tenant"]].push(...items);
  await run(withProcessors([tenant("b"), 4], [tenant("a"), 3]), { env });
  expect([distinct(seen.a), distinct(seen.b)]).toEqual([
    [1, 3],
    [2, 4],
  ]);
});

test("a corrected endpoint gets the backlog, with one notice", async () => {
  const wrong = await startReceiver({ respond: () => ({ status: 404 }) });
  const { receiver, env } = await setting();
  for (const from of [0, 2]) await run(`${PRELUDE} emit(${from}, ${from + 2});`, { env: { ...env, ...wrong.env } });
  const app = start(`${PRELUDE} process.stdin.resume();`, { env });
  await until(() => receiver.logs.length + receiver.spans.length === 8);
  app.child.stdin.end();
  expect((await app.done).stderr.trim().split("\n")).toEqual([expect.stringContaining("meant for another endpoint")]);
  expectExactly(receiver, 4);
});

test("with a home folder that cannot be written, the spool is a private folder in the temporary one", async () => {
  const { receiver, env } = await setting({ respond: refuse });
  const temporary = tempDir();
  const more = { ...env, SPANLOG_SPOOL_DIR: "", XDG_STATE_HOME: "", HOME: "/proc/none", TMPDIR: temporary };
  const { stderr } = await run(`${PRELUDE} emit(0, 3);`, { env: more });
  expect(stderr).toContain(`3 log records wait in ${temporary}/spanlog-`);
  expect(readdirSync(temporary).map((name) => statSync(join(temporary, name)).mode & 0o777)).toEqual([0o700]);
  receiver.respond = undefined;
  await run(PRELUDE, { env: more });
  expectExactly(receiver, 3);

  const [name] = readdirSync(temporary);
  chmodSync(join(temporary, name), 0o777);
  receiver.respond = refuse;
  expect((await run(`${PRELUDE} emit(0, 3);`, { env: more })).stderr).toContain("is not private to this user");
  expect(spoolFiles(temporary)).toEqual([]);
});

test("a spool that this user cannot read is named", async () => {
  const { env, spool } = await setting();
  mkdirSync(join(spool, "svc"), 0);
  // Root reads everything, so it gives up that right.
  const asUser =
    process.getuid() === 0
      ? ["setpriv", "--bounding-set=-dac_override,-dac_read_search", process.execPath]
      : [process.execPath];
  const cwd = tempProject();
  writeFileSync(join(cwd, "app.mjs"), `${PRELUDE} emit(0, 1);`);
  const runAsUser = (...args) => startCommand(asUser[0], [...asUser.slice(1), ...args], { env, cwd }).done;
  expect((await runAsUser("app.mjs")).stderr.match(/cannot read or change the spool at .*svc/g)).toHaveLength(1);
  for (const command of ["drain", "doctor"])
    expect(await runAsUser(cli, command)).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("this user cannot read"),
    });
  chmodSync(join(spool, "svc"), 0o700);
});
