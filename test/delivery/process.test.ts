// Faults of the application's own process, at default settings.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { jsonLines, run, start, startCommand, tempDir, tempProject, until } from "../support/process.ts";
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

const PLAIN = `
  import { writeSync } from "node:fs";
  import * as spanlog from "spanlog";
  const log = spanlog.getLogger("app");
  const ready = () => writeSync(2, "ready\\n");`;
const BLOCK = "Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0";

function scriptIn(dir, source) {
  writeFileSync(join(dir, "app.mjs"), source);
  return dir;
}

test("a main thread that hangs has its records delivered, and its error and the lines before it printed", async () => {
  const { receiver, env } = await setting();
  const app = start(
    `${PLAIN} for (let n = 0; n < 5; n++) log[n === 4 ? "error" : "info"]("record", { n }); for (;;);`,
    { env },
  );
  await until(() => receiver.logs.length === 5);
  app.child.kill("SIGKILL");
  expect(jsonLines((await app.done).stdout).map(({ n }) => n)).toEqual(range(0, 5));
});

test.each([
  ["is killed", `${BLOCK}, 100); process.kill(process.pid, "SIGKILL");`],
  ["runs out of heap", `${BLOCK}, 100); for (const all = []; ; ) all.push(new Array(1e6).fill(0.5));`],
])("what a blocked process logged 100 ms before it %s is in the spool", async (_, ending) => {
  const { receiver, env } = await setting({ respond: () => "hang" });
  const script = `${PRELUDE} emit(0, 1); while (stats().logs.queued) await sleep(5); await sleep(500); emit(1, 200); ${ending}`;
  expect((await run(script, { env, nodeArgs: ["--max-old-space-size=64"] })).signal).toMatch(/SIGKILL|SIGABRT/);
  receiver.respond = undefined;
  await run(PRELUDE, { env });
  expectExactly(receiver, 200);
});

test("what is logged while the sender's thread starts is safe at once, and is not sent twice after a hang", async () => {
  const { receiver, env, spool } = await setting();
  await run(`${PRELUDE} emitLogs(0, 1); process.kill(process.pid, "SIGKILL");`, { env });
  const app = start(`${PRELUDE} emitLogs(1, 5); for (;;);`, { env });
  await until(() => receiver.logs.length === 5 && spoolFiles(spool).length === 0);
  app.child.kill("SIGKILL");
  expect(sorted(receiver.logs)).toEqual(range(0, 5));
});

test("a flood of errors costs far fewer writes than it has records", async () => {
  const script = `
    import fs from "node:fs";
    import { FileSink, Logger } from "spanlog";
    const log = new Logger({ sinks: [new FileSink({ path: "app.log" })] });
    const { writeSync } = fs;
    let writes = 0;
    fs.writeSync = (...args) => (writes++, writeSync(...args));
    const began = performance.now();
    for (let n = 0; n < 200000; n++) log.error("failed");
    console.log(JSON.stringify({ writes, ms: performance.now() - began }));`;
  const { writes, ms } = JSON.parse((await run(script)).stdout);
  expect(writes).toBeGreaterThanOrEqual(1000);
  expect(writes).toBeLessThan(1300 + 2 * ms);
});

const WORKER = `
  import { parentPort, workerData } from "node:worker_threads";
  import { getLogger } from "spanlog";
  for (let n = workerData; n < workerData + 200; n++) getLogger("task").info("record", { n });
  parentPort.postMessage("done");
  for (;;);`;
const POOL = `
  import { once } from "node:events";
  import { Worker } from "node:worker_threads";
  async function task(from) {
    const worker = new Worker(new URL("./worker.mjs", import.meta.url), { workerData: from });
    await once(worker, "message");
    await worker.terminate();
  }`;

function poolProject() {
  const dir = tempProject();
  writeFileSync(join(dir, "worker.mjs"), WORKER);
  return dir;
}

test.each([
  ["logs too", `import { getLogger } from "spanlog"; getLogger().info("start");`],
  ["has only imported spanlog", `import "spanlog";`],
])("terminated workers lose nothing, when the main thread %s", async (_, main) => {
  const { receiver, env, spool } = await setting();
  const { stdout, stderr } = await run(`${POOL} ${main} await Promise.all([task(0), task(200)]); await task(400);`, {
    env,
    dir: poolProject(),
  });
  expect([stderr, spoolFiles(spool)]).toEqual(["", []]);
  expect(sorted(receiver.logs)).toEqual(range(0, 600));
  expect(jsonLines(stdout).filter(({ msg }) => msg === "record")).toHaveLength(600);
});

