import fs from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { ConsoleSink } from "../../src/index.ts";
import { jsonLines, run, start, startCommand, tempProject } from "../support/process.ts";
import { BARE, linesOf, numbered } from "./files-support.ts";

const IMPORTS = 'import { ConsoleSink, Logger } from "spanlog";';
const withLog = (body, options = `{ formatter: ${BARE} }`) =>
  `${IMPORTS} const log = new Logger({ sinks: [new ConsoleSink(${options})] }); ${body}`;

/** Runs a shell command line, in which `$NODE app.mjs` runs `code`. */
function shell(line, code, env = {}) {
  const cwd = tempProject();
  fs.writeFileSync(join(cwd, "app.mjs"), code);
  return startCommand("sh", ["-c", line], { cwd, env: { NODE: process.execPath, TERM: "xterm", ...env } }).done;
}

const ON_TERMINAL =
  process.platform === "linux" ? `script -qec '"$NODE" app.mjs' /dev/null` : 'script -q /dev/null "$NODE" app.mjs';

describe("streams", () => {
  const body = 'log.info("a"); log.warn("b"); log.info("c");';

  test.each([
    ["{}", ["a", "b", "c"], []],
    ['{ stream: "stderr" }', [], ["a", "b", "c"]],
    ['{ stderr: "warn" }', ["a", "c"], ["b"]],
  ])("%s writes JSON to a pipe", async (options, out, err) => {
    const { stdout, stderr } = await run(withLog(body, options));
    expect([stdout, stderr].map((text) => jsonLines(text).map((line) => line.msg))).toEqual([out, err]);
  });

  test("lines keep their order across sinks, and across streams that are one pipe", async () => {
    const code = withLog(
      `const other = new Logger({ sinks: [new ConsoleSink({ formatter: ${BARE} })] });
      log.info("1"); other.info("2"); log.warn("3"); log.info("4"); other.info("5"); log.warn("6");`,
      `{ formatter: ${BARE}, stderr: "warn" }`,
    );
    expect((await shell('"$NODE" app.mjs 2>&1', code)).stdout).toBe("1\n2\n3\n4\n5\n6\n");
  });

  test("a terminal gets pretty lines, at once", async () => {
    const code = `import { PrettyFormatter } from "spanlog";
      ${IMPORTS}
      const sink = new ConsoleSink();
      new Logger({ sinks: [sink] }).info("first");
      console.log("then", sink.formatter instanceof PrettyFormatter);`;
    expect((await shell(`${ON_TERMINAL} </dev/null`, code, { NO_COLOR: "1" })).stdout).toMatch(/first.*then true/s);
  });

  test("refuses bad options", () => {
    expect(() => new ConsoleSink({ stream: "stdin" })).toThrow(/ConsoleSink.stream/);
    expect(() => new ConsoleSink({ color: true })).toThrow(/ConsoleSink.color/);
    expect(() => new ConsoleSink({ stderr: "loud" })).toThrow(/ConsoleSink.stderr/);
  });
});

test.each([
  ["a pipe", '"$NODE" app.mjs', "false true false false true false"],
  ["a terminal", `${ON_TERMINAL} </dev/null`, "true true false false true false"],
])("colour on %s", async (_, line, expected) => {
  const code = `${IMPORTS}
    const formatter = { format: (_, color) => String(color) };
    for (const [color, env] of [
      ["auto", {}], ["always", { NO_COLOR: "1" }], ["never", { FORCE_COLOR: "1" }],
      ["auto", { NO_COLOR: "1" }], ["auto", { FORCE_COLOR: "1" }], ["auto", { FORCE_COLOR: "0" }],
    ]) {
      Object.assign(process.env, { NO_COLOR: "", FORCE_COLOR: "" }, env);
      new Logger({ sinks: [new ConsoleSink({ color, formatter })] }).info("x");
    }`;
  expect((await shell(line, code)).stdout.match(/true|false/g).join(" ")).toBe(expected);
});

