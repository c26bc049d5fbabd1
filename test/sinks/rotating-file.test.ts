import fs from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { RotatingFileSink } from "../../src/index.ts";
import { run, tempDir, tempProject } from "../support/process.ts";
import {
  BARE,
  bare,
  contents,
  faults,
  linesOf,
  numbered,
  oldestFirst,
  patchFs,
  read,
  record,
  smallDisk,
  systemError,
  writeEach,
} from "./files-support.ts";

const open = (dir, options, name = "app.log") =>
  new RotatingFileSink({ path: join(dir, name), formatter: bare, ...options });

/** One run of a program. An entry is a message, or a time, which is then its message too. */
async function life(dir, options, entries, name) {
  const sink = open(dir, options, name);
  for (const entry of entries) sink.write(record(entry, /^\d{4}-/.test(entry) ? Date.parse(entry) : Date.now()));
  await sink.close();
  return contents(dir);
}

function seed(dir, files) {
  for (const [name, text] of Object.entries(files)) fs.writeFileSync(join(dir, name), text);
  return dir;
}

function inZone(zone) {
  const before = process.env.TZ;
  process.env.TZ = zone;
  onTestFinished(() => {
    if (before === undefined) delete process.env.TZ;
    else process.env.TZ = before;
  });
}

const counts = (files) => Object.fromEntries(Object.entries(files).map(([name, text]) => [name, linesOf(text).length]));

describe("by size", () => {
  test("fills a file exactly, counts what was there, and keeps maxFiles archives", async () => {
    const dir = tempDir();
    const options = { maxSize: 4, maxFiles: 2 };
    expect(await life(dir, options, ["a", "b", "c"])).toEqual({ "app.1.log": "a\nb\n", "app.log": "c\n" });
    expect(await life(dir, options, ["d", "e", "f", "g"])).toEqual({
      "app.2.log": "c\nd\n",
      "app.1.log": "e\nf\n",
      "app.log": "g\n",
    });
    expect(await life(dir, { maxSize: 2, maxFiles: 0 }, ["h"])).toEqual({ "app.log": "h\n" });
  });

  test("any records come out whole, once and in order, in files within the limit", () => {
    const message = fc.oneof(
      { weight: 12, arbitrary: fc.string({ unit: fc.constantFrom("a", "é", "😀", "\n"), maxLength: 30 }) },
      { weight: 1, arbitrary: fc.constantFrom(15_000, 70_000).map((length) => "x".repeat(length)) },
    );
    const steps = fc.array(fc.tuple(message, fc.constantFrom("", "", "", "flush", "close", "reopen"), fc.nat(1)));
    const property = fc.property(steps, fc.integer({ min: 1, max: 200 }), (steps, maxSize) => {
      const dir = tempDir();
      const sinks = [open(dir, { maxSize }), open(dir, { maxSize })];
      const expected = [""];
      for (const [text, action, which] of steps) {
        sinks[which].write(record(text));
        sinks[which][action]?.();
        if (expected.at(-1) && Buffer.byteLength(`${expected.at(-1)}${text}\n`) > maxSize) expected.push("");
        expected[expected.length - 1] += `${text}\n`;
      }
      for (const sink of sinks) sink.close();
      expect(oldestFirst(dir)).toEqual(expected);
    });
    fc.assert(property, { seed: 4, numRuns: 100 });
  });

  test.each([
    ["app", "app.1"],
    ["app.", "app..1"],
    [".app", ".app.1"],
    ["app.v1.log", "app.v1.1.log"],
    ["a+(b).log", "a+(b).1.log"],
  ])("%s is archived as %s", async (name, archive) => {
    const files = await life(tempDir(), { maxSize: 2, maxFiles: 1 }, ["a", "b", "c"], name);
    expect(files).toEqual({ [archive]: "b\n", [name]: "c\n" });
  });

  test("rotateOnOpen archives only a file that has lines and is not in use", async () => {
    const dir = tempDir();
    await life(dir, { rotateOnOpen: true }, []);
    await life(dir, { rotateOnOpen: true }, ["a"]);
    const running = open(dir, { rotateOnOpen: true });
    running.write(record("b"));
    expect(await life(dir, { rotateOnOpen: true }, ["c"])).toEqual({ "app.1.log": "a\n", "app.log": "b\nc\n" });
    running.close();
  });

  test("follows a file that was truncated or moved", () => {
    const dir = tempDir();
    const sink = open(dir, { maxSize: 4 });
    for (const change of [
      () => fs.truncateSync(sink.path),
      () => fs.renameSync(sink.path, `${sink.path}.old`),
      () => {},
    ]) {
      writeEach(sink, ["a", "b"]);
      sink.flush();
      change();
    }
    expect(contents(dir)).toEqual({ "app.log.old": "a\nb\n", "app.log": "a\nb\n" });
  });

  test("every file gets its header, and a header alone is not archived", async () => {
    const afterOpen = (_, fd) => fs.writeSync(fd, "#\n");
    expect(await life(tempDir(), { maxSize: 4, afterOpen }, ["large", "a"])).toEqual({
      "app.1.log": "#\nlarge\n",
      "app.log": "#\na\n",
    });
  });

  test("a hook may log to its own sink", () => {
    const dir = tempDir();
    const sink = open(dir, { maxSize: 2, beforeClose: () => sink.write(record("turning")) });
    writeEach(sink, ["a", "b"]);
    sink.flush();
    expect(contents(dir)).toEqual({ "app.1.log": "a\n", "app.log": "b\nturning\n" });
  });
});

