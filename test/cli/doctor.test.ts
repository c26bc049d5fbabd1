// biome-ignore-all lint/suspicious/noTemplateCurlyInString: a config file's substitutions
import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { namesIn, projectWith, textIn } from "../config/support.ts";
import { cli, run, startCommand, tempDir } from "../support/process.ts";
import { PROTOCOLS, startReceiver } from "../support/receiver.ts";

const command = (env, { cwd = tempDir(), args = [], nodeArgs = [] } = {}) =>
  startCommand(process.execPath, [...nodeArgs, cli, "doctor", ...args], { env, cwd }).done;

async function doctor(env, options = {}) {
  const { code, stdout, stderr } = await command(env, { ...options, args: ["--json", ...(options.args ?? [])] });
  expect(stderr).toBe("");
  const report = JSON.parse(stdout);
  const faults = report.findings.filter(({ status }) => status === "fault");
  expect([code, report.ok]).toEqual(faults.length > 0 ? [1, false] : [0, true]);
  return {
    ...report,
    stdout,
    checks: [...new Set(faults.map(({ check }) => check))],
    words: faults.map(({ message }) => message).join("\n"),
    setting: (name) => report.settings.find((row) => row.name === name),
  };
}

test.each(PROTOCOLS)("sends a record and a span of one trace over %s", async (protocol) => {
  const receiver = await startReceiver({ protocol });
  const { checks, stdout, setting } = await doctor({
    ...receiver.env,
    OTEL_SERVICE_NAME: "shop",
    OTEL_TRACES_SAMPLER: "always_off",
  });
  expect(checks).toEqual([]);
  expect(receiver.spans).toMatchObject([{ name: "spanlog doctor", resource: { "service.name": "shop" } }]);
  expect(receiver.logs).toMatchObject([{ traceId: receiver.spans[0].traceId }]);
  expect(stdout).toContain(receiver.spans[0].traceId);
  expect(setting("otel.logs.protocol")).toMatchObject({ value: protocol, from: "OTEL_EXPORTER_OTLP_PROTOCOL" });
});

