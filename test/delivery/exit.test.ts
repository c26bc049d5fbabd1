import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { expect, test } from "vitest";
import { run, start, startCommand, tempDir, tempProject, until } from "../support/process.ts";
import { PROTOCOLS } from "../support/receiver.ts";
import { expectExactly, numbers, PRELUDE, setting, spoolFiles } from "./support.ts";

test.each([
  ["a natural end", "", 0],
  ["process.exit", "process.exit(3);", 3],
  ["a listener that exits itself", "process.on('exit', () => process.exit(4));", 4],
])("records from the application's exit listeners arrive, at %s", async (_, ending, code) => {
  const { receiver, env } = await setting();
  const result = await run(
    `${PRELUDE} emit(0, 5); await sleep(10); process.on("exit", () => emit(5, 1000)); ${ending}`,
    { env },
  );
  expect(result.code).toBe(code);
  expectExactly(receiver, 1000);
});

test("a first record made in an exit listener arrives", async () => {
  const { receiver, env } = await setting();
  await run(`${PRELUDE} process.on("exit", () => emit(0, 1)); process.exit();`, { env });
  expectExactly(receiver, 1);
});

test("a request under way at exit is awaited, not repeated", async () => {
  const { receiver, env } = await setting({ respond: () => new Promise((resolve) => setTimeout(resolve, 500)) });
  const app = start(`${PRELUDE} emit(0, 10); process.stdin.on("data", () => process.exit());`, { env });
  await until(() => receiver.requests.length > 0);
  app.child.stdin.write("x");
  await app.done;
  expectExactly(receiver, 10);
});

test.each([
  [
    "lives on",
    `process.on("SIGTERM", async () => { await sleep(100); emit(1, 3); process.exitCode = 7; clearInterval(timer); });`,
    { code: 7 },
  ],
  ["exits", `process.once("SIGTERM", () => { emit(1, 3); process.exit(0); });`, { code: 0 }],
  [
    "raises it again",
    `process.prependOnceListener("SIGTERM", () => { clearInterval(timer); emit(1, 3); process.kill(process.pid, "SIGTERM"); });`,
    { signal: "SIGTERM" },
  ],
  ["uses signal-exit", `(await import("signal-exit")).onExit(() => emit(1, 3));`, { signal: "SIGTERM" }],
])("an application that handles SIGTERM and %s keeps control", async (_, handler, ending) => {
  const { receiver, env } = await setting();
  const app = start(`${PRELUDE} const timer = stayAlive(); emit(0, 1); ${handler} print("ready");`, {
    env,
    packages: ["signal-exit"],
  });
  await app.printed("ready");
  app.child.kill("SIGTERM");
  expect(await app.done).toMatchObject(ending);
  expectExactly(receiver, 3);
});

test("a crash shows in its trace: the error as critical, and open stopwatches as failed", async () => {
  const { receiver, env } = await setting();
  const script = `${PRELUDE}
    log.time("request", async (sw) => {
      sw.log.stopwatch("query");
      setTimeout(() => { throw new RangeError("boom"); });
      await sleep(60000);
    });`;
  const { code, stderr } = await run(script, { env });
  expect(code).toBe(1);
  expect(stderr).toContain("RangeError: boom");
  expect(receiver.spans.map(({ name, status }) => [name, status])).toEqual([
    ["query", { code: 2, message: "boom" }],
    ["request", { code: 2, message: "boom" }],
  ]);
  expect(receiver.logs).toMatchObject([
    {
      body: "uncaught error",
      severityNumber: 21,
      traceId: receiver.spans[1].traceId,
      attributes: { "exception.type": "RangeError" },
    },
  ]);
});

test("an uncaught error that the application handles ends no stopwatch", async () => {
  const { receiver, env } = await setting();
  const script = `${PRELUDE}
    process.on("uncaughtException", () => {});
    setTimeout(() => { throw new Error("boom"); });
    await log.time("goes on", () => sleep(50));
    log.stopwatch("forgotten");`;
  expect((await run(script, { env })).code).toBe(0);
  expect(receiver.logs.map(({ severityText }) => severityText)).toEqual(["CRITICAL"]);
  expect(receiver.spans.map(({ status, attributes }) => [status, attributes])).toEqual([
    [{}, {}],
    [{}, { "spanlog.unfinished": true }],
  ]);
});

test("what a hanging receiver does not take by the deadline is spooled, and the next start sends it", async () => {
  const { receiver, env, spool } = await setting({ respond: () => "hang" });
  const { code, stderr } = await run(`${PRELUDE} emit(0, 100);`, {
    env: { ...env, SPANLOG_EXIT_TIMEOUT: "300ms", OTEL_EXPORTER_OTLP_TIMEOUT: "0" },
  });
  expect(code).toBe(0);
  expect(stderr).toContain(`100 log records wait in ${join(spool, "svc")}`);
  receiver.respond = undefined;
  await run(PRELUDE, { env });
  expectExactly(receiver, 100);
  expect(spoolFiles(spool)).toEqual([]);
});

test("exit: false installs no signal listener, sends nothing, and says what was lost", async () => {
  const { receiver, env } = await setting();
  const script = `${PRELUDE} setUp({ exit: false }); emitLogs(0, 3); print(process.listenerCount("SIGTERM")); throw new Error("x");`;
  const { stdout, stderr } = await run(script, { env });
  expect(stdout).toBe("0\n");
  expect(stderr).toContain("dropped 3 log records");
  expect(receiver.requests).toEqual([]);
});

