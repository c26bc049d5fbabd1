import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ecsFormat } from "@elastic/ecs-pino-format";
import { createGcpLoggingPinoConfig } from "@google-cloud/pino-logging-gcp-config";
import Ajv from "ajv";
import fc from "fast-check";
import pino from "pino";
import { describe, expect, test } from "vitest";
import { jsonSchema } from "../../src/config/file/grammar.ts";
import { JsonFormatter as FormatterOf } from "../../src/format/json/formatter.ts";
import { FileSink, JsonFormatter, Logger, loadConfig } from "../../src/index.ts";
import { LEVELS } from "../../src/model/levels.ts";
import { memoryLogger } from "../support/memory.ts";
import { jsonLines, run, tempDir, tempProject } from "../support/process.ts";
import { record } from "../support/records.ts";
import { freshRuntime } from "../support/runtime.ts";

const PRESETS = ["gcp", "ecs", "datadog", "lambda"];
const SERVICE = { name: "shop", version: "1.2.3", environment: "prod", projectId: "acme" };
const TRACE = { traceId: "4bf92f3577b34da6a3ce929d0e0e4736", spanId: "00f067aa0ba902b7", traceFlags: 1 };
const STACK = "PaymentError: declined\n    at charge (pay.js:8:9)";
const FULL = {
  ...TRACE,
  level: "critical",
  attributes: { order: 42 },
  error: { type: "PaymentError", message: "declined", stack: STACK, code: "E42", cause: "no funds" },
  source: { file: "pay.js", line: 8, function: "charge" },
};
const ISO_TIME = "2024-08-01T15:05:09.042Z";
const FULL_STACK = `${STACK}\nCaused by: no funds`;

const textOf = (preset, fields, service = SERVICE) => new FormatterOf(service, { preset }).format(record(fields));
const lineOf = (...args) => JSON.parse(textOf(...args));

const EXPECTED = {
  gcp: {
    severity: "CRITICAL",
    timestamp: { seconds: 1722524709, nanos: 42137000 },
    message: "hello",
    logger: "db",
    serviceContext: { service: "shop", version: "1.2.3" },
    order: 42,
    err: FULL.error,
    stack_trace: FULL_STACK,
    "logging.googleapis.com/trace": `projects/acme/traces/${TRACE.traceId}`,
    "logging.googleapis.com/spanId": TRACE.spanId,
    "logging.googleapis.com/trace_sampled": true,
    "logging.googleapis.com/sourceLocation": { file: "pay.js", line: "8", function: "charge" },
  },
  ecs: {
    "@timestamp": ISO_TIME,
    "log.level": "critical",
    message: "hello",
    "ecs.version": "8.10.0",
    "log.logger": "db",
    "service.name": "shop",
    "service.version": "1.2.3",
    "service.environment": "prod",
    "event.dataset": "shop",
    order: 42,
    error: { type: "PaymentError", message: "declined", stack_trace: FULL_STACK, code: "E42" },
    "trace.id": TRACE.traceId,
    "span.id": TRACE.spanId,
    "log.origin.file.name": "pay.js",
    "log.origin.file.line": 8,
    "log.origin.function": "charge",
  },
  datadog: {
    timestamp: ISO_TIME,
    status: "critical",
    message: "hello",
    "logger.name": "db",
    service: "shop",
    "dd.version": "1.2.3",
    "dd.env": "prod",
    order: 42,
    error: { kind: "PaymentError", message: "declined", stack: FULL_STACK, code: "E42" },
    trace_id: TRACE.traceId,
    span_id: TRACE.spanId,
    "logger.file_name": "pay.js",
    "logger.line": 8,
    "logger.method_name": "charge",
  },
  lambda: {
    timestamp: ISO_TIME,
    level: "FATAL",
    message: "hello",
    logger: "db",
    "service.name": "shop",
    "service.version": "1.2.3",
    order: 42,
    errorType: "PaymentError",
    errorMessage: "declined",
    stackTrace: FULL_STACK.split("\n"),
    errorFields: { code: "E42" },
    trace_id: TRACE.traceId,
    span_id: TRACE.spanId,
    trace_flags: "01",
    source: FULL.source,
  },
};