describe("by time", () => {
  test.each([
    ["2021-03-14T00:00-05:00", "app_2021-03-14.log", 23, "app_2021-03-15.log"],
    ["2021-11-07T00:00-04:00", "app_2021-11-07.log", 25, "app_2021-11-08.log"],
  ])("the day from %s is one file", async (start, name, hours, next) => {
    inZone("America/New_York");
    const times = Array.from({ length: 30 }, (_, hour) => new Date(Date.parse(start) + hour * 36e5).toISOString());
    expect(counts(await life(tempDir(), { daily: true }, times))).toEqual({ [name]: hours, [next]: 30 - hours });
  });

  test.each([
    [
      "a time of day",
      { daily: "14:30" },
      ["2021-06-01T14:29:59.999", "2021-06-01T14:30", "2021-06-02T14:29", "2021-06-09T15:00"],
      { "app_2021-05-31.log": 1, "app_2021-06-01.log": 2, "app_2021-06-09.log": 1 },
    ],
    [
      "a time that the clock skips",
      { daily: "02:30" },
      ["2021-03-14T01:59", "2021-03-14T03:00"],
      { "app_2021-03-13.log": 1, "app_2021-03-14.log": 1 },
    ],
    [
      "a time that the clock repeats",
      { daily: "01:30" },
      ["2021-11-07T01:30-04:00", "2021-11-07T01:10-05:00", "2021-11-07T01:30-05:00"],
      { "app_2021-11-07.log": 3 },
    ],
    [
      "hours, one of them repeated",
      { hourly: true },
      ["2021-11-07T00:59-04:00", "2021-11-07T01:00-04:00", "2021-11-07T01:00-05:00", "2021-11-07T02:00-05:00"],
      { "app_2021-11-07_00.log": 1, "app_2021-11-07_01.log": 2, "app_2021-11-07_02.log": 1 },
    ],
    [
      "a period, and a late record",
      { period: "15m" },
      ["2021-06-01T10:07", "2021-06-01T10:15", "2021-06-01T10:08", "2021-06-01T10:29:59"],
      { "app_2021-06-01_10-00.log": 1, "app_2021-06-01_10-15.log": 3 },
    ],
    [
      "size as well, with one count for all archives",
      { daily: true, maxSize: 20, maxFiles: 3 },
      ["2021-06-01T01:00", "2021-06-01T02:00", "2021-06-01T03:00", "2021-06-02T01:00", "2021-06-02T02:00"],
      { "app_2021-06-01.1.log": 1, "app_2021-06-01.log": 1, "app_2021-06-02.1.log": 1, "app_2021-06-02.log": 1 },
    ],
  ])("%s", async (_, options, times, expected) => {
    inZone("America/New_York");
    expect(counts(await life(tempDir(), options, times))).toEqual(expected);
  });

  test("hours are local where the offset is not whole", async () => {
    inZone("Asia/Kathmandu");
    const files = await life(tempDir(), { hourly: true }, ["2021-06-01T10:00", "2021-06-01T10:59", "2021-06-01T11:00"]);
    expect(counts(files)).toEqual({ "app_2021-06-01_10.log": 2, "app_2021-06-01_11.log": 1 });
  });

  test("a restart appends to the period's file", async () => {
    const dir = tempDir();
    await life(dir, { daily: true }, ["2021-06-01T01:00"]);
    expect(counts(await life(dir, { daily: true }, ["2021-06-01T02:00"]))).toEqual({ "app_2021-06-01.log": 2 });
  });
});

