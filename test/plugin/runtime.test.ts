// What transformed code does together with the logger.
import { expect, test } from "vitest";
import { jsonLines } from "../support/process.ts";
import { bundlers, project, runBuilt } from "./support.ts";

async function outputOf(code, options, env) {
  const dir = project({
    "src/main.ts": `import * as spanlog from "spanlog"; const log = spanlog.getLogger();\n${code}`,
  });
  await bundlers.esbuild(dir, "src/main.ts", options);
  const { stdout, stderr } = await runBuilt(dir, { env });
  expect(stderr).toBe("");
  return stdout;
}

test("lazy arguments are evaluated for a level that passes, and for a backtrace", async () => {
  const stdout = await outputOf(
    `let count = 0;
    const debug = () => log.debug("call {}", ++count);
    debug();
    log.level = "debug"; debug();
    log.level = "info"; debug();
    log.enableBacktrace(4); debug(); log.dumpBacktrace();`,
    { lazy: true },
  );
  expect(jsonLines(stdout).flatMap(({ msg }) => msg.match(/^call.*/) ?? [])).toEqual(["call 1", "call 2"]);
});

test("lazy arguments are evaluated inside withLevel, and not outside it", async () => {
  const stdout = await outputOf(
    `const evaluated = [];
    const note = (place) => (evaluated.push(place), place);
    const debug = (place) => log.debug("{}", note(place));
    debug("before");
    const running = spanlog.withLevel("debug", async () => {
      debug("inside");
      log.trace("{}", note("below the level"));
      await new Promise((resolve) => setTimeout(resolve, 5));
      debug("after an await");
    });
    debug("meanwhile");
    await running;
    debug("after");
    log.info("evaluated: {}", evaluated.join(", "));`,
    { lazy: true },
  );
  expect(jsonLines(stdout).map(({ msg }) => msg)).toEqual([
    "inside",
    "after an await",
    "evaluated: inside, after an await",
  ]);
});

test("a removed stopwatch is a clock whatever the level at run time", async () => {
  const stdout = await outputOf(
    `{
      using sw = log.stopwatch("a", {}, { level: "debug" });
      await new Promise((resolve) => setTimeout(resolve, 5));
      sw.set({ a: 1 }).fail(new Error("b")).log.info("{} {} {}", sw.elapsed > 0, sw.lap("c") > 0, sw.span.isRecording());
    }
    await log.time("a", {}, { level: "trace" }, async () => { throw new Error("through"); }).catch((e) => log.info(e.message));`,
    { activeLevel: "info" },
    { SPANLOG_LEVEL: "trace" },
  );
  expect(jsonLines(stdout).map(({ msg }) => msg)).toEqual(["true true false", "through"]);
});

test("locations reach patterns, and the attributes of exported records and spans", async () => {
  const stdout = await outputOf(
    `const print = ({ attributes }) => console.log(JSON.stringify(attributes));
    const idle = { onStart() {}, async forceFlush() {}, async shutdown() {} };
    const text = new spanlog.ConsoleSink({ level: "warn", formatter: new spanlog.PatternFormatter('"%s %# %! %@"') });
    spanlog.configure({
      loggers: { default: { sinks: [text, new spanlog.OtelSink()] } },
      otel: { logProcessors: [{ ...idle, onEmit: print }], spanProcessors: [{ ...idle, onEnd: print }] },
    });
    const pay = () => log.time("a", () => log.assert(false, "b"));
    pay();`,
    {},
    { OTEL_LOGS_EXPORTER: "none", OTEL_TRACES_EXPORTER: "none" },
  );
  const code = { "code.file.path": "src/main.ts", "code.line.number": 9, "code.function.name": "pay" };
  const lines = jsonLines(stdout);
  expect(lines).toContain("main.ts 9 pay src/main.ts:9");
  expect(lines.filter((line) => typeof line === "object")).toEqual([code, code]);
});