test.each(PRESETS)("%s writes each part of a record under the platform's key", (preset) => {
  expect(textOf(preset, FULL)).toBe(JSON.stringify(EXPECTED[preset]));
});

test.each([
  ["gcp", "severity timestamp message", "severity", "DEBUG DEBUG INFO WARNING ERROR CRITICAL"],
  ["ecs", "@timestamp log.level message ecs.version", "log.level", LEVELS.join(" ")],
  ["datadog", "timestamp status message", "status", LEVELS.join(" ")],
  ["lambda", "timestamp level message", "level", "TRACE DEBUG INFO WARN ERROR FATAL"],
])("%s leaves out what is unknown, and has the platform's levels", (preset, keys, levelKey, levels) => {
  expect(Object.keys(lineOf(preset, { logger: "" }, {})).join(" ")).toBe(keys);
  expect(LEVELS.map((level) => lineOf(preset, { level })[levelKey]).join(" ")).toBe(levels);
});

test("a Google trace link has the project of the option, else that of the service, else none", () => {
  const link = (service, projectId) =>
    JSON.parse(new FormatterOf(service, { preset: "gcp", projectId }).format(record({ ...TRACE, traceFlags: 0 })));
  expect(link(SERVICE, "other")["logging.googleapis.com/trace"]).toBe(`projects/other/traces/${TRACE.traceId}`);
  expect(link({})).toMatchObject({
    "logging.googleapis.com/trace": TRACE.traceId,
    "logging.googleapis.com/trace_sampled": false,
  });
});

describe("beside the vendors' pino formatters", () => {
  const error = new RangeError("declined");
  function both(preset, pinoOptions, pinoFields, level) {
    let theirs;
    const logger = pino({ ...pinoOptions, level: "trace", name: "db" }, { write: (line) => (theirs = line) });
    logger[level === "critical" ? "fatal" : level]({ order: 42, err: error, ...pinoFields }, "hello");
    const { log, records } = memoryLogger({ name: "db" });
    log[level]("hello", { order: 42 }, error);
    return [lineOf(preset, { ...records[0], ...TRACE }), JSON.parse(theirs)];
  }
  const without = (line, keys) => Object.fromEntries(Object.entries(line).filter(([key]) => !keys.includes(key)));

  test.each(LEVELS)("gcp agrees with Google's at %s", (level) => {
    // With a service and a project given, it detects nothing and contacts nothing.
    const options = createGcpLoggingPinoConfig({
      serviceContext: { service: "shop", version: "1.2.3" },
      traceGoogleCloudProjectId: "acme",
      inihibitDiagnosticMessage: true,
    });
    const ids = { trace_id: TRACE.traceId, span_id: TRACE.spanId, trace_flags: "01" };
    const [ours, theirs] = both("gcp", options, ids, level);
    expect(Object.keys(ours.timestamp)).toEqual(Object.keys(theirs.timestamp));
    const pinoOnly = ["level", "pid", "hostname", "name", "logging.googleapis.com/insertId"];
    expect(without(ours, ["timestamp"])).toEqual({ ...without(theirs, ["timestamp", ...pinoOnly]), logger: "db" });
  });

  test.each(LEVELS)("ecs agrees with Elastic's at %s", (level) => {
    const service = { serviceName: "shop", serviceVersion: "1.2.3", serviceEnvironment: "prod" };
    const ids = { "trace.id": TRACE.traceId, "span.id": TRACE.spanId };
    const [ours, theirs] = both("ecs", ecsFormat({ ...service, apmIntegration: false }), ids, level);
    expect(ours).toEqual({
      ...without(theirs, ["process.pid", "host.hostname"]),
      "@timestamp": expect.stringMatching(new RegExp(`^${theirs["@timestamp"].replace(/\d/g, "\\d")}$`)),
      "log.level": theirs["log.level"].replace("fatal", "critical"),
    });
  });
});

