import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { describe, expect, test } from "vitest";
import { jsonLines, root, run, startCommand, tempDir } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";
import { messages, namesIn, projectWith, textIn } from "./support.ts";

const REGISTER = `
  registerFormatter("MyFormatter", ({ someArg }) => ({ format: (record) => someArg + ":" + record.message }));
  registerSink("MySink", ({ someArg, formatter }) => ({
    write: (record) => void process.stderr.write(someArg + ":" + formatter.format(record) + "\\n"),
  }));`;
const IMPORT = `import { configure, getLogger, loadConfig, Logger, registerFormatter, registerSink, shutdown } from "spanlog";`;
const json = (values) => ({ "c.json": JSON.stringify(values) });
const withSinks = (...sinks) => json({ loggers: { default: { sinks } } });
const env = { SPANLOG_CONFIG: "c.json" };

test.each([
  ["loadConfig", `${REGISTER} loadConfig("c.toml");`, "", {}],
  ["SPANLOG_CONFIG, with names registered late", "", `await 0; ${REGISTER}`, { SPANLOG_CONFIG: "c.toml" }],
])("spdlog-rs's shape loads as it stands through %s", async (_, before, after, variables) => {
  const receiver = await startReceiver();
  const dir = projectWith({ "c.toml": readFileSync(join(root, "test/config/fixtures/spdlog-rs.toml")) });
  const { stdout, stderr } = await run(
    `${IMPORT} ${before}
    getLogger().info("main");
    getLogger("network").debug("chatter");
    getLogger("network").error("down");
    getLogger("gui").info("click");
    ${after}
    new Logger().info("nameless");
    getLogger("other").info("rest");
    await shutdown();`,
    { dir, env: { ...variables, COLLECTOR_URL: receiver.url } },
  );
  expect(stderr).toBe("x:y:click\nx:y:nameless\nx:y:rest\n");
  expect(messages(stdout)).toEqual(["main"]);
  expect(receiver.logs.map((log) => log.body)).toEqual(["main"]);
  const [dated, ...others] = readdirSync(join(dir, "logs")).sort();
  expect([dated, ...others]).toEqual([expect.stringMatching(/^app_\d{4}-\d\d-\d\d\.log$/), "err.log", "misc.log"]);
  expect(messages(textIn(dir, `logs/${dated}`))).toEqual(["main"]);
  expect(messages(textIn(dir, "logs/err.log"))).toEqual(["down"]);
  expect(messages(textIn(dir, "logs/misc.log"))).toEqual(["click", "nameless", "rest"]);
});

test("every built-in sink can be named", async () => {
  const sinks = [
    { name: "StdStreamSink", std_stream: "stdout", style_mode: "never", formatter: "JsonFormatter" },
    { name: "AsyncSink", sink: { name: "FileSink", path: "async.log" }, "queue-size": 8, overflow: "discard-new" },
    { name: "DedupSink", window: "1m", sinks: [{ name: "FileSink", path: "dedup.log" }] },
    { name: "RateLimitSink", limit: 1, window: "1m", sinks: [{ name: "FileSink", path: "rate.log" }] },
    { name: "RotatingFileSink", path: "r.log", maxSize: 4096, maxFiles: 1, maxAge: "1d", gzip: true },
    { name: "RingBufferSink", size: 2 },
    { name: "SyslogSink", level: "off", host: "127.0.0.1", port: 1, protocol: "tcp", facility: "local0" },
    { name: "JournaldSink", level: "off", formatter: { name: "PrettyFormatter" } },
    "WinDebugSink",
    "NullSink",
  ];
  const dir = projectWith(withSinks(...sinks));
  const { stdout, stderr } = await run(
    `${IMPORT} const log = getLogger();
    log.info("same"); log.info("same");
    console.error(log.sinks.map((sink) => sink.constructor.name).join());`,
    { dir, env },
  );
  expect(stderr).toBe(
    "ConsoleSink,AsyncSink,DedupSink,RateLimitSink,RotatingFileSink,RingBufferSink,SyslogSink,JournaldSink,DebuggerSink,NullSink\n",
  );
  for (const text of [stdout, textIn(dir, "async.log"), textIn(dir, "r.log")])
    expect(messages(text)).toEqual(["same", "same"]);
  for (const name of ["dedup.log", "rate.log"])
    expect(messages(textIn(dir, name))).toEqual(["same", expect.stringContaining("1")]);
});