describe("pipes", () => {
  test("a closed pipe is reported once and the process lives on", async () => {
    const code = withLog(`for (let i = 0; i < 200000; i++) log.info("line " + i);
      await log.flush();
      log.info("more");
      console.error("alive");`);
    const { stdout, stderr } = await shell('("$NODE" app.mjs; echo "code $?" >&2) | head -n 1', code);
    expect(stdout).toBe("line 0\n");
    expect(linesOf(stderr)).toEqual([expect.stringMatching(/cannot write to stdout.*EPIPE/), "alive", "code 0"]);
  });

  test("past 16 MiB a slow, non-blocking pipe holds the writer back, and loses nothing", async () => {
    const app = start(
      withLog(`process.stdout.write("");
        console.error("started");
        for (let i = 0; i < 200000; i++) log.info("line " + i + " ".repeat(100));
        console.error("ended");
        process.exit();`),
    );
    app.child.stdout.pause();
    await app.printed("started");
    await delay(500);
    expect(app.output.stderr).toBe("started\n");
    app.child.stdout.resume();
    expect(
      (await app.done).stdout ===
        numbered(200_000)
          .map((line) => `${line}${" ".repeat(100)}\n`)
          .join(""),
    ).toBe(true);
  });

  test("lines wait behind half a line of console.log's", async () => {
    const { stdout } = await run(withLog('console.log("x".repeat(3e6)); log.info("ours"); await log.flush();'));
    expect(linesOf(stdout).map((line) => line.length)).toEqual([3e6, 4]);
  });

  test("at exit they start on a line of their own", async () => {
    const { stdout } = await run(withLog('console.log("x".repeat(3e7)); log.info("ours"); process.exit();'));
    expect(stdout.slice(-7)).toBe("x\nours\n");
  });
});

describe("several writers", () => {
  const writer = (sizes) => `const { ConsoleSink, Logger } = await import("spanlog");
    const log = new Logger({ sinks: [new ConsoleSink({ formatter: ${BARE} })] });
    const sizes = ${JSON.stringify(sizes)};
    for (let i = 0; i < 600; i++) log.info(letter.repeat(sizes[i % sizes.length]));`;

  function expectWhole(stdout, sizes) {
    const lines = linesOf(stdout);
    expect(lines).toHaveLength(1800);
    expect(lines.filter((line) => !sizes.includes(line.length) || !/^(a+|b+|c+)$/.test(line)).length).toBe(0);
  }

  // The reader starts late, so that all the writers meet at a full pipe.
  const SLOWLY = "| (sleep 1; cat)";

  test.each([
    ["imports", 'await import("spanlog");'],
    ["does not import", ""],
  ])("threads never mix their lines when the main thread %s the library", async (_, first) => {
    const sizes = [50, 300, 9000];
    const code = `import { isMainThread, Worker, workerData as letter } from "node:worker_threads";
      if (isMainThread) {
        ${first}
        for (const workerData of "abc") new Worker(new URL(import.meta.url), { workerData });
      } else { ${writer(sizes)} }`;
    expectWhole((await shell(`"$NODE" app.mjs ${SLOWLY}`, code)).stdout, sizes);
  });

  test("processes never mix short lines", async () => {
    const sizes = [50, 300, 500];
    const line = `(for letter in a b c; do "$NODE" app.mjs $letter & done; wait) ${SLOWLY}`;
    expectWhole((await shell(line, `const letter = process.argv[2]; ${writer(sizes)}`)).stdout, sizes);
  });

  test("a thread that is terminated in a write does not block the others", async () => {
    const app = start(
      `import { isMainThread, Worker } from "node:worker_threads";
      ${withLog(`if (isMainThread) {
        process.stdout.write("");
        const worker = new Worker(new URL(import.meta.url));
        process.stdin.once("data", async () => {
          await worker.terminate();
          console.error("terminated");
          log.info("main");
        });
      } else for (;;) log.info("worker");`)}`,
    );
    await app.printed("worker");
    app.child.stdout.pause();
    await delay(200);
    app.child.stdin.end("go");
    await app.printed("terminated");
    app.child.stdout.resume();
    expect((await app.done).stdout.slice(-5)).toBe("main\n");
  });
});

test.each([
  ["1", true],
  ["false", false],
  ["FALSE", false],
])("FORCE_COLOR=%s in a pipe gives colour: %s", async (value, coloured) => {
  const script = `import { getLogger } from "spanlog"; getLogger().info("x");`;
  const { stdout } = await run(script, { env: { FORCE_COLOR: value, SPANLOG_FORMAT: "pretty" } });
  expect(stdout.includes("\x1b[")).toBe(coloured);
});
