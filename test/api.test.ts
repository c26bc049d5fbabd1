import { expect, test } from "vitest";
import * as api from "../src/api.ts";
import * as index from "../src/index.ts";
import { jsonLines, run } from "./support/process.ts";

// A released name stays for good: this list only grows. When it does, raise REVISION in runtime/installation.ts.
test.each([
  [
    "spanlog",
    `AsyncSink CallbackSink ConsoleSink DebuggerSink DedupSink DurableLogRecordProcessor DurableSpanProcessor FileSink
    JournaldSink JsonFormatter LevelFilter Logger NullSink OtelSink PatternFormatter PrettyFormatter RateLimitSink
    RingBufferSink RotatingFileSink Stopwatch StreamSink SyslogSink annotate captureConsole configure dropLogger flush getLogger getSinkContext
    listLoggers loadConfig loadLevels logRequests nestLogger onError pinoLogger registerFormatter registerSink
    setDefaultLogger setFormatter setLevel shutdown stats toHex withContext withLevel`,
  ],
  ["spanlog/testing", "capture"],
  ["spanlog/plugin", "esbuild rolldown rollup vite webpack"],
])("%s exports just its public names, as an ES module and as CommonJS", async (entry, names) => {
  const code = `import { createRequire } from "node:module";
    const modules = [await import("${entry}"), createRequire(import.meta.url)("${entry}")];
    for (const module of modules) console.log(JSON.stringify(Object.keys(module).sort()));`;
  const nodeArgs = entry.endsWith("plugin") ? [] : ["--no-experimental-require-module"];
  expect(jsonLines((await run(code, { nodeArgs })).stdout)).toEqual([names.split(/\s+/), names.split(/\s+/)]);
});

test("the entry point has every name that the types declare", () => {
  expect(Object.keys(index).sort()).toEqual(Object.keys(api).sort());
});

test("classes that are given their runtime still act as classes", () => {
  class Prefixed extends index.Logger {
    info(message) {
      super.info(`> ${message}`);
    }
  }
  const sink = new index.RingBufferSink({ size: 1 });
  const log = new Prefixed({ sinks: [sink] });
  log.info("a");
  expect([log instanceof Prefixed, log.child({}) instanceof index.Logger, sink.records()[0].message]).toEqual([
    true,
    true,
    "> a",
  ]);
  expect(index.getLogger().sinks[0]).toBeInstanceOf(index.ConsoleSink);
  expect([index.getLogger().constructor, index.Logger.name]).toEqual([index.Logger, "Logger"]);
});
