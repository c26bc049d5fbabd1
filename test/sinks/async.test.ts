import fs from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { buildSync } from "esbuild";
import { describe, expect, test } from "vitest";
import { AsyncSink, FileSink, Logger, RotatingFileSink } from "../../src/index.ts";
import { run, start, startCommand, tempDir, tempProject, until } from "../support/process.ts";
import {
  BARE,
  bare,
  contents,
  faults,
  linesOf,
  numbered,
  oldestFirst,
  read,
  record,
  stalledPipe,
  writeEach,
} from "./files-support.ts";

const script = (sink, options, body) => `import { AsyncSink, ConsoleSink, FileSink, Logger } from "spanlog";
  const formatter = ${BARE};
  const sink = new AsyncSink({ sink: ${sink}, ...${JSON.stringify(options)} });
  const log = new Logger({ sinks: [sink] });
  ${body}`;
const fileAt = (path) => `new FileSink({ path: ${JSON.stringify(path)}, formatter })`;
const logMany = (count) => `for (let i = 0; i < ${count}; i++) log.info("line " + i);`;

describe("writing", () => {
  test.each([1, 100, 8192])("a queue of %i keeps every record, in order", async (queueSize) => {
    const path = join(tempDir(), "app.log");
    const sink = new AsyncSink({ sink: new FileSink({ path, formatter: bare }), queueSize });
    const lines = [...numbered(queueSize * 3 + 50), "😀".repeat(50_000), "last"];
    writeEach(sink, lines);
    await sink.flush();
    expect(linesOf(read(path))).toEqual(lines);
    expect(sink.dropped).toBe(0);
    await sink.close();
  });

  test("needs no flush, obeys both filters, and works again after close", async () => {
    const path = join(tempDir(), "app.log");
    const file = new FileSink({ path, formatter: bare, level: "warn", truncate: true });
    const sink = new AsyncSink({ sink: file, level: "<=error" });
    const log = new Logger({ sinks: [sink] });
    for (const level of ["info", "warn", "error", "critical"]) log[level](level);
    await until(() => read(path));
    await sink.close();
    log.warn("again");
    await sink.close();
    expect(read(path)).toBe("warn\nerror\nagain\n");
    expect(sink.sinks).toEqual([file]);
  });

  test("rotates and compresses on the thread, with each hook run once on ours", async () => {
    const dir = tempDir();
    const file = new RotatingFileSink({
      path: join(dir, "app.log"),
      formatter: bare,
      maxSize: 6,
      gzip: true,
      afterOpen: (_, fd) => fs.writeSync(fd, "<\n"),
      beforeClose: (_, fd) => fs.writeSync(fd, ">\n"),
    });
    const sink = new AsyncSink({ sink: file, queueSize: 1 });
    writeEach(sink, [..."abcde"]);
    await sink.close();
    expect(contents(dir)).toEqual({
      "app.2.log.gz": "<\na\nb\n>\n",
      "app.1.log.gz": "<\nc\nd\n>\n",
      "app.log": "<\ne\n>\n",
    });
  });

  test("rotates by each record's time", async () => {
    const dir = tempDir();
    const sink = new AsyncSink({
      sink: new RotatingFileSink({ path: join(dir, "app.log"), formatter: bare, daily: true }),
    });
    for (const day of [1, 2]) sink.write(record(`day ${day}`, new Date(2021, 5, day, 12).getTime()));
    await sink.close();
    expect(contents(dir)).toEqual({ "app_2021-06-01.log": "day 1\n", "app_2021-06-02.log": "day 2\n" });
  });

  test("a hook may log to a full queue", async () => {
    const dir = tempDir();
    let hooked = 0;
    const afterClose = () => hooked++ < 5 && writeEach(sink, ["hook", "hook", "hook"]);
    const file = new RotatingFileSink({ path: join(dir, "app.log"), formatter: bare, maxSize: 50, afterClose });
    const sink = new AsyncSink({ sink: file, queueSize: 1 });
    writeEach(sink, numbered(100));
    await sink.flush();
    await sink.close();
    const lines = linesOf(oldestFirst(dir).join(""));
    expect(lines.filter((line) => line !== "hook")).toEqual(numbered(100));
    expect(lines).toHaveLength(115);
  });

  test("the wrapped sink's reopen takes its turn in the queue", async () => {
    const path = join(tempDir(), "app.log");
    const file = new FileSink({ path, formatter: bare, afterOpen: (_, fd) => fs.writeSync(fd, "open\n") });
    const sink = new AsyncSink({ sink: file });
    sink.write(record("a"));
    file.reopen();
    sink.write(record("b"));
    await sink.close();
    expect(read(path)).toBe("open\na\nopen\nb\n");
  });

  test("a reload's two sinks share a rotating path", async () => {
    const dir = tempDir();
    const make = () =>
      new AsyncSink({ sink: new RotatingFileSink({ path: join(dir, "app.log"), formatter: bare, maxSize: 3000 }) });
    const old = make();
    writeEach(old, numbered(2000, "old"));
    const next = make();
    writeEach(next, numbered(2000, "new"));
    await Promise.all([old.close(), next.close()]);
    expect(linesOf(oldestFirst(dir).join("")).sort()).toEqual(
      [...numbered(2000, "old"), ...numbered(2000, "new")].sort(),
    );
  });

  test("the thread's faults reach onError, and it resumes", async () => {
    const errors = faults();
    const path = join(tempDir(), "app.log");
    const sink = new AsyncSink({ sink: new FileSink({ path, formatter: bare }) });
    fs.unlinkSync(path);
    fs.mkdirSync(path);
    sink.write(record("kept"));
    await sink.flush();
    fs.rmdirSync(path);
    await sink.close();
    expect(errors).toEqual([expect.stringMatching(/cannot write to .*EISDIR/)]);
    expect(read(path)).toBe("kept\n");
  });

  test("wraps a console that is split by level", async () => {
    const body = 'log.info("a"); log.warn("b"); log.info("c");';
    const result = await run(script('new ConsoleSink({ formatter, stderr: "warn" })', {}, body));
    expect(result).toMatchObject({ code: 0, stdout: "a\nc\n", stderr: "b\n" });
  });

  test("refuses bad options", () => {
    const sink = new FileSink({ path: join(tempDir(), "app.log") });
    expect(() => new AsyncSink({ sink: { write() {} } })).toThrow(/AsyncSink.sink/);
    expect(() => new AsyncSink({ sink, queueSize: 0 })).toThrow(/AsyncSink.queueSize/);
    expect(() => new AsyncSink({ sink, overflow: "drop" })).toThrow(/AsyncSink.overflow/);
  });
});

