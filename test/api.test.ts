import { expect, test } from "vitest";

// A released name stays for good: this list only grows.
test.each([
  [
    "spanlog",
    `AsyncSink CallbackSink ConsoleSink DebuggerSink DedupSink DurableLogRecordProcessor DurableSpanProcessor FileSink
    JournaldSink JsonFormatter LevelFilter Logger NullSink OtelSink PatternFormatter PrettyFormatter RateLimitSink
    RingBufferSink RotatingFileSink Stopwatch StreamSink SyslogSink captureConsole configure dropLogger flush getLogger
    listLoggers loadConfig loadLevels logRequests nestLogger onError pinoLogger registerFormatter registerSink
    setDefaultLogger setFormatter setLevel shutdown stats toHex withContext`,
  ],
  ["spanlog/testing", "capture"],
  ["spanlog/plugin", "esbuild rolldown rollup vite webpack"],
])("%s exports just its public names", async (entry, names) => {
  expect(Object.keys(await import(entry)).sort()).toEqual(names.split(/\s+/));
});