test("a terminated worker's records are in the spool, when the main thread never loads spanlog", async () => {
  const { receiver, env } = await setting();
  await run(`${POOL} await task(0);`, { env, dir: poolProject() });
  await run(PRELUDE, { env });
  expect(distinct(receiver.logs)).toEqual(range(0, 200));
});

test("a worker of such a program that ends by itself sends each record once", async () => {
  const { receiver, env, spool } = await setting();
  const dir = tempProject();
  writeFileSync(join(dir, "worker.mjs"), `${PRELUDE} emit(0, 100); await sleep(300); emit(100, 200);`);
  await run(`import { Worker } from "node:worker_threads"; new Worker(new URL("./worker.mjs", import.meta.url));`, {
    env,
    dir,
  });
  expectExactly(receiver, 200);
  expect(spoolFiles(spool)).toEqual([]);
});

test("the rejections of a terminated worker's records are reported by the main thread", async () => {
  const { env } = await setting({ respond: () => ({ status: 400 }) });
  const { stderr } = await run(`${POOL} import "spanlog"; await task(0);`, { env, dir: poolProject() });
  expect(reported(stderr, "rejected")).toBe(200);
});

test("the main thread's flush waits for a terminated worker's records, even if its headers never came", async () => {
  const { receiver, env } = await setting({
    respond: ({ headers }) => (headers["x-key"] ? undefined : { status: 401 }),
  });
  const setUp = (ms) => `import { configure, flush } from "spanlog";
    configure({ otel: { headers: () => new Promise((resolve) => setTimeout(resolve, ${ms}, { "x-key": "k" })) } });`;
  const dir = poolProject();
  writeFileSync(join(dir, "worker.mjs"), setUp(60_000) + WORKER);
  await run(`${POOL} ${setUp(10)} await task(0); await flush(); process.kill(process.pid, "SIGKILL");`, { env, dir });
  expect(sorted(receiver.logs)).toEqual(range(0, 200));
});

test("a worker has its own figures, and can flush", async () => {
  const { env } = await setting();
  const script = `${PRELUDE}
    import { once } from "node:events";
    import { isMainThread, Worker } from "node:worker_threads";
    emitLogs(0, isMainThread ? 3 : 100000);
    if (isMainThread) await once(new Worker(new URL(import.meta.url)), "exit");
    print((await flush()).logs.delivered);`;
  expect((await run(script, { env })).stdout).toBe("100000\n3\n");
});

test.each(["SIGHUP", "SIGUSR2", "SIGQUIT", "SIGALRM", "SIGXCPU", "SIGPWR"])(
  "%s delivers, and then ends the process",
  async (signal) => {
    const { receiver, env } = await setting();
    const app = start(`${PRELUDE} emit(0, 10); log.stopwatch("open", { n: 10 }); print("ready"); stayAlive();`, {
      env,
    });
    await app.printed("ready");
    app.child.kill(signal);
    expect(await app.done).toMatchObject({ signal });
    expect([numbers(receiver.logs), numbers(receiver.spans)]).toEqual([range(0, 10), range(0, 11)]);
  },
);

test("a signal restores a terminal that is in raw mode", async () => {
  const { env } = await setting();
  const source = `${PRELUDE} import { execSync } from "node:child_process";
    emit(0, 1); process.stdin.setRawMode(true); stayAlive(); execSync("kill " + process.pid);`;
  const command = `"${process.execPath}" app.mjs; stty -a`;
  const { stdout } = await startCommand("script", ["-qec", command, "/dev/null"], {
    env: { ...env, SHELL: "/bin/sh" },
    cwd: scriptIn(tempProject(), source),
  }).done;
  expect(stdout).toMatch(/ icanon.* echo /);
});