describe("attributes", () => {
  test.each([
    ["gcp", { severity: "low", time: 1, timestamp: 2, timestampSeconds: 3, stack_trace: "x" }],
    ["ecs", { log: { level: "x" }, error: "x", service: "db", trace: true, span: [1], ecs: null, event: "signup" }],
    ["ecs", { service: { name: "db" }, trace: { id: 1 }, "error.type": "500", "message.id": 1, _id: 7 }],
    ["datadog", { status: 200, level: 3, date: "1999-01-01", "@timestamp": 1, host: "db", "status.code": 1 }],
    ["datadog", { dd: { trace_id: "1" }, contextMap: { dd: { span_id: "1" } }, syslog: { severity: 1 }, logger: "x" }],
    ["lambda", { level: 3, timestamp: 1, message: "x", errorType: "x", trace_flags: 1 }],
  ])("%s renames %j", (preset, attributes) => {
    const renamed = Object.fromEntries(Object.entries(attributes).map(([key, value]) => [`_${key}`, value]));
    expect(lineOf(preset, { ...FULL, attributes: { ...attributes, order: 42 } })).toEqual({
      ...EXPECTED[preset],
      ...renamed,
    });
  });

  test.each([
    ["gcp", { httpRequest: { status: 200 }, "logging.googleapis.com/labels": { a: "b" }, status: 200, "time.ms": 1 }],
    ["ecs", { service: { node: { name: "a" } }, event: { action: "signup" }, "log.file.path": "x", status: 200 }],
    ["datadog", { http: { status_code: 200 }, dd: { other: 1 }, version: 2, time: 1 }],
    ["lambda", { requestId: "abc", status: 200, service: "db" }],
  ])("%s keeps %j", (preset, attributes) => {
    expect(lineOf(preset, { attributes })).toMatchObject(attributes);
  });

  test("a new name is neither reserved nor in use", () => {
    const line = lineOf("datadog", { attributes: { timestamp: 1, _timestamp: 2, status: 3, _status: 4 } });
    expect(line).toMatchObject({ timestamp: ISO_TIME, __timestamp: 1, ___timestamp: 2, __status: 3, _status: 4 });
    expect(line).not.toHaveProperty("_timestamp");
  });

  test("an error's own fields do not replace its type or its stack", () => {
    const error = { type: "E", message: "m", stack: "E: m", kind: "k", stack_trace: "s" };
    expect(lineOf("datadog", { error }).error).toMatchObject({ kind: "E", _kind: "k" });
    expect(lineOf("ecs", { error }).error).toMatchObject({ stack_trace: "E: m", _stack_trace: "s" });
  });

  /** The values of a line by their dotted paths, as a platform that nests dotted keys sees them. */
  const leaves = (value, path = []) =>
    typeof value === "object" && value !== null
      ? Object.entries(value).flatMap(([key, inner]) => leaves(inner, [...path, key]))
      : [[path.join("."), value]];

  test.each(PRESETS)("none displaces a field of %s, and none is lost", (preset) => {
    const { order: _, ...ours } = EXPECTED[preset];
    const words = [...new Set(leaves(ours).flatMap(([path]) => [path, ...path.split(".")])), ...Object.keys(ours)];
    const key = fc.tuple(fc.constantFrom("", "", "_", "__"), fc.constantFrom(...words)).map((parts) => parts.join(""));
    const value = fc.oneof(fc.constant("theirs"), fc.dictionary(key, fc.constant("theirs"), { maxKeys: 3 }));
    const property = fc.property(fc.dictionary(key, value, { maxKeys: 12 }), (attributes) => {
      const line = lineOf(preset, { ...FULL, attributes });
      expect(line).toMatchObject(ours);
      const theirs = leaves(line).filter(([, each]) => each === "theirs");
      expect(theirs).toHaveLength(leaves(attributes).length);
      if (preset !== "ecs" && preset !== "datadog") return;
      const overlaps = (a, b) => `${a}.`.startsWith(`${b}.`) || `${b}.`.startsWith(`${a}.`);
      expect(theirs.filter(([path]) => leaves(ours).some(([own]) => overlaps(path, own)))).toEqual([]);
    });
    fc.assert(property, { seed: 21, numRuns: 300 });
  });

  test.each(PRESETS)("%s escapes control characters everywhere", (preset) => {
    const odd = 'a\x1b[2J\x9b\u2028"\x7f';
    const error = { type: odd, message: odd, stack: odd, [odd]: odd };
    const fields = { ...TRACE, logger: odd, message: odd, attributes: { [odd]: odd }, error };
    const text = textOf(preset, fields, { name: odd, version: odd, environment: odd, projectId: odd });
    expect(text).not.toMatch(/[\x00-\x1f\x7f-\x9f\u2028]/);
    expect(JSON.parse(text)).toMatchObject({ message: odd, [odd]: odd });
  });
});