describe("a destination that stalls", () => {
  test.each(["discardNew", "overrunOldest"])("%s keeps the loop turning, and counts its drops", async (overflow) => {
    const pipe = stalledPipe(tempDir());
    const body = `for (let i = 0; i < 4000; i++) {
        log.info(i + " ".repeat(1000));
        if (i % 50 === 0) await new Promise((resolve) => setTimeout(resolve, 1));
      }
      console.log(sink.dropped);`;
    const app = start(script(fileAt(pipe.path), { queueSize: 100, overflow }, body));
    await until(() => app.output.stdout);
    const written = linesOf(await pipe.drain()).map(Number);
    const { stdout, stderr } = await app.done;
    expect(written.length + Number(stdout)).toBe(4000);
    expect(written.length).toBeLessThan(300);
    expect(written).toEqual(written.toSorted((a, b) => a - b));
    if (overflow === "discardNew") expect(written.slice(0, 100)).toEqual([...Array(100).keys()]);
    else expect(written.slice(-100)).toEqual([...Array(100).keys()].map((index) => 3900 + index));
    expect(stderr).toContain(`(${Number(stdout)} in all)`);
  });

  test("block holds the caller back and loses nothing", async () => {
    const pipe = stalledPipe(tempDir());
    const app = start(
      script(fileAt(pipe.path), {}, `console.log("started"); ${logMany(60_000)} console.log("ended");`),
    );
    await app.printed("started");
    await delay(400);
    expect(app.output.stdout).toBe("started\n");
    expect(linesOf(await pipe.drain())).toEqual(numbered(60_000));
  });

  test("a policy that drops does not let it hold up a flush or the exit", async () => {
    const pipe = stalledPipe(tempDir());
    const body = `${logMany(60_000)} await sink.flush();`;
    const { code, stderr } = await run(script(fileAt(pipe.path), { overflow: "discardNew" }, body));
    expect(stderr).toContain("could not flush");
    const dropped = Number([...stderr.matchAll(/(\d+) in all/g)].at(-1)[1]);
    expect(code).toBe(0);
    expect(linesOf(await pipe.drain()).length + dropped).toBeGreaterThanOrEqual(60_000);
  });
});

describe("the end of the process", () => {
  test.each([
    ["the end of the script", ""],
    ["process.exit", "process.exit(3);"],
    ["an uncaught error", "throw new Error('boom');"],
    ["SIGTERM", 'setTimeout(() => {}, 30000); (await import("node:child_process")).execSync("kill " + process.pid);'],
  ])("%s drains the queue", async (_, ending) => {
    const path = join(tempDir(), "app.log");
    await run(script(fileAt(path), {}, `${logMany(20_000)} ${ending}`));
    expect(linesOf(read(path))).toEqual(numbered(20_000));
  });

  test.each([
    ["that has not started", ""],
    ["that is idle", "await sink.flush();"],
  ])("an exit listener's lines pass a thread %s", async (_, pause) => {
    const path = join(tempDir(), "app.log");
    await run(
      script(fileAt(path), {}, `process.on("exit", () => log.info("b")); log.info("a"); ${pause} process.exit();`),
    );
    expect(read(path)).toBe("a\nb\n");
  });

  test("so does the end of a worker thread that owns the sink", async () => {
    const path = join(tempDir(), "app.log");
    const dir = tempProject();
    fs.writeFileSync(join(dir, "worker.mjs"), script(fileAt(path), {}, logMany(20_000)));
    const result = await run('import { Worker } from "node:worker_threads"; new Worker("./worker.mjs");', { dir });
    expect(result).toMatchObject({ code: 0, stderr: "" });
    expect(linesOf(read(path))).toEqual(numbered(20_000));
  });
});

test("where threads are not allowed it says so, and writes by itself", async () => {
  const path = join(tempDir(), "app.log");
  const nodeArgs = ["--permission", "--allow-fs-read=*", "--allow-fs-write=*"];
  const { stderr } = await run(script(fileAt(path), {}, `${logMany(3)} await sink.flush();`), { nodeArgs });
  expect(stderr).toContain("without its thread");
  expect(linesOf(read(path))).toEqual(numbered(3));
});

test.each(["esm", "cjs"])("runs from one bundled %s file", async (format) => {
  const dir = tempDir();
  const outfile = join(dir, format === "esm" ? "app.mjs" : "app.cjs");
  const stdin = { contents: script(fileAt("app.log"), {}, `${logMany(3)} sink.flush();`), resolveDir: tempProject() };
  buildSync({ stdin, outfile, format, bundle: true, platform: "node", logLevel: "silent" });
  expect(await startCommand(process.execPath, [outfile], { cwd: dir }).done).toMatchObject({ code: 0, stderr: "" });
  expect(linesOf(read(join(dir, "app.log")))).toEqual(numbered(3));
});