test("loggers that name one file share one sink, each with its own level", async () => {
  const file = (more) => ({ sinks: [{ name: "FileSink", path: "one.log", ...more }] });
  const formatter = { name: "PatternFormatter", pattern: "%n %v" };
  const dir = projectWith(
    json({ loggers: { a: file({ formatter }), b: file({ path: "./x/../one.log" }), c: file({ level: "error" }) } }),
  );
  const { stdout } = await run(
    `${IMPORT} const [a, b, c] = ["a", "b", "c"].map((name) => getLogger(name));
    a.info("1"); c.info("no"); b.info("2"); c.error("3"); a.info("4");
    console.log(a.sinks[0] === b.sinks[0]);`,
    { dir, env },
  );
  expect(stdout).toBe("true\n");
  expect(textIn(dir, "one.log")).toBe("a 1\nb 2\nc 3\na 4\n");
});

test("SPANLOG_* beats the file, which beats code, which beats OTEL_*", async () => {
  const receiver = await startReceiver();
  const dir = projectWith({
    ...json({
      loggers: { a: { level: "error" }, b: { level: "error" } },
      redact: ["pin"],
      otel: { endpoint: receiver.url, headers: { file: "file" }, "service-name": "file" },
    }),
    "ignored.json": JSON.stringify({ loggers: { c: { level: "off" } } }),
  });
  await run(
    `${IMPORT}
    configure({
      loggers: { "a,b,c": { level: "debug" } },
      redact: ["iban"],
      otel: { serviceName: "code", headers: { file: "code", code: "code" } },
    });
    loadConfig("ignored.json");
    for (const name of "abc") getLogger(name).debug(name, { pin: 1, iban: 2 });
    await shutdown();`,
    { dir, env: { ...env, SPANLOG_LEVEL: "a=debug", OTEL_EXPORTER_OTLP_HEADERS: "file=env,code=env,env=env" } },
  );
  expect(receiver.logs.map((log) => log.body)).toEqual(["a", "c"]);
  expect(receiver.logs[0].attributes).toEqual({ pin: "[redacted]", iban: "[redacted]" });
  expect(receiver.logs[0].resource["service.name"]).toBe("file");
  expect(receiver.requests[0].headers).toMatchObject({ file: "file", code: "code", env: "env" });
});

test.each([
  ["a bad key", { name: "NullSink", levle: "all" }, /levle is not a known key/],
  ["a name that is not registered", { name: "$Throwz" }, /not registered: did you mean `\$Throws`\?/],
  ["a factory that throws", { name: "$Throws" }, /sinks\[3\] could not be made: no/],
  ["a factory that gives no sink", { name: "$Nothing" }, /must be a sink/],
  ["a formatter that throws", { name: "FileSink", path: "f.log", formatter: "$Throws" }, /formatter could not be made/],
  ["a folder for a file", { name: "FileSink", path: "folder" }, /path cannot be written: it is a folder/],
  ["a file for a folder", { name: "FileSink", path: "old.log/a.log" }, /path cannot be written/],
  ["a new file for a folder", { name: "FileSink", path: "new" }, /cannot both be files/],
  ["two sinks on one file", { name: "RotatingFileSink", path: "old.log", hourly: true }, /one file has one sink/],
  ["a period that is too short", { name: "RotatingFileSink", path: "r.log", period: 0 }, /period/],
  ["a bad endpoint", "NullSink", /otel\.endpoint must be a URL/, { endpoint: "localhost" }],
])("a file with %s creates, truncates and leaves open nothing", async (_, last, expectedError, otel) => {
  const sinks = [
    { name: "FileSink", path: "old.log", truncate: true },
    { name: "FileSink", path: "new/a.log" },
    "$Counts",
  ];
  const dir = projectWith({
    ...json({ loggers: { default: { sinks: [...sinks, last] } }, otel }),
    "old.log": "kept\n",
  });
  mkdirSync(join(dir, "folder"));
  const { stdout, stderr } = await run(
    `${IMPORT} let open = 0;
    const throws = () => { throw new Error("no"); };
    registerSink("Counts", () => (open++, { write() {}, close: () => open-- }));
    registerSink("Throws", throws);
    registerSink("Nothing", () => {});
    registerFormatter("Throws", throws);
    try { loadConfig("c.json"); } catch (error) { console.error(error.message); }
    getLogger().info("open: {}", open);`,
    { dir },
  );
  expect(stderr).toMatch(expectedError);
  expect(messages(stdout)).toEqual(["open: 0"]);
  expect(namesIn(dir)).toEqual(["c.json", "folder", "old.log"]);
  expect(textIn(dir, "old.log")).toBe("kept\n");
});