describe("the service", () => {
  test("is the exported one, also after a new configuration", () => {
    const { runtime } = freshRuntime({
      OTEL_RESOURCE_ATTRIBUTES: "service.name=cart,service.version=1.10,deployment.environment.name=test",
    });
    const formatter = new FormatterOf(runtime, { preset: "datadog" });
    const line = () => JSON.parse(formatter.format(record()));
    expect(line()).toMatchObject({ service: "cart", "dd.version": "1.10", "dd.env": "test" });
    runtime.configuration.setCodeLayer({ otel: { serviceName: "shop", resource: { "service.version": 2 } } });
    expect(line()).toMatchObject({ service: "shop", "dd.version": "2", "dd.env": "test" });
  });

  test("and the project come from variables, without loading the SDK", async () => {
    const code = `import { createRequire } from "node:module";
      import { getLogger } from "spanlog";
      getLogger("db").stopwatch("query").stop();
      const loaded = Object.keys(createRequire(import.meta.url).cache);
      console.error(loaded.filter((path) => /sdk|resources/.test(path)).length);`;
    const env = { SPANLOG_FORMAT: "GCP", OTEL_SERVICE_NAME: "shop", GOOGLE_CLOUD_PROJECT: "acme" };
    const { stdout, stderr } = await run(code, { env });
    expect(stderr).toBe("0\n");
    expect(jsonLines(stdout).at(-1)).toMatchObject({
      serviceContext: { service: "shop" },
      "logging.googleapis.com/trace": expect.stringMatching(/^projects\/acme\/traces\/[0-9a-f]{32}$/),
    });
  });
});

test.each(PRESETS)("%s gives the same redacted line from a variable, from code and in each sink", async (preset) => {
  const dir = tempProject();
  const code = `import * as spanlog from "spanlog";
    const formatter = new spanlog.JsonFormatter({ preset: "${preset}" });
    const ring = new spanlog.RingBufferSink({ size: 1, formatter });
    const sinks = [
      ring,
      new spanlog.ConsoleSink(),
      new spanlog.StreamSink({ stream: process.stderr, formatter }),
      new spanlog.FileSink({ path: "file.log", formatter }),
      new spanlog.RotatingFileSink({ path: "rotating.log", maxSize: "1M", formatter }),
      new spanlog.AsyncSink({ sink: new spanlog.FileSink({ path: "async.log", formatter }) }),
    ];
    spanlog.configure({ otel: { serviceName: "shop" }, loggers: { default: { sinks } } });
    const error = Object.assign(new Error("no"), { password: "hunter2" });
    spanlog.getLogger("db").error("hello", { password: "hunter2" }, error);
    await spanlog.flush();
    console.log(ring.lines()[0]);`;
  const { stdout, stderr } = await run(code, { dir, env: { SPANLOG_FORMAT: preset, SPANLOG_FILE: "env.log" } });
  const files = ["file", "rotating", "async", "env"].map((name) => readFileSync(join(dir, `${name}.log`), "utf8"));
  expect([stdout, ...files]).toEqual([stderr + stderr, stderr, stderr, stderr, stderr]);
  expect(Object.keys(JSON.parse(stderr)).slice(0, 3)).toEqual(Object.keys(EXPECTED[preset]).slice(0, 3));
  expect(stderr).toContain('"shop"');
  expect(stderr).not.toContain("hunter2");
});