describe("retention", () => {
  const strangers = Object.fromEntries(
    ["app.2024.log", "app.01.log", "app.1.log.bak", "app.old.log", "app2.1.log", "app_x.log", "app_2021-13-45.log"]
      .concat(["app_2021-01-01_05.log", "app-2021-01-01.log", "app.log.1", "other.1.log"])
      .map((name) => [name, "keep\n"]),
  );

  test("finds numbered archives of earlier runs, across gaps, and nothing else", async () => {
    const others = { ...strangers, "app_2021-01-01.log": "keep\n" };
    const dir = seed(tempDir(), { ...others, "app.1.log": "1\n", "app.3.log": "3\n", "app.9.log": "9\n" });
    expect(await life(dir, { maxSize: 2, maxFiles: 2 }, ["a", "b"])).toEqual({
      ...others,
      "app.2.log": "1\n",
      "app.1.log": "a\n",
      "app.log": "b\n",
    });
  });

  test("finds dated archives of earlier runs, across gaps, and nothing else", async () => {
    const kept = { ...strangers, "app.1.log": "keep\n", "app.log": "keep\n", "app_2021-03-01.log": "c\n" };
    const dir = seed(tempDir(), { ...kept, "app_2019-01-01.log": "a\n", "app_2020-01-01.1.log.gz": "b" });
    const files = await life(dir, { daily: true, maxFiles: 1 }, ["2021-06-01T12:00"]);
    expect(files).toEqual({ ...kept, "app_2021-06-01.log": "2021-06-01T12:00\n" });
  });

  test("by age", async () => {
    const dir = seed(tempDir(), { "app.log": "0\n", "app.1.log": "1\n", "app.2.log": "2\n", "other.log": "x\n" });
    const old = new Date(Date.now() - 8 * 864e5);
    for (const name of ["app.log", "app.2.log", "other.log"]) fs.utimesSync(join(dir, name), old, old);
    expect(Object.keys(await life(dir, { maxSize: "1M", maxAge: "7d" }, []))).toEqual([
      "app.1.log",
      "app.log",
      "other.log",
    ]);
    const days = ["2021-06-01T12:00", "2021-06-07T12:00", "2021-06-10T12:00"];
    const files = await life(tempDir(), { daily: true, maxAge: "7d" }, days);
    expect(Object.keys(files)).toEqual(["app_2021-06-07.log", "app_2021-06-10.log"]);
  });
});

describe("faults", () => {
  test.each([1, 2, 3])("a failure of rename %i of 3 is reported once and loses nothing", async (failing) => {
    const errors = faults();
    const dir = seed(tempDir(), { "app.2.log": "a\n", "app.1.log": "b\n", "app.log": "c\n" });
    let renames = 0;
    patchFs("renameSync", (renameSync, from, to) => {
      if (++renames === failing) throw systemError("EBUSY");
      renameSync(from, to);
    });
    await life(dir, { maxSize: 2 }, ["d", "e"]);
    await life(dir, { maxSize: 2 }, ["f"]);
    expect(oldestFirst(dir).join("")).toBe("a\nb\nc\nd\ne\nf\n");
    expect(read(join(dir, "app.log"))).toBe("f\n");
    expect(errors).toEqual([expect.stringMatching(/could not rotate .*EBUSY/)]);
  });

  test("a full disk spares the archives, and rotation resumes", () => {
    const errors = faults();
    const dir = seed(tempDir(), { "app.2.log": "a\n", "app.1.log": "b\n", "app.log": "c\n" });
    const sink = open(dir, { maxSize: 2, maxFiles: 2 });
    const disk = smallDisk(0);
    for (const message of ["d", "e", "f"]) {
      sink.write(record(message));
      sink.flush();
    }
    expect(oldestFirst(dir).join("")).toBe("a\nb\nc\n");
    disk.free = Number.POSITIVE_INFINITY;
    sink.close();
    expect(oldestFirst(dir)).toEqual(["d\n", "e\n", "f\n"]);
    expect(errors).toHaveLength(1);
  });

  test("a path that leads to a device is never renamed", async () => {
    const dir = tempDir();
    fs.symlinkSync("/dev/null", join(dir, "app.log"));
    expect(await life(dir, { maxSize: 1, rotateOnOpen: true }, ["a", "b"])).toEqual({ "app.log": "" });
  });

  test.each([
    [{}, /needs one of maxSize/],
    [{ maxSize: 0 }, /RotatingFileSink.maxSize/],
    [{ maxSize: 1, maxFiles: -1 }, /RotatingFileSink.maxFiles/],
    [{ maxSize: 1, maxAge: "soon" }, /RotatingFileSink.maxAge/],
    [{ maxSize: 1, gzip: 1 }, /RotatingFileSink.gzip/],
    [{ daily: "24:00" }, /RotatingFileSink.daily/],
    [{ period: "5s" }, /a minute or more/],
    [{ daily: true, hourly: true }, /only one of/],
  ])("refuses %j before it makes a file", (options, message) => {
    const dir = tempDir();
    expect(() => open(dir, options)).toThrow(message);
    expect(contents(dir)).toEqual({});
  });
});

