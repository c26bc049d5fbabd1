import { cpSync, mkdirSync, readFileSync, renameSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { encodeFrame, FrameScanner, HEADER_SIZE, payloadOf } from "../../src/delivery/spool/format.ts";
import { cli, jsonLines, root, run, start, startCommand, tempDir, tempProject, until } from "../support/process.ts";
import { distinct, expectBalanced, expectExactly, numbers, PRELUDE, range, setting, spoolFiles } from "./support.ts";

const NO_WAIT = { SPANLOG_EXIT_TIMEOUT: "0" };
const RESTART = `${PRELUDE} print(await flush({ timeout: "30s" }));`;
const drain = (env, ...args) => startCommand(process.execPath, [cli, "drain", ...args], { env }).done;

function scanFrames(bytes) {
  const scanner = new FrameScanner((offset, length) => bytes.subarray(offset, offset + length), 0, bytes.length);
  const frames = [];
  for (let frame = scanner.next(); frame; frame = scanner.next()) frames.push(frame);
  return { frames };
}

/** A setting whose spool holds what `body` emitted during an outage. */
async function afterOutage(body, more = {}) {
  const given = await setting();
  await given.receiver.stop();
  const result = await run(`${PRELUDE} ${body}`, { env: { ...given.env, ...NO_WAIT, ...more } });
  await given.receiver.start();
  return { ...given, result };
}

test("the next start sends what is left, in another protocol too, and counts it apart", async () => {
  const { receiver, env, spool } = await afterOutage("emit(0, 600)", {
    OTEL_EXPORTER_OTLP_HEADERS: "authorization=s3cret",
  });
  for (const file of spoolFiles(spool)) {
    expect(readFileSync(file, "latin1")).not.toContain("s3cret");
    expect([statSync(file).mode & 0o777, statSync(dirname(file)).mode & 0o777]).toEqual([0o600, 0o700]);
  }
  const script = `${PRELUDE} emit(600, 610); print(await flush());`;
  const figures = JSON.parse((await run(script, { env: { ...env, OTEL_EXPORTER_OTLP_PROTOCOL: "http/json" } })).stdout);
  expect(figures.logs).toMatchObject({ accepted: 10, delivered: 10, recovered: { accepted: 600, delivered: 600 } });
  expectExactly(receiver, 610);
  expect(spoolFiles(spool)).toEqual([]);
});

test("by default it is in the state folder, one folder a service", async () => {
  const state = tempDir();
  const more = { SPANLOG_SPOOL_DIR: "", XDG_STATE_HOME: state, OTEL_SERVICE_NAME: "../a b" };
  const { receiver, env } = await afterOutage("emitLogs(0, 1)", more);
  expect(spoolFiles(state).map(dirname)).toEqual([expect.stringMatching(/\/spanlog\/_\._a_b-[0-9a-f]{8}$/)]);
  await run(RESTART, { env: { ...env, ...more, OTEL_SERVICE_NAME: "other" } });
  expect(receiver.logs).toEqual([]);
  await run(RESTART, { env: { ...env, ...more } });
  expect(numbers(receiver.logs)).toEqual([0]);
});

test("files of format 1 open whole", async () => {
  const { receiver, env, spool } = await setting();
  cpSync(join(root, "test/fixtures/spool-v1"), spool, { recursive: true });
  const { stderr } = await run(RESTART, { env: { ...env, SPANLOG_SPOOL_MAX_AGE: "36500d" } });
  expect(stderr).toBe("");
  // The first frame of logs is marked as settled.
  expect(receiver.logs.map(({ body, attributes, resource }) => [body, attributes.n, resource["service.name"]])).toEqual(
    range(2, 5).map((n) => ["record", n, "svc"]),
  );
  expect(numbers(receiver.spans)).toEqual(range(0, 5));
});

test("a file of another format is left alone", async () => {
  const { env, spool } = await setting();
  const file = join(spool, "svc", "logs.1-0.free.v2.spool");
  mkdirSync(dirname(file));
  writeFileSync(file, "later");
  await run(RESTART, { env });
  expect(readFileSync(file, "utf8")).toBe("later");
});

test("a torn or corrupt file costs only the damaged batches, and says so", async () => {
  const { receiver, env, spool } = await afterOutage("emitLogs(0, 50)", { OTEL_BLRP_MAX_EXPORT_BATCH_SIZE: "10" });
  const [file] = spoolFiles(spool);
  const bytes = readFileSync(file);
  const { frames } = scanFrames(bytes);
  expect(frames.map(({ count }) => count)).toEqual([10, 10, 10, 10, 10]);
  bytes[frames[0].offset + 9] ^= 1;
  bytes[frames[2].offset + HEADER_SIZE + 50] ^= 1;
  writeFileSync(file, bytes.subarray(0, -7));
  const { stdout, stderr } = await run(RESTART, { env });
  expect(numbers(receiver.logs)).toEqual([...range(10, 20), ...range(30, 40)]);
  expect(JSON.parse(stdout).logs.recovered).toMatchObject({ delivered: 20, dropped: 20 });
  expect(stderr).toMatch(/skipped \d+ damaged bytes.*dropped 20 log records/s);
  expect(spoolFiles(spool)).toEqual([]);
});

test("damage anywhere in a file spares every frame that it does not touch", () => {
  const payloads = fc.array(fc.uint8Array({ minLength: 1, maxLength: 60 }), { minLength: 1, maxLength: 6 });
  const property = fc.property(
    payloads,
    fc.nat(),
    fc.nat(40),
    fc.uint8Array({ maxLength: 40 }),
    (all, place, cut, junk) => {
      const encoded = all.map((payload, index) => Buffer.concat(encodeFrame(payload, index, 0)));
      const whole = Buffer.concat(encoded);
      const at = place % whole.length;
      const file = Buffer.concat([whole.subarray(0, at), junk, whole.subarray(at + cut)]);
      const read = scanFrames(file).frames.filter(({ offset, size }) =>
        payloadOf(file.subarray(offset, offset + HEADER_SIZE + size)),
      );
      let end = 0;
      for (const [index, frame] of encoded.entries()) {
        end += frame.length;
        if (end <= at || end - frame.length >= at + cut) expect(read.map(({ count }) => count)).toContain(index);
      }
    },
  );
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test.each([
  ["is down", (receiver) => receiver.stop()],
  ["hangs", (receiver) => Object.assign(receiver, { respond: () => "hang" })],
])("kill -9 costs at most the last second, while the receiver %s", async (_, fail) => {
  const { receiver, env } = await setting();
  await fail(receiver);
  // The process kills itself, so the times are its own whatever the machine's load.
  const script = `${PRELUDE}
    const times = [];
    for (const began = Date.now(); Date.now() - began < 2500; await sleep(5)) emit(times.length, times.push(Date.now()));
    print(times.filter((time) => time < Date.now() - 1000).length);
    process.kill(process.pid, "SIGKILL");`;
  const owed = Number((await run(script, { env })).stdout);
  receiver.respond = undefined;
  await receiver.start();
  await run(RESTART, { env });
  expect(owed).toBeGreaterThan(0);
  expect(distinct(receiver.logs).slice(0, owed)).toEqual(range(0, owed));
  expect(distinct(receiver.spans).slice(0, owed)).toEqual(range(0, owed));
});

test("processes that share a folder leave live files alone, and send a dead one's once", async () => {
  const { receiver, env, spool } = await setting();
  const stuck = await setting({ respond: () => "hang" });
  const owner = start(
    `${PRELUDE} emit(0, 300); stayAlive(); while (stats().logs.queued + stats().spans.queued) await sleep(20); print("spooled");`,
    {
      env: { ...env, ...stuck.receiver.env },
    },
  );
  await owner.printed("spooled");
  await run(RESTART, { env });
  expect((await drain(env)).stdout).toContain("600 items are left to the running process");
  expect(receiver.requests).toEqual([]);
  owner.child.kill("SIGKILL");
  await owner.done;
  await Promise.all([1, 2, 3].map(() => run(RESTART, { env })));
  expectExactly(receiver, 300);
  expect(spoolFiles(spool)).toEqual([]);
});

test("another machine's file is taken over only once its lease has run out", async () => {
  const { receiver, env, spool } = await afterOutage("emitLogs(0, 3)");
  const [found] = spoolFiles(spool);
  const file = join(dirname(found), basename(found).replace(".free.", ".0000abcd-1-99."));
  renameSync(found, file);
  utimesSync(file, new Date(), new Date(Date.now() + 60_000));
  await run(RESTART, { env });
  expect(receiver.logs).toEqual([]);
  utimesSync(file, new Date(), new Date(Date.now() - 60_000));
  await run(RESTART, { env });
  expect(numbers(receiver.logs)).toEqual([0, 1, 2]);
});

test.each([
  ["cannot be made", `touch "$SPANLOG_SPOOL_DIR/svc";`],
  ["is on a full disk", "ulimit -f 1; trap '' XFSZ;"],
])("a spool that %s means one warning and memory alone", async (_, spoil) => {
  const { receiver, env } = await setting({ respond: () => ({ status: 503 }) });
  const dir = tempProject();
  writeFileSync(join(dir, "app.mjs"), `${PRELUDE} emit(0, 500); print(await flush({ timeout: "30s" }));`);
  const app = startCommand("bash", ["-c", `${spoil} exec "$0" app.mjs`, process.execPath], { env, cwd: dir });
  await app.printed("cannot use the spool");
  receiver.respond = undefined;
  const { stdout, stderr } = await app.done;
  expect(stderr.match(/cannot use the spool/g)).toHaveLength(1);
  expect(JSON.parse(stdout)).toMatchObject({ logs: { delivered: 500 }, spans: { delivered: 500 } });
});

test.each([
  ["the spool and memory are full", { SPANLOG_SPOOL_MAX_SIZE: "256K" }, "memory and the spool are full"],
  ["memory is full with no spool", { SPANLOG_SPOOL_DIR: "off" }, "memory is full and the spool is off"],
])("when %s the oldest go, and the handler and the backend are told", async (_, more, reason) => {
  const { receiver, env, spool } = await setting({ respond: () => ({ status: 503 }) });
  // Requests in flight cannot be dropped, and several of them may hold 3/4 of the memory. One request leaves room for the
  // newest 1,000 records, however slowly the receiver responds.
  const script = `${PRELUDE}
    const errors = [];
    setUp({ otel: { concurrency: 1 }, onError: (error) => errors.push(error.message) });
    emitLogs(0, 30000);
    const during = stats();
    while (stats().logs.dropped <= 15000) await sleep(20);
    print(during);
    await new Promise((resolve) => process.stdin.on("end", resolve).resume());
    print({ ...(await flush({ timeout: "30s" })), errors });`;
  const app = start(script, { env: { ...env, SPANLOG_MAX_MEMORY: "256K", ...more } });
  await app.printed("accepted");
  // The copies of the first records come on top of the limit until the sender has deleted them.
  const sizeOf = (file) => statSync(file, { throwIfNoEntry: false })?.size ?? 0;
  await until(() => spoolFiles(spool).reduce((sum, file) => sum + sizeOf(file), 0) <= 256 * 1024);
  receiver.respond = undefined;
  app.child.stdin.end();
  const [during, { errors, ...after }] = jsonLines((await app.done).stdout);
  expectBalanced(during);
  expectBalanced(after);
  const { dropped } = after.logs;
  expect(dropped).toBeGreaterThan(15_000);
  expect(distinct(receiver.logs).length).toBe(30_000 - dropped);
  expect(distinct(receiver.logs).slice(-1000)).toEqual(range(29_000, 30_000));
  const total = (counts) => counts.reduce((a, b) => a + b, 0);
  expect(total(errors.map((error) => Number(/^dropped (\d+)/.exec(error)?.[1] ?? 0)))).toBe(dropped);
  expect(errors.join()).toContain(reason);
  const warnings = receiver.logs.filter(({ scope, severityText }) => scope === "spanlog" && severityText === "WARN");
  expect(total(warnings.map(({ attributes }) => attributes["spanlog.dropped.logs"]))).toBe(dropped);
});

test("what is older than the age limit is dropped, and reported", async () => {
  const { receiver, env, spool } = await afterOutage("emit(0, 4); await sleep(1500);");
  const { stdout, stderr } = await run(RESTART, { env: { ...env, SPANLOG_SPOOL_MAX_AGE: "1s" } });
  expect(JSON.parse(stdout).spans.recovered).toMatchObject({ accepted: 4, dropped: 4 });
  expect(stderr).toContain("dropped 4 log records: they are older than the spool's age limit");
  expect(numbers(receiver.logs)).toEqual([]);
  expect(receiver.logs.map(({ body }) => body).join()).toMatch(/spanlog dropped 4 log records/);
  await until(() => spoolFiles(spool).length === 0);
});

test("spanlog drain sends every service's backlog, and fails while something is left", async () => {
  const { receiver, env, spool } = await afterOutage("emit(0, 700)");
  const unnamed = { ...env, OTEL_SERVICE_NAME: "" };
  expect(await drain({ SPANLOG_SPOOL_DIR: spool })).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("no endpoint"),
  });
  receiver.respond = () => ({ status: 503 });
  expect(await drain(unnamed, "--timeout", "200ms")).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("700 left"),
  });
  receiver.respond = undefined;
  expect(await drain(unnamed, "--service", "other")).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("nothing to send"),
  });
  expect(await drain({ ...env, SPANLOG_CONFIG: join(spool, "missing.toml") })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("nothing was sent"),
  });
  const config = join(tempDir(), "spanlog.json");
  writeFileSync(config, JSON.stringify({ otel: { endpoint: receiver.url } }));
  const { code, stdout } = await drain({ SPANLOG_CONFIG: config }, "--dir", spool);
  expect([code, stdout.match(/700 delivered, 0 rejected, 0 dropped, 0 left/g)?.length]).toEqual([0, 2]);
  expectExactly(receiver, 700);
  expect(spoolFiles(spool)).toEqual([]);
  expect(await drain(env, "--timeout", "soon")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("--timeout must be"),
  });
});