test("a config file names a preset, and its schema knows the choices", async () => {
  const config = (formatter) => ({
    otel: { "service-name": "shop" },
    loggers: { default: { sinks: [{ name: "ConsoleSink", formatter }] } },
  });
  const good = config({ name: "JsonFormatter", preset: "gcp", "project-id": "acme" });
  const bad = config({ name: "JsonFormatter", preset: "splunk" });
  const isValid = new Ajv({ strict: false }).compile(jsonSchema());
  expect([good, config("JsonFormatter"), bad].map((each) => isValid(each))).toEqual([true, true, false]);

  const dir = tempProject();
  writeFileSync(join(dir, "good.json"), JSON.stringify(good));
  const code = 'import { getLogger } from "spanlog"; getLogger().stopwatch("query").stop();';
  expect(jsonLines((await run(code, { dir, env: { SPANLOG_CONFIG: "good.json" } })).stdout).at(-1)).toMatchObject({
    serviceContext: { service: "shop" },
    "logging.googleapis.com/trace": expect.stringContaining("projects/acme/"),
  });
  writeFileSync(join(dir, "bad.json"), JSON.stringify(bad));
  expect(() => loadConfig(join(dir, "bad.json"), { watch: false })).toThrow(/preset.*gcp, ecs, datadog, lambda/);
});

test("a bad preset in code or in the variable names the choices", () => {
  expect(() => new JsonFormatter({ preset: "splunk" })).toThrow(
    'JsonFormatter.preset must be one of gcp, ecs, datadog, lambda, got "splunk"',
  );
  expect(() => new JsonFormatter({ presets: "gcp" })).toThrow('did you mean "preset"?');
  const warnings = [];
  const { runtime } = freshRuntime({ SPANLOG_FORMAT: "splunk" });
  runtime.configuration.variables.warn = (text) => warnings.push(text);
  expect(runtime.configuration.model.environment.formatter).toBeUndefined();
  expect(warnings).toEqual([expect.stringContaining('gcp, ecs, datadog, lambda, got "splunk"')]);
});

test("subclasses, proxies and a detached format method work, with and without a preset", async () => {
  class Marked extends JsonFormatter {
    format(one) {
      return `> ${super.format(one)}`;
    }
  }
  class Elastic extends JsonFormatter {
    constructor() {
      super({ preset: "ecs" });
    }
  }
  const { format } = new JsonFormatter();
  const formatters = [new Marked(), new Marked({ preset: "gcp" }), new Proxy(new Elastic(), {}), { format }];
  const dir = tempDir();
  const sinks = formatters.map((formatter, index) => new FileSink({ path: join(dir, `${index}.log`), formatter }));
  new Logger({ sinks }).info("hello");
  await Promise.all(sinks.map((sink) => sink.close()));
  const starts = sinks.map(({ path }) => readFileSync(path, "utf8").split(":")[0]);
  expect(starts).toEqual(['> {"time"', '> {"severity"', '{"@timestamp"', '{"time"']);
  expect(format(record())).toBe(`{"time":"${ISO_TIME}","level":"info","logger":"db","msg":"hello"}`);
  expect(formatters[0]).toBeInstanceOf(JsonFormatter);
});