test("records after shutdown() are still delivered", async () => {
  const { receiver, env } = await setting();
  await run(`${PRELUDE} emit(0, 2); await shutdown(); emit(2, 4);`, { env });
  expectExactly(receiver, 4);
});

test("a worker thread delivers when it ends", async () => {
  const { receiver, env } = await setting();
  const script = `${PRELUDE}
    import { isMainThread, Worker } from "node:worker_threads";
    if (isMainThread) new Worker(new URL(import.meta.url)); else emit(0, 50);`;
  await run(script, { env });
  expectExactly(receiver, 50);
});

test("where threads are not permitted, the main thread sends", async () => {
  const { receiver, env } = await setting();
  const nodeArgs = ["--permission", "--allow-fs-read=*", "--allow-fs-write=*"];
  const { stderr } = await run(`${PRELUDE} emit(0, 5); await flush();`, { env, nodeArgs });
  expect(stderr).not.toContain("spanlog:");
  expectExactly(receiver, 5);
});

test.each(["esm", "cjs"])(
  "an application bundled to one %s file delivers at exit, without node_modules",
  async (format) => {
    const dir = tempDir();
    const outfile = join(dir, "out", format === "esm" ? "app.mjs" : "app.cjs");
    mkdirSync(join(dir, "out"));
    const stdin = { contents: `${PRELUDE} emit(0, 20); process.exit(5);`, resolveDir: tempProject() };
    const { warnings } = buildSync({
      stdin,
      outfile,
      format,
      bundle: true,
      platform: "node",
      minify: true,
      keepNames: true,
    });
    expect(warnings).toEqual([]);
    for (const protocol of PROTOCOLS) {
      const { receiver, env } = await setting({ protocol });
      expect(await startCommand(process.execPath, [outfile], { env, cwd: dir }).done).toMatchObject({
        code: 5,
        stderr: "",
      });
      expect(numbers(receiver.logs)).toHaveLength(20);
      expect(numbers(receiver.spans)).toHaveLength(20);
    }
  },
);

test.each([
  [
    "a listener of uncaught errors that throws",
    "process.on('uncaughtException', (e) => { emit(0, 3); throw e; }); throw new Error('x');",
    { code: 7 },
  ],
  ["process.abort", "emit(0, 3); process.abort();", { signal: "SIGABRT" }],
])("records arrive at %s", async (_, ending, expected) => {
  const { receiver, env } = await setting();
  expect(await run(`${PRELUDE} ${ending}`, { env })).toMatchObject(expected);
  expectExactly(receiver, 3);
});

test("a signal to the process's own group delivers first", async () => {
  const { receiver, env } = await setting();
  const dir = tempProject();
  writeFileSync(join(dir, "app.mjs"), `${PRELUDE} emit(0, 3); process.kill(0, "SIGTERM");`);
  // A group of its own keeps the signal from the test.
  const child = spawn(process.execPath, ["app.mjs"], {
    cwd: dir,
    env: { ...process.env, ...env },
    detached: true,
    stdio: "ignore",
  });
  expect(await once(child, "close")).toEqual([null, "SIGTERM"]);
  expectExactly(receiver, 3);
});

test("a signal during the last, blocking work still ends the process, and a made-up one does not", async () => {
  const { receiver, env } = await setting();
  const script = `${PRELUDE}
    emit(0, 3);
    await flush();
    process.emit("SIGINT");
    process.on("beforeExit", () => print("beforeExit"));
    const { execSync } = await import("node:child_process");
    setTimeout(() => execSync("kill " + process.pid + "; sleep 0.2"), 300);`;
  expect(await run(script, { env })).toMatchObject({ signal: "SIGTERM", stdout: "" });
  expectExactly(receiver, 3);
});

test("beforeExit comes once, and a flush there does not keep a process going through an outage", async () => {
  const { receiver, env } = await setting();
  const script = `${PRELUDE} emit(0, 1); process.on("beforeExit", () => print("beforeExit"));`;
  expect((await run(script, { env })).stdout).toBe('"beforeExit"\n');
  receiver.respond = () => ({ status: 503 });
  const flushing = `${PRELUDE} emit(0, 1); process.on("beforeExit", () => flush({ timeout: 200 }));`;
  expect(await run(flushing, { env: { ...env, SPANLOG_EXIT_TIMEOUT: "0" } })).toMatchObject({ code: 0 });
});

test("a worker thread delivers when the main thread exits", async () => {
  const { receiver, env } = await setting();
  const script = `${PRELUDE}
    import { isMainThread, parentPort, Worker } from "node:worker_threads";
    if (isMainThread) new Worker(new URL(import.meta.url)).on("message", () => process.exit(0));
    else { emit(0, 50); stayAlive(); setImmediate(() => parentPort.postMessage(1)); }`;
  await run(script, { env: { ...env, OTEL_BLRP_SCHEDULE_DELAY: "60000", OTEL_BSP_SCHEDULE_DELAY: "60000" } });
  expectExactly(receiver, 50);
});

test("what is logged while shutdown() runs is delivered too", async () => {
  const { receiver, env } = await setting({ respond: () => new Promise((resolve) => setTimeout(resolve, 30)) });
  const script = `${PRELUDE}
    let n = 0;
    const timer = setInterval(() => emit(n, ++n), 1);
    await sleep(50);
    await shutdown();
    clearInterval(timer);
    print(n);`;
  const { stdout, stderr } = await run(script, { env });
  expect(stderr).toBe("");
  expectExactly(receiver, Number(stdout));
});