test.each([401, 404])("spanlog drain keeps the backlog when the endpoint answers %i", async (status) => {
  const { receiver, env } = await afterOutage("emit(0, 30)");
  receiver.respond = () => ({ status });
  expect(await drain(env)).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("0 rejected, 0 dropped, 30 left"),
  });
  receiver.respond = undefined;
  expect((await drain(env)).code).toBe(0);
  expectExactly(receiver, 30);
});

test("spanlog drain fails on damage, even if nothing else is there", async () => {
  const { env, spool } = await afterOutage("emitLogs(0, 3)");
  const [file] = spoolFiles(spool);
  writeFileSync(file, readFileSync(file).subarray(1));
  expect(await drain(env)).toMatchObject({ code: 1, stderr: expect.stringContaining("damaged bytes") });
  expect(spoolFiles(spool)).toEqual([]);
});

test("what shutdown() spooled stays this run's own when it is sent later", async () => {
  const { receiver, env } = await setting({
    respond: ({ items }) => (numbers(items).includes(100) ? undefined : { status: 503 }),
  });
  const script = `${PRELUDE} emitLogs(0, 100); await shutdown({ timeout: 50 }); emitLogs(100, 101); print(await flush({ timeout: "30s" }));`;
  expect(JSON.parse((await run(script, { env })).stdout).logs).toMatchObject({
    accepted: 101,
    delivered: 101,
    spooled: 0,
    recovered: { accepted: 0 },
  });
  expect(distinct(receiver.logs)).toEqual(range(0, 101));
});
