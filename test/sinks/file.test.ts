import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { FileSink, Logger } from "../../src/index.ts";
import { jsonLines, run, startCommand, tempDir, tempProject, until } from "../support/process.ts";
import {
  BARE,
  bare,
  contents,
  faults,
  linesOf,
  numbered,
  patchFs,
  read,
  record,
  smallDisk,
  systemError,
  writeEach,
} from "./files-support.ts";

function open(options = {}) {
  const dir = tempDir();
  const path = join(dir, "app.log");
  return { dir, path, sink: new FileSink({ path, formatter: bare, ...options }) };
}

function put(sink, ...messages) {
  writeEach(sink, messages);
  sink.flush();
}

describe("opening", () => {
  test("makes its folders, writes JSON, and needs no flush", async () => {
    const path = join(tempDir(), "a/b/app.log");
    new Logger({ name: "shop", sinks: [new FileSink({ path })] }).info("paid", { total: 3 });
    await until(() => read(path));
    expect(jsonLines(read(path))).toMatchObject([{ logger: "shop", msg: "paid", total: 3 }]);
  });

  test("appends unless told to truncate, and appends after close either way", () => {
    const { path, sink } = open();
    put(sink, "one");
    sink.close();
    const second = new FileSink({ path, formatter: bare });
    put(second, "two");
    second.close();
    expect(read(path)).toBe("one\ntwo\n");
    const third = new FileSink({ path, formatter: bare, truncate: true });
    put(third, "three");
    third.close();
    put(third, "four");
    expect(read(path)).toBe("three\nfour\n");
  });

  test("fills in {pid} and {thread}", () => {
    const dir = tempDir();
    expect(new FileSink({ path: join(dir, "{pid}-{thread}.log") }).path).toBe(join(dir, `${process.pid}-0.log`));
  });

  test("ends a line that a killed process left unfinished", () => {
    const path = join(tempDir(), "app.log");
    fs.writeFileSync(path, "whole\nhal");
    put(new FileSink({ path, formatter: bare }), "next");
    expect(read(path)).toBe("whole\nhal\nnext\n");
  });

  test("throws at once on a bad path or option", () => {
    const { dir, path } = open();
    expect(() => new FileSink({ path: dir })).toThrow(/FileSink.path cannot be opened: EISDIR/);
    expect(() => new FileSink({ path: join(path, "x/y.log") })).toThrow(/ENOTDIR/);
    expect(() => new FileSink({})).toThrow(/FileSink.path must be/);
    expect(() => new FileSink({ path, truncate: "yes" })).toThrow(/FileSink.truncate/);
    expect(() => new FileSink({ path, afterOpen: 1 })).toThrow(/FileSink.afterOpen/);
    expect(() => new FileSink({ path, maxSize: 1 })).toThrow(/no option "maxSize"/);
  });

  test("a second sink on the path keeps the first one's lines, and their order", () => {
    const { path, sink } = open({ truncate: true });
    put(sink, "1");
    sink.write(record("2"));
    const next = new FileSink({ path, formatter: bare, truncate: true });
    next.write(record("3"));
    sink.write(record("4"));
    next.write(record("5"));
    sink.close();
    put(next, "6");
    expect(read(path)).toBe("1\n2\n3\n4\n5\n6\n");
  });

  test("a sink that is thrown away closes its file", async () => {
    const { stdout } = await run(
      `import { FileSink } from "spanlog";
      const timer = setInterval(gc, 10);
      const afterClose = () => { console.log("closed"); clearInterval(timer); };
      (() => void new FileSink({ path: "app.log", afterClose }))();`,
      { nodeArgs: ["--expose-gc"] },
    );
    expect(stdout).toBe("closed\n");
  });
});

describe("hooks", () => {
  test("run around every open and close, and may write", () => {
    const calls = [];
    const { path, sink } = open({
      beforeOpen: (path) => calls.push(["beforeOpen", fs.existsSync(path)]),
      afterOpen: (_, fd) => fs.writeSync(fd, "header\n"),
      beforeClose: (_, fd) => fs.writeSync(fd, "footer\n"),
      afterClose: (path) => calls.push(["afterClose", path]),
    });
    sink.write(record("one"));
    sink.reopen();
    sink.write(record("two"));
    sink.close();
    sink.close();
    expect(read(path)).toBe("header\none\nfooter\nheader\ntwo\nfooter\n");
    expect(calls).toEqual([
      ["beforeOpen", false],
      ["afterClose", path],
      ["beforeOpen", true],
      ["afterClose", path],
    ]);
  });

  test("one that throws is reported and costs no line", () => {
    const errors = faults();
    const { path, sink } = open({
      afterOpen() {
        throw new Error("oops");
      },
    });
    put(sink, "one");
    expect(read(path)).toBe("one\n");
    expect(errors).toEqual([`the afterOpen hook failed for ${path} (logging continues; fix the hook): oops`]);
  });
});