/** Starts a script whose stdout nobody reads. */
function startUnread(source, env) {
  const child = spawn(process.execPath, ["app.mjs"], {
    cwd: scriptIn(tempProject(), source),
    env: { ...process.env, ...env },
  });
  const app = { child, stderr: "", ended: once(child, "exit") };
  child.stderr.on("data", (text) => {
    app.stderr += text;
  });
  onTestFinished(() => child.kill("SIGKILL"));
  return app;
}

const LINES = (count) => `for (let n = 0; n < ${count}; n++) log.info("record", { n, text: "x".repeat(1000) });`;

test("while nobody reads stdout the event loop runs on, and a late reader gets every line", async () => {
  const app = startUnread(`${PLAIN} ${LINES(5000)} setTimeout(ready, 200);`, {});
  await until(() => app.stderr.includes("ready"));
  expect(jsonLines(Buffer.concat(await app.child.stdout.toArray()).toString()).map(({ n }) => n)).toEqual(
    range(0, 5000),
  );
});

test.each([
  ["spanlog", "", [null, "SIGTERM"]],
  ["the application", `process.on("SIGTERM", () => process.exit(0));`, [0, null]],
])("SIGTERM that %s handles then ends the process, and the lost lines are counted", async (_, handler, ending) => {
  const { receiver, env } = await setting();
  const app = startUnread(`${PLAIN} ${handler} ${LINES(5000)} setInterval(ready, 200);`, env);
  await until(() => receiver.logs.length === 5000 && app.stderr.includes("ready"));
  // Node would read the pipe to its end as soon as the child exits.
  const printed = app.ended.then(() => app.child.stdout.toArray());
  app.child.stdout.on("readable", () => {});
  app.child.kill("SIGTERM");
  expect(await app.ended).toEqual(ending);
  const lost = Number((await until(() => /(\d+) lines were lost/.exec(app.stderr)))[1]);
  expect(
    Buffer.concat(await printed)
      .toString()
      .split("\n").length -
      1 +
      lost,
  ).toBe(5000);
  expect(noticed(receiver, "spanlog.dropped.lines")).toBe(lost);
});

test("past the cap the writer waits, export goes on, and SIGTERM ends the process", async () => {
  const { receiver, env } = await setting({ keep: ({ attributes: { n } }) => ({ attributes: { n } }) });
  const app = startUnread(`${PLAIN} ${LINES(50_000)} ready();`, env);
  await until(() => receiver.logs.length > 14_000);
  await sleep(1000);
  app.child.kill("SIGTERM");
  expect([await app.ended, app.stderr]).toEqual([[null, "SIGTERM"], ""]);
  expect(receiver.logs.length).toBeLessThan(20_000);
});

test.each([
  ["before the first record", "", "exhaust();"],
  ["after the first record", "emit(0, 1);", "exhaust();"],
  ["but for a few", "", "exhaust(); for (let n = 0; n < 3; n++) closeSync(open.pop());"],
])("with no file descriptor free %s, the process lives and delivery resumes", async (_, before, exhaust) => {
  const { receiver, env } = await setting();
  const source = `${PRELUDE}
    import { closeSync, openSync } from "node:fs";
    const open = [];
    const exhaust = () => { try { for (;;) open.push(openSync("/dev/null", "r")); } catch {} };
    ${before} ${exhaust}
    emit(${before ? 1 : 0}, 20);
    await sleep(700);
    for (const descriptor of open) closeSync(descriptor);
    print(await flush({ timeout: "30s" }));`;
  const cwd = scriptIn(tempProject(), source);
  const { code, stdout } = await startCommand("bash", ["-c", 'ulimit -n 200; exec "$0" app.mjs', process.execPath], {
    env,
    cwd,
  }).done;
  expect([code, JSON.parse(stdout).logs.delivered]).toEqual([0, 20]);
  expectExactly(receiver, 20);
});

test.each([
  ["a natural end", ""],
  ["process.exit", "process.exit(2);"],
  ["a crash", "throw new Error('boom');"],
])("spanlog's first use may be in an exit listener, at %s", async (_, ending) => {
  const { receiver, env } = await setting();
  const script = `import { getLogger } from "spanlog";
    process.on("exit", () => { for (let n = 0; n < 3; n++) getLogger().info("record", { n }); }); ${ending}`;
  for (const variables of [{}, env])
    expect(jsonLines((await run(script, { env: variables })).stdout).map(({ n }) => n)).toEqual([0, 1, 2]);
  expect(numbers(receiver.logs)).toEqual([0, 1, 2]);
});