describe("under SPANLOG_CONFIG", () => {
  test("a bad file warns once, and the program runs on its other settings", async () => {
    const dir = projectWith({ "c.json": "{" });
    const { code, stdout, stderr } = await run(`${IMPORT} getLogger().info("a"); configure({});`, { dir, env });
    expect([code, messages(stdout)]).toEqual([0, ["a"]]);
    expect(stderr).toMatch(/^spanlog: SPANLOG_CONFIG is ignored until its file is good: .*c\.json:1: bad JSON.*\n$/);
  });

  test("a file's lines wait for its formatter, and a sink's level holds while it waits", async () => {
    const dir = projectWith(withSinks({ name: "FileSink", path: "a.log", level: "warn", formatter: "$Upper" }));
    const { stderr } = await run(
      `${IMPORT} getLogger().warn("early"); getLogger().info("no");
      await new Promise(setImmediate);
      registerFormatter("$Upper", () => ({ format: (record) => record.message.toUpperCase() }));
      getLogger().warn("late");`,
      { dir, env },
    );
    expect([stderr, textIn(dir, "a.log")]).toEqual(["", "EARLY\nLATE\n"]);
  });

  test("names that are never registered are reported, and a built-in sink falls back to its formatter", async () => {
    const dir = projectWith(withSinks({ name: "FileSink", path: "a.log", formatter: "$Never" }, "$Nowhere"));
    const { stderr } = await run(`${IMPORT} getLogger().info("a"); getLogger().info("b"); process.exit();`, {
      dir,
      env,
    });
    expect(messages(textIn(dir, "a.log"))).toEqual(["a", "b"]);
    expect(stderr).toMatch(/`\$Never`, which is not registered.*default formatter is used/);
    expect(stderr).toMatch(/dropped 2 records: .*`\$Nowhere`.*registerSink\("Nowhere"/);
  });
});

test.each(["esm", "cjs"])("all three formats load in a one-file %s bundle", async (format) => {
  const source = projectWith({
    "main.js": `${IMPORT} for (const name of ["c.toml", "c.yaml", "c.json"]) { loadConfig(name); console.log(getLogger().level); }`,
  });
  const dir = projectWith({
    "c.toml": 'loggers.default.level = "warn"',
    "c.yaml": "loggers: { default: { level: off } }",
    ...json({ loggers: { default: { level: "debug" } } }),
  });
  const outfile = join(tempDir(), format === "esm" ? "app.mjs" : "app.cjs");
  buildSync({ entryPoints: [join(source, "main.js")], bundle: true, platform: "node", format, outfile });
  const { stdout, stderr } = await startCommand(process.execPath, [outfile], { cwd: dir }).done;
  expect([stdout, stderr]).toEqual(["warn\noff\ndebug\n", ""]);
});

test("a parser loads only when a file of its format is read", async () => {
  const { stdout } = await run(
    `${IMPORT} import { createRequire } from "node:module";
    const loaded = () => console.log(Object.keys(createRequire(import.meta.url).cache).join().match(/smol-toml|js-yaml/g)?.join());
    getLogger(); loaded(); loadConfig(new URL("c.toml", import.meta.url)); loaded();`,
    { dir: projectWith({ "c.toml": "" }) },
  );
  expect(stdout).toBe("undefined\nsmol-toml\n");
});

test("the example runs", async () => {
  const folder = tempDir();
  const { stdout, stderr } = await startCommand(process.execPath, ["examples/config/app.js", "1"], {
    env: { SPANLOG_CONFIG: "examples/config/spanlog.toml", LOG_DIR: folder },
  }).done;
  expect(stderr).toBe("");
  expect(stdout).toMatch(/\[info\] \[shop\] order 1 placed/);
  expect(stdout).toContain("paging payments: payment of order 1 failed\n");
  expect(jsonLines(textIn(folder, "shop.log"))).toMatchObject([{ card: { number: "[redacted]" } }, { level: "error" }]);
});
