// biome-ignore-all lint/suspicious/noTemplateCurlyInString: what a shell left unexpanded
import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { buildModel } from "../../src/config/model.ts";
import { EnvironmentVariables } from "../../src/config/variables.ts";
import { Runtime } from "../../src/runtime/runtime.ts";
import { run } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";
import { messages, projectWith, textIn } from "./support.ts";

/** The model that these variables give, and the warnings about them. */
function modelUnder(env, hasOtelSink = false) {
  const warnings = new Set();
  return { model: buildModel([], new EnvironmentVariables((text) => warnings.add(text), env), hasOtelSink), warnings };
}

function levelsUnder(env) {
  const { configuration, registry } = new Runtime({ env });
  const warnings = new Set();
  vi.spyOn(configuration.variables, "warn").mockImplementation((text) => warnings.add(text));
  configuration.setCodeLayer({ loggers: { other: { level: "critical" } } });
  return [["", "db.pool", "Http.client", "other"].map((name) => registry.get(name).level).join(" "), ...warnings];
}

test.each([
  ["warn,db=debug,http.*=off", "warn debug off warn"],
  [' "WARN , DB = Debug,HTTP.*=OFF," \r', "warn debug off warn"],
  ["'warning',", "warn warn warn warn"],
  ["*=error", "info error error error"],
  ["db==debug,http>info,=error", "=error =debug warn =error"],
  ["db=debug..warn,*.client=!=info,other=<=info", "info debug..warn !=info <=info"],
  ["silent", "off off off off"],
  ['""', "info info info critical"],
])("SPANLOG_LEVEL=%j", (text, levels) => expect(levelsUnder({ SPANLOG_LEVEL: text })).toEqual([levels]));

test.each([
  [{ SPANLOG_LEVEL: "warn", SPDLOG_LEVEL: "error", LOG_LEVEL: "debug" }, "warn"],
  [{ SPANLOG_LEVEL: " ", SPDLOG_LEVEL: "err", LOG_LEVEL: "debug" }, "error"],
  [{ LOG_LEVEL: "DEBUG" }, "debug"],
])("%j gives %s", (env, level) => expect(levelsUnder(env)).toEqual([Array(4).fill(level).join(" ")]));

test.each(["loud", "db=", "db:debug", "warn;db=debug", "warn db=debug"])(
  "SPANLOG_LEVEL=%s warns and is ignored",
  (text) => {
    expect(levelsUnder({ SPANLOG_LEVEL: text, LOG_LEVEL: "error" })).toEqual([
      "error error error error",
      expect.stringMatching(/^SPANLOG_LEVEL must be levels .*warn,db=debug.*ignored$/),
    ]);
  },
);

test.each([
  ...[
    "localhost:4318",
    "http:/host",
    "http://",
    "http:///v1",
    "ftp://host",
    "http://a b",
    "http://a,b",
    "http://${HOST}",
    "http://http://host",
  ].map((text) => ["http/json", text]),
  ...["http//host:4317", "http:/host", "unix:", "dns:///host", "host:port", "http:"].map((text) => ["grpc", text]),
])("for %s the endpoint %s is reported, and no other host takes its place", (protocol, endpoint) => {
  const { model, warnings } = modelUnder(
    { OTEL_EXPORTER_OTLP_PROTOCOL: protocol, OTEL_EXPORTER_OTLP_ENDPOINT: endpoint },
    true,
  );
  const { logs, traces } = model.otel;
  expect([logs.destination, traces.destination]).toEqual([undefined, undefined]);
  expect([...warnings]).toEqual([expect.stringMatching(/^OTEL_EXPORTER_OTLP_ENDPOINT must be a URL/)]);
});

test("sizes, durations and switches are read as people type them", () => {
  const { model, warnings } = modelUnder({
    SPANLOG_MAX_MEMORY: "8 MiB",
    SPANLOG_MAX_REQUEST_SIZE: "65536,",
    SPANLOG_SPOOL_DIR: '"/var/spool/a b"\r',
    SPANLOG_SPOOL_MAX_SIZE: "1g",
    SPANLOG_SPOOL_MAX_AGE: "2H",
    SPANLOG_DELIVERY: "Standard,",
    SPANLOG_EXIT: "OFF",
    SPANLOG_EXIT_TIMEOUT: "0.5s",
  });
  expect(model).toMatchObject({
    exit: { enabled: false, timeout: 500 },
    otel: {
      delivery: "standard",
      queue: {
        maxMemory: 8 * 2 ** 20,
        maxRequestSize: 65_536,
        spool: { root: "/var/spool/a b", maxSize: 2 ** 30, maxAge: 72e5 },
      },
    },
  });
  expect(warnings.size).toBe(0);
});