describe("gzip", () => {
  test("runs behind the log call, while rotation goes on", async () => {
    const dir = tempDir();
    const sink = open(dir, { maxSize: 200, gzip: true });
    const lines = numbered(300);
    writeEach(sink, lines.slice(0, 50));
    sink.flush();
    expect(fs.readdirSync(dir)).toContain("app.1.log");
    for (const line of lines.slice(50)) {
      sink.write(record(line));
      await new Promise(setImmediate);
    }
    await sink.close();
    expect(fs.readdirSync(dir).filter((name) => !/^app\.\d+\.log\.gz$/.test(name))).toEqual(["app.log"]);
    expect(linesOf(oldestFirst(dir).join(""))).toEqual(lines);
  });

  test("keeps the mode, and never replaces a period's earlier archive", async () => {
    const dir = tempDir();
    const options = { daily: true, gzip: true, afterOpen: (_, fd) => fs.fchmodSync(fd, 0o640) };
    await life(dir, options, ["2021-06-01T01:00", "2021-06-02T01:00"]);
    const old = new Date(2021, 5, 1);
    fs.utimesSync(join(dir, "app_2021-06-01.log.gz"), old, old);
    expect(await life(dir, options, ["2021-06-01T02:00", "2021-06-03T01:00"])).toEqual({
      "app_2021-06-01.1.log.gz": "2021-06-01T01:00\n",
      "app_2021-06-01.log.gz": "2021-06-01T02:00\n",
      "app_2021-06-02.log.gz": "2021-06-02T01:00\n",
      "app_2021-06-03.log": "2021-06-03T01:00\n",
    });
    expect(fs.statSync(join(dir, "app_2021-06-01.log.gz")).mode & 0o777).toBe(0o640);
  });

  test("a failure keeps the plain archive", async () => {
    const errors = faults();
    patchFs("renameSync", (renameSync, from, to) => {
      if (to.endsWith(".gz")) throw systemError("ENOSPC");
      renameSync(from, to);
    });
    expect(await life(tempDir(), { maxSize: 2, gzip: true }, ["a", "b"])).toEqual({
      "app.1.log": "a\n",
      "app.log": "b\n",
    });
    expect(errors).toEqual([expect.stringMatching(/could not compress/)]);
  });

  test.each(["process.exit()", 'process.kill(process.pid, "SIGKILL")'])("%s half way is made good", async (end) => {
    const dir = tempDir();
    await run(
      `import fs from "node:fs";
      import { Logger, RotatingFileSink } from "spanlog";
      const dir = ${JSON.stringify(dir)};
      const sink = new RotatingFileSink({ path: dir + "/app.log", maxSize: 2, gzip: true, formatter: ${BARE} });
      const log = new Logger({ sinks: [sink] });
      log.info("a");
      log.info("b");
      while (!fs.readdirSync(dir).some((name) => name.endsWith(".tmp"))) await new Promise(setImmediate);
      ${end};`,
    );
    expect(await life(dir, { maxSize: 2, gzip: true }, [])).toEqual({ "app.1.log.gz": "a\n", "app.log": "b\n" });
  });
});