test("a user's buffering sink is flushed at SIGTERM, with export off", async () => {
  const script = `${PLAIN}
    const held = [];
    const sink = { write: ({ message }) => held.push(message), flush: () => writeSync(1, held.splice(0).join()) };
    new spanlog.Logger({ sinks: [sink] }).info("held");
    setInterval(ready, 20);`;
  const app = start(script);
  await app.printed("ready");
  app.child.kill("SIGTERM");
  expect(await app.done).toMatchObject({ signal: "SIGTERM", stdout: "held" });
});

test("process 1 survives SIGTERM, and its stopwatches run on", async () => {
  const { receiver, env } = await setting();
  const source = `${PRELUDE}
    import { execSync } from "node:child_process";
    await log.time("goes on", async () => { emitLogs(0, 1); execSync("kill 1"); await sleep(300); emitLogs(1, 2); });
    print(process.pid);`;
  // A namespace of its own for process ids. A user other than root needs one for users too.
  const flags = spawnSync("unshare", ["-pf", "true"]).status === 0 ? "-pf" : "-Urpf";
  const result = await startCommand("unshare", [flags, "--mount-proc", process.execPath, "app.mjs"], {
    env,
    cwd: scriptIn(tempProject(), source),
  }).done;
  expect(result).toMatchObject({ code: 0, stdout: "1\n", stderr: "" });
  expect([numbers(receiver.logs), receiver.spans.map(({ status, attributes }) => [status, attributes])]).toEqual([
    [0, 1],
    [[{}, {}]],
  ]);
});

test.each([
  ["from the start", ""],
  ["after records", "log.info('first'); await flush();"],
])("exit: false %s leaves process unwrapped, with one exit listener, and writes local lines", async (_, before) => {
  const { env } = await setting();
  const script = `
    const state = () => ({ methods: [process.emit, process.kill, process.abort, process.reallyExit], events: process.eventNames().flatMap((name) => process.listeners(name).map(() => name)) });
    const original = state();
    const { configure, flush, getLogger } = await import("spanlog");
    const log = getLogger();
    ${before}
    configure({ exit: false });
    log.info("record");
    await flush();
    const { methods, events } = state();
    for (const name of original.events) events.splice(events.indexOf(name), 1);
    log.info("state", { isSame: methods.every((method, index) => method === original.methods[index]), events });
    process.exit();`;
  expect(jsonLines((await run(script, { env })).stdout).at(-1)).toMatchObject({ isSame: true, events: ["exit"] });
});

test("the lines that a file sink lost are counted by the exit, and the backend hears of them", async () => {
  const { receiver, env } = await setting();
  const path = join(tempDir(), "app.log");
  const source = `${PRELUDE}
    configure({ loggers: { default: { sinks: [new spanlog.FileSink({ path: ${JSON.stringify(path)} }), new spanlog.OtelSink()] } } });
    emitLogs(0, 30000);`;
  const cwd = scriptIn(tempProject(), source);
  const { stderr } = await startCommand(
    "bash",
    ["-c", `ulimit -f 8; trap '' XFSZ; exec "$0" app.mjs`, process.execPath],
    { env, cwd },
  ).done;
  const lost = Number(/(\d+) lines were lost/.exec(stderr)[1]);
  expect(jsonLines(readFileSync(path, "utf8")).length + lost).toBe(30_000);
  expect(noticed(receiver, "spanlog.dropped.lines")).toBe(lost);
});

test("a sender thread that dies is replaced, and what it had spooled is sent", async () => {
  const { receiver, env } = await setting({ respond: () => ({ status: 503 }) });
  const script = `
    let sender;
    process.on("worker", (worker) => { sender ??= worker; });
    ${PRELUDE}
    emit(0, 10);
    while (stats().logs.queued + stats().spans.queued) await sleep(5);
    await sender.terminate();
    emit(10, 20);
    await flush({ timeout: "30s" });`;
  const app = start(script, { env });
  await app.printed("the sending thread stopped");
  receiver.respond = undefined;
  await app.done;
  expect([distinct(receiver.logs), distinct(receiver.spans)]).toEqual([range(0, 20), range(0, 20)]);
});