test("prints each setting with its source, and touches none of the service's files", async () => {
  const receiver = await startReceiver();
  const cwd = projectWith({
    "old.log": "kept\n",
    "c.toml": `[loggers.default]
      sinks = [{ name = "FileSink", path = "old.log", truncate = true }, { name = "RotatingFileSink", path = "new/a.log", rotate-on-open = true }, "OtelSink"]
      [otel]
      timeout = 5000`,
  });
  const state = tempDir();
  const env = { ...receiver.env, SPANLOG_LEVEL: "warn", SPANLOG_FILE: "env.log", XDG_STATE_HOME: state };
  const { code, stdout } = await command(env, { cwd, args: ["--config", "c.toml"] });
  expect(code).toBe(0);
  for (const row of [
    /levels +warn +\[SPANLOG_LEVEL\]/,
    /otel\.timeout +5s +\[c\.toml\]/,
    /otel\.delivery +durable +\[default\]/,
    /otel\.unsampledLevel +trace +\[default\]/,
    /FileSink\(path=old\.log/,
    /No faults\.\n$/,
  ])
    expect(stdout).toMatch(row);
  expect([namesIn(cwd), textIn(cwd, "old.log"), readdirSync(state)]).toEqual([["c.toml", "old.log"], "kept\n", []]);
});

test.each([
  ["no endpoint", {}, "no-endpoint"],
  ["only an exporter", { OTEL_LOGS_EXPORTER: "otlp" }, "no-endpoint"],
  ["a bad endpoint", { OTEL_EXPORTER_OTLP_ENDPOINT: "localhost:4318" }, "bad-variable"],
  ["the SDK disabled", { OTEL_EXPORTER_OTLP_ENDPOINT: "http://127.0.0.1:1", OTEL_SDK_DISABLED: "true" }, "disabled"],
  [
    "a missing file",
    { SPANLOG_CONFIG: "none.toml", OTEL_LOGS_EXPORTER: "none", OTEL_TRACES_EXPORTER: "none" },
    "config-file",
  ],
])("with %s it says so, and opens no socket", async (_, env, check) => {
  const trap = 'import net from "node:net"; net.Socket.prototype.connect = () => process.exit(99);';
  const { checks } = await doctor(env, { nodeArgs: ["--import", `data:text/javascript,${trap}`] });
  expect(checks).toEqual([check]);
});

const answering = (status, signal) => ({
  respond: (request) => (!signal || request.signal === signal ? { status, message: "says the server" } : {}),
});
const endpoint =
  (change) =>
  ({ url }) => ({ OTEL_EXPORTER_OTLP_ENDPOINT: change(url) });
const speaking = (protocol) => () => ({ OTEL_EXPORTER_OTLP_PROTOCOL: protocol });

test.each([
  ["connection-refused", {}, (receiver) => receiver.stop(), /refused: nothing listens there/],
  ["wrong-protocol", { protocol: "grpc" }, speaking("http/protobuf"), /speaks gRPC.*PROTOCOL=grpc/],
  ["wrong-protocol", {}, speaking("grpc"), /speaks HTTP.*PROTOCOL=http\/protobuf/],
  ["wrong-scheme", {}, endpoint((url) => url.replace("http", "https")), /does not speak TLS/],
  ["doubled-path", answering(404), endpoint((url) => `${url}/v1/logs`), /\/v1\/logs\/v1\/logs: .*take \/v1\/logs off/],
  ["not-found", answering(404, "logs"), ({ url }) => ({ OTEL_EXPORTER_OTLP_LOGS_ENDPOINT: url }), /used as given/],
  [
    "unauthorized",
    answering(401),
    () => {},
    /wants credentials.*OTEL_EXPORTER_OTLP_HEADERS.*HTTP 401: says the server/,
  ],
  [
    "unauthorized",
    { ...answering(401), protocol: "grpc" },
    () => ({ OTEL_EXPORTER_OTLP_HEADERS: "key=1" }),
    /headers sent \(key\)/,
  ],
  ["traces-only", answering(404, "logs"), () => {}, /takes traces but not logs.*OTEL_LOGS_EXPORTER=none/],
  ["traces-only", { ...answering(404, "logs"), protocol: "grpc" }, () => {}, /UNIMPLEMENTED/],
  ["unavailable", answering(503), () => {}, /overloaded/],
  ["refused", { respond: () => ({ rejected: 1, message: "too old" }) }, () => {}, /refused the data \(too old\)/],
  ["no-answer", { respond: () => "hang" }, () => ({ OTEL_EXPORTER_OTLP_TIMEOUT: "300" }), /no answer came in time/],
])("explains %s (case %#)", async (check, options, change, words) => {
  const receiver = await startReceiver(options);
  const report = await doctor({ ...receiver.env, ...(await change(receiver)) });
  expect(report.checks).toEqual([check]);
  expect(report.words).toMatch(words);
});

test("explains an untrusted certificate, plain HTTP to a TLS port, and a missing client certificate", async () => {
  const dir = tempDir();
  const request =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem -subj /CN=test -addext subjectAltName=IP:127.0.0.1";
  execFileSync("openssl", request.split(" "), { cwd: dir, stdio: "ignore" });
  const [key, cert] = [textIn(dir, "key.pem"), textIn(dir, "cert.pem")];
  const { env, url } = await startReceiver({ tls: { key, cert, ca: cert } });
  const trusting = { ...env, OTEL_EXPORTER_OTLP_CERTIFICATE: "cert.pem" };
  const reports = await Promise.all(
    [
      env,
      { OTEL_EXPORTER_OTLP_ENDPOINT: url.replace("https", "http") },
      trusting,
      { ...trusting, OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE: "cert.pem", OTEL_EXPORTER_OTLP_CLIENT_KEY: "key.pem" },
    ].map((each) => doctor(each, { cwd: dir })),
  );
  expect(reports.map(({ checks }) => checks)).toEqual([["certificate"], ["wrong-scheme"], ["client-certificate"], []]);
  expect(reports[0].words).toMatch(/not trusted: set OTEL_EXPORTER_OTLP_CERTIFICATE/);
  expect(reports[3].stdout).not.toContain(key.split("\n")[1]);
});

test("finds misspelt variables, clashing copies of the API, and an endpoint without an OtelSink", async () => {
  const receiver = await startReceiver();
  const cwd = projectWith({ "c.yaml": "loggers: { default: { sinks: [ConsoleSink] } }" });
  const copy = join(cwd, "node_modules/@old/agent/node_modules/@opentelemetry/api");
  mkdirSync(copy, { recursive: true });
  writeFileSync(join(copy, "package.json"), '{ "version": "1.4.1" }');
  const typos = { OTEL_EXPORTER_OLTP_HEADERS: "a=b", OTLP_ENDPOINT: "x", spanlog_level: "x", SPANLOG_LEVLE: "x" };
  const others = { OTEL_METRICS_EXPORTER: "none", OTEL_EXPORTER_OTLP_METRICS_ENDPOINT: "x", APP_LOG_LEVEL: "x" };
  const { checks, words, findings, setting } = await doctor(
    { ...receiver.env, ...typos, ...others, SPANLOG_CONFIG: "c.yaml" },
    { cwd },
  );
  expect(checks).toEqual(["misspelt-variable", "no-otel-sink", "api-copies"]);
  expect([...words.matchAll(/did you mean (\w+)/g)].map(([, name]) => name)).toEqual([
    "OTEL_EXPORTER_OTLP_HEADERS",
    "OTEL_EXPORTER_OTLP_ENDPOINT",
    "SPANLOG_LEVEL",
    "SPANLOG_LEVEL",
  ]);
  expect(words).toMatch(/1\.4\.1 in node_modules.@old/);
  for (const name of Object.keys(others)) expect(JSON.stringify(findings)).not.toContain(name);
  expect(setting("OTEL_METRICS_EXPORTER")).toMatchObject({ value: ["none"], from: "OTEL_METRICS_EXPORTER" });
});

test("finds misspelt variables for metrics and instrumentations, and accepts those of other tools", async () => {
  const typos = {
    OTEL_EXPORTER_OTLP_METRICS_ENDPONT: "OTEL_EXPORTER_OTLP_METRICS_ENDPOINT",
    OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY: "OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE",
    OTEL_EXPORTER_OTLP_METRIC_HEADERS: "OTEL_EXPORTER_OTLP_METRICS_HEADERS",
    OTEL_METRICS_EXPORT_INTERVAL: "OTEL_METRIC_EXPORT_INTERVAL",
    OTEL_METRIC_EXPORTER: "OTEL_METRICS_EXPORTER",
    OTEL_NODE_DISABLE_INSTRUMENTATIONS: "OTEL_NODE_DISABLED_INSTRUMENTATIONS",
  };
  const others = [
    "OTEL_METRICS_EXEMPLAR_FILTER",
    "OTEL_EXPORTER_OTLP_PROFILES_ENDPOINT",
    "OTEL_NODE_RESOURCE_DETECTORS",
  ];
  const { findings } = await doctor(Object.fromEntries([...Object.keys(typos), ...others].map((name) => [name, "x"])));
  expect(findings.filter(({ check }) => check.endsWith("-variable"))).toEqual(
    Object.entries(typos).map(([typo, name]) => ({
      status: "fault",
      check: "misspelt-variable",
      message: `${typo} is not read: did you mean ${name}?`,
    })),
  );
});

test("reports a backlog in the spool, and leaves it there", async () => {
  const receiver = await startReceiver({ respond: () => ({ status: 503 }) });
  const spool = tempDir();
  const env = { ...receiver.env, OTEL_SERVICE_NAME: "shop", SPANLOG_SPOOL_DIR: spool, SPANLOG_EXIT_TIMEOUT: "0" };
  await run('import { getLogger } from "spanlog"; for (const text of "abc") getLogger().info(text);', { env });
  const contents = () =>
    readdirSync(join(spool, "shop")).map((name) => [name, readFileSync(join(spool, "shop", name))]);
  const before = contents();
  receiver.respond = undefined;
  const { checks, words } = await doctor(env);
  expect(checks).toEqual(["spool-backlog"]);
  expect(words).toMatch(/3 log records and 0 spans wait.*spanlog drain/);
  expect([contents(), receiver.logs.length]).toEqual([before, 1]);
  expect((await doctor({ ...env, OTEL_SERVICE_NAME: "another" })).checks).toEqual([]);
});

test.each([[[]], [["--json"]]])("with %j it prints no secret, even one that the server echoes", async (args) => {
  const echo = ({ path, headers }) => ({
    status: 401,
    message: `\x1b[2J${path} ${headers.authorization} ${headers.a} ${headers.b}`.slice(0, 120),
  });
  const receiver = await startReceiver({ respond: echo });
  const cwd = projectWith({
    "c.yaml": `
      loggers: { default: { sinks: [OtelSink, { name: $Hook, url: SECRET1 }, { name: FileSink, path: "\${FOLDER}/a.log" }] } }
      otel:
        service-name: \${SHORT}
        headers: { a: SECRET2 }
        resource: { owner: "\${OWNER}", db.password: SECRET3, db.url: "pg://me:SECRET4@db" }
        traces: { endpoint: "\${TRACES}" }`,
  });
  const env = {
    SPANLOG_CONFIG: "c.yaml",
    OTEL_EXPORTER_OTLP_ENDPOINT: `${receiver.url.replace("//", "//me:SECRET5@")}?key=SECRET6`,
    OTEL_EXPORTER_OTLP_HEADERS: "b=Bearer%20SECRET7",
    OTEL_EXPORTER_OTLP_CLIENT_KEY: "SECRET8",
    OTEL_EXPORTER_OTLP_HEADER: "SECRET9",
    ...{ TRACES: `${receiver.url}/SECRET10/traces`, OWNER: "SECRET11", FOLDER: "SECRET12", SHORT: "Z9z" },
  };
  const { code, stdout, stderr } = await command(env, { cwd, args });
  expect([code, stderr]).toEqual([1, ""]);
  expect(stdout).toContain("traces to ${TRACES}");
  expect(stdout).toContain("HTTP 401");
  for (const secret of ["SECRET", "Z9z", btoa("me:SECRET5"), "\x1b"]) expect(stdout).not.toContain(secret);
});

test.each([[[]], [["--json"]]])("with %j it prints no secret of the metrics export", async (args) => {
  const receiver = await startReceiver({ respond: () => ({ status: 401, message: "SECRET1 SECRET2 SECRET3" }) });
  const cwd = projectWith({ "key.pem": "-----BEGIN PRIVATE KEY-----\nSECRET4\n-----END PRIVATE KEY-----\n" });
  const env = {
    ...receiver.env,
    OTEL_METRICS_EXPORTER: "otlp",
    OTEL_EXPORTER_OTLP_METRICS_HEADERS: "x-tenant=SECRET1",
    OTEL_EXPORTER_OTLP_METRICS_ENDPOINT: `${receiver.url.replace("//", "//me:SECRET2@")}/v1/metrics?key=SECRET3`,
    OTEL_EXPORTER_OTLP_METRICS_CLIENT_KEY: "key.pem",
  };
  const { stdout, stderr } = await command(env, { cwd, args });
  expect(stderr).toBe("");
  for (const shown of ["x-tenant", `${receiver.url}/v1/metrics?***`, "(a PEM file)", "HTTP 401"])
    expect(stdout).toContain(shown);
  for (const secret of ["SECRET", btoa("me:SECRET2")]) expect(stdout).not.toContain(secret);
});

test("shows a substituted endpoint as the file has it, for metrics too", async () => {
  const receiver = await startReceiver();
  const cwd = projectWith({ "c.yaml": 'otel: { endpoint: "${COLLECTOR}" }' });
  const env = { SPANLOG_CONFIG: "c.yaml", OTEL_METRICS_EXPORTER: "otlp", COLLECTOR: `${receiver.url}/SECRET?a=b` };
  const { setting, stdout } = await doctor(env, { cwd });
  expect(setting("otel.metrics.endpoint").value).toBe("${COLLECTOR}");
  expect(stdout).not.toContain("SECRET");
});

test("bad usage exits with 2", async () => {
  expect(await command({}, { args: ["--jsno"] })).toMatchObject({ code: 2, stderr: expect.stringContaining("--jsno") });
});