describe("logrotate", () => {
  test.each([
    ["moved", (path) => fs.renameSync(path, `${path}.1`), { "app.log.1": "old\n" }],
    ["replaced", (path) => [fs.renameSync(path, `${path}.1`), fs.writeFileSync(path, "")], { "app.log.1": "old\n" }],
    ["deleted", (path) => fs.unlinkSync(path), {}],
    ["deleted with its folder", (path) => fs.rmSync(join(path, ".."), { recursive: true }), {}],
    ["truncated", (path) => fs.truncateSync(path), {}],
  ])("notices a file that was %s", (_, change, others) => {
    const { dir, path, sink } = open({ truncate: true });
    put(sink, "old");
    change(path);
    put(sink, "new");
    expect(contents(dir)).toEqual({ "app.log": "new\n", ...others });
  });
});

describe("failing writes", () => {
  test("short writes split no character", () => {
    const { path, sink } = open();
    patchFs("writeSync", (writeSync, fd, bytes, offset) => writeSync(fd, bytes, offset, 1));
    put(sink, "é€😀", "😀😀");
    expect(read(path)).toBe("é€😀\n😀😀\n");
  });

  test("a full disk is reported once, leaves whole lines, and writing resumes by itself", async () => {
    const errors = faults();
    const { path, sink } = open();
    const disk = smallDisk(6);
    put(sink, "one", "😀 two");
    put(sink, "three");
    expect(read(path)).toBe("one\n");
    disk.free = Number.POSITIVE_INFINITY;
    await until(() => read(path) !== "one\n");
    expect(read(path)).toBe("one\n😀 two\nthree\n");
    expect(errors).toEqual([expect.stringMatching(/^cannot write to .*app\.log .*ENOSPC/)]);
  });

  test("a torn line that cannot be taken back is finished later", () => {
    faults();
    const { path, sink } = open();
    const disk = smallDisk(2);
    patchFs("ftruncateSync", () => {
      throw systemError("EPERM");
    });
    put(sink, "😀 one");
    disk.free = 100;
    put(sink, "two");
    expect(read(path)).toBe("😀 one\ntwo\n");
  });

  test("a long outage holds a bounded backlog, and counts the rest", () => {
    const errors = faults();
    const { path, sink } = open();
    const disk = smallDisk(0);
    const lines = numbered(5000, "x".repeat(1000));
    put(sink, ...lines);
    disk.free = Number.POSITIVE_INFINITY;
    put(sink, "last");
    const kept = linesOf(read(path)).length - 1;
    expect(kept).toBeLessThan(1200);
    expect(linesOf(read(path))).toEqual([...lines.slice(0, kept), "last"]);
    expect(errors.slice(1)).toEqual([
      `writing to ${path} has resumed; ${5000 - kept} lines were lost because the 1 MiB buffer was full`,
    ]);
  });

  test("an error handler may log to the sink, flush it and reopen it in the middle of a write", () => {
    const { path, sink } = open();
    const disk = smallDisk(10);
    const errors = faults(() => {
      disk.free = Number.POSITIVE_INFINITY;
      put(sink, "handled");
      sink.reopen();
    });
    const lines = numbered(20_000);
    put(sink, ...lines);
    const written = linesOf(read(path));
    expect(written.filter((line) => line !== "handled")).toEqual(lines);
    expect([written.length, errors.length]).toEqual([20_001, 1]);
  });

  test("under a real size limit the process lives, and resumes when there is room", async () => {
    const dir = tempProject();
    fs.writeFileSync(
      join(dir, "app.mjs"),
      `import fs from "node:fs";
      import { FileSink, Logger } from "spanlog";
      const log = new Logger({ sinks: [new FileSink({ path: "app.log", formatter: ${BARE} })] });
      for (let i = 0; i < 600; i++) { log.info("line " + i); await log.flush(); }
      fs.renameSync("app.log", "full.log");`,
    );
    const script = 'ulimit -f 8; exec "$0" app.mjs';
    const { code, stderr } = await startCommand("sh", ["-c", script, process.execPath], { cwd: dir }).done;
    expect([code, linesOf(stderr)]).toEqual([0, [expect.stringContaining("EFBIG")]]);
    expect(read(join(dir, "full.log"))).toMatch(/\n$/);
    expect(linesOf(read(join(dir, "full.log")) + read(join(dir, "app.log")))).toEqual(numbered(600));
  });
});

test.each([
  ["the end of the script", ""],
  ["process.exit", "process.exit(3);"],
  ["an uncaught error", "throw new Error('boom');"],
])("every line is out at %s, those of exit listeners too", async (_, ending) => {
  const dir = tempProject();
  await run(
    `import { FileSink, Logger } from "spanlog";
    const log = new Logger({ sinks: [new FileSink({ path: "app.log", formatter: ${BARE} })] });
    process.on("exit", () => log.info("bye"));
    log.info("one");
    ${ending}`,
    { dir },
  );
  expect(read(join(dir, "app.log"))).toBe("one\nbye\n");
});