describe("one path, many writers", () => {
  test.each([false, true])("two processes of two threads lose nothing (gzip: %s)", async (gzip) => {
    const [dir, project, ready] = [tempDir(), tempProject(), tempDir()];
    const script = `import fs from "node:fs";
      import { isMainThread, threadId, Worker } from "node:worker_threads";
      import { Logger, RotatingFileSink } from "spanlog";
      if (isMainThread) new Worker(new URL(import.meta.url));
      const [dir, ready, name] = [${JSON.stringify(dir)}, ${JSON.stringify(ready)}, process.env.NAME + threadId];
      fs.writeFileSync(ready + "/" + name, "");
      while (fs.readdirSync(ready).length < 4) await new Promise((resolve) => setTimeout(resolve, 2));
      const sink = new RotatingFileSink({ path: dir + "/app.log", maxSize: 2000, gzip: ${gzip}, formatter: ${BARE} });
      const log = new Logger({ sinks: [sink] });
      for (let i = 0; i < 1500; i++) {
        log.info(name + " " + i);
        if (i % 7 === 0) await new Promise(setImmediate);
      }`;
    const results = await Promise.all(["a", "b"].map((NAME) => run(script, { dir: project, env: { NAME } })));
    expect(results).toMatchObject(Array(2).fill({ code: 0, stderr: "" }));
    const texts = oldestFirst(dir);
    const lines = linesOf(texts.join(""));
    expect(lines).toHaveLength(6000);
    for (const name of ["a0", "a1", "b0", "b1"]) {
      expect(lines.filter((line) => line.startsWith(name))).toEqual(numbered(1500, name));
    }
    expect(Math.max(...texts.map((text) => text.length))).toBeLessThanOrEqual(2000);
  });

  test("the lock of a process that was killed in a rotation is taken over", async () => {
    const dir = tempDir();
    await run(
      `import { Logger, RotatingFileSink } from "spanlog";
      const afterClose = () => process.kill(process.pid, "SIGKILL");
      const path = ${JSON.stringify(join(dir, "app.log"))};
      const log = new Logger({ sinks: [new RotatingFileSink({ path, maxSize: 2, afterClose, formatter: ${BARE} })] });
      log.info("a");
      log.info("b");`,
    );
    expect(fs.readdirSync(dir)).toContain(".app.log.lock");
    expect(await life(dir, { maxSize: 2 }, ["c"])).toEqual({ "app.1.log": "a\n", "app.log": "c\n" });
  });
});

test("a path that is a link rotates the file behind it", async () => {
  const [dir, volume] = [tempDir(), tempDir()];
  fs.symlinkSync(join(volume, "real.log"), join(dir, "app.log"));
  await life(dir, { maxSize: 2, maxFiles: 1 }, ["a", "b", "c"]);
  expect(fs.readdirSync(dir)).toEqual(["app.log"]);
  expect(["real.1.log", "real.log"].map((name) => fs.readFileSync(join(volume, name), "utf8"))).toEqual(["b\n", "c\n"]);
});

test("one record under a clock that is a year ahead neither stops daily rotation nor deletes archives", async () => {
  const dir = tempDir();
  const script = `
    import { mock } from "node:test";
    import { Logger, PatternFormatter, RotatingFileSink } from "spanlog";
    mock.timers.enable({ apis: ["Date"], now: Date.parse("2026-03-01T12:00Z") });
    const options = { path: ${JSON.stringify(join(dir, "app.log"))}, daily: true, maxAge: "30d", formatter: new PatternFormatter("%v") };
    const log = new Logger({ sinks: [new RotatingFileSink(options)] });
    for (const day of ["2026-03-01", "2026-03-02", "2027-03-02", "2026-03-02", "2026-03-03"]) {
      mock.timers.setTime(Date.parse(day + "T12:00Z"));
      await new Promise((resolve) => setTimeout(resolve, 5));
      log.info(day);
      await log.flush();
    }`;
  await run(script, { env: { TZ: "UTC" } });
  expect(contents(dir)).toEqual({
    "app_2026-03-01.log": "2026-03-01\n",
    "app_2026-03-02.log": "2026-03-02\n2026-03-02\n",
    "app_2026-03-03.log": "2026-03-03\n",
    "app_2027-03-02.log": "2027-03-02\n",
  });
});

test.each([
  ["app-{pid}.log", { maxSize: "1M" }],
  ["{pid}/app-{thread}.log", { daily: true }],
])("the files of ended processes under %s count against maxFiles and maxAge", async (name, policy) => {
  const dir = tempDir();
  const files = () => fs.readdirSync(dir, { recursive: true }).filter((path) => path.endsWith(".log"));
  const texts = () =>
    files()
      .map((path) => fs.readFileSync(join(dir, path), "utf8").trim())
      .sort();
  const runOnce = (message, limits) =>
    run(`import { Logger, PatternFormatter, RotatingFileSink } from "spanlog";
      const options = ${JSON.stringify({ path: join(dir, name), ...policy, ...limits })};
      new Logger({ sinks: [new RotatingFileSink({ ...options, formatter: new PatternFormatter("%v") })] }).info("${message}");`);
  const live = open(dir, policy, name);
  live.write(record("live", Date.now()));
  await live.close();
  seed(dir, { "app-notes.log": "other" });
  for (const message of ["1", "2", "3", "4", "5"]) await runOnce(message, { maxFiles: 2 });
  expect(texts()).toEqual(["3", "4", "5", "live", "other"]);
  for (const path of files()) fs.utimesSync(join(dir, path), Date.now() / 1000 - 7200, Date.now() / 1000 - 7200);
  await runOnce("6", { maxAge: "1h" });
  expect(texts()).toEqual(["6", "live", "other"]);
});