const HELLO = `import { getLogger } from "spanlog"; getLogger("app").info("hello");`;

test.each([
  ["JSON,\r", /^\{"time".*"msg":"hello"\}\n$/],
  ["'Pretty'", /^[^{].*app.*hello\n$/],
  ['"%l|%n|%v"', /^info\|app\|hello\n$/],
  ["[{level}] {payload}", /^\[info\] hello\n$/],
])("SPANLOG_FORMAT=%j shapes the console and SPANLOG_FILE", async (format, line) => {
  const dir = projectWith({});
  const { stdout, stderr } = await run(HELLO, {
    dir,
    env: { SPANLOG_FORMAT: format, SPANLOG_FILE: '"logs/App.log"\r' },
  });
  expect(stderr).toBe("");
  for (const text of [stdout, textIn(dir, "logs/App.log")]) expect(text).toMatch(line);
});

test("a bad SPANLOG_FORMAT or SPANLOG_FILE warns, and the console goes on", async () => {
  const dir = projectWith({ plain: "" });
  const { stdout, stderr } = await run(HELLO, { dir, env: { SPANLOG_FORMAT: "jsno", SPANLOG_FILE: "plain/a.log" } });
  expect(messages(stdout)).toEqual(["hello"]);
  expect(stderr).toMatch(/^spanlog: SPANLOG_FORMAT must be pretty, json or a pattern.*\nspanlog: SPANLOG_FILE .*\n$/);
});

test("SPANLOG_FILE does not double the lines of a sink on the same file, and importing alone opens nothing", async () => {
  const dir = projectWith({ "c.toml": 'loggers.default.sinks = [{ name = "FileSink", path = "a.log" }]' });
  const env = { SPANLOG_FILE: "a.log", SPANLOG_CONFIG: "c.toml" };
  await run('import "spanlog";', { dir, env });
  expect(existsSync(join(dir, "a.log"))).toBe(false);
  await run(HELLO, { dir, env });
  expect(messages(textIn(dir, "a.log"))).toEqual(["hello"]);
});

test("levels come from a variable of the user's choice, or from argv, only on request", async () => {
  const { stdout } = await run(
    `import { getLogger, loadLevels } from "spanlog";
    const show = () => console.log(getLogger().level, getLogger("db").level);
    show(); loadLevels({ variable: "SHOP_LOG" }); show(); loadLevels(); show();`,
    { env: { SPANLOG_LEVEL: "warn", SHOP_LOG: "error,db=trace" }, args: ["serve", "SPDLOG_LEVEL=off,db==info"] },
  );
  expect(stdout).toBe("warn warn\nerror trace\noff =info\n");
});

test("SPANLOG_LEVEL, SPANLOG_BAGGAGE and SPANLOG_SPAN_EVENTS reach the wire", async () => {
  const receiver = await startReceiver();
  await run(
    `import { context, propagation } from "@opentelemetry/api"; import { getLogger } from "spanlog";
    const log = getLogger();
    const baggage = propagation.createBaggage({ tenant: { value: "a" }, other: { value: "b" } });
    context.with(propagation.setBaggage(context.active(), baggage), () => log.time("span", () => { log.debug("low"); log.warn("high"); }));`,
    { env: { ...receiver.env, SPANLOG_LEVEL: "debug", SPANLOG_BAGGAGE: " tenant, ", SPANLOG_SPAN_EVENTS: "WARN" } },
  );
  expect(receiver.logs.map(({ body, attributes }) => [body, attributes])).toEqual([
    ["low", { tenant: "a" }],
    ["high", { tenant: "a" }],
  ]);
  expect(receiver.spans[0].events.map(({ name }) => name)).toEqual(["high"]);
});
