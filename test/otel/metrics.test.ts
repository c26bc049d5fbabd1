// The other two protocols are tested against the real Collector.
import { expect, test } from "vitest";
import { METERED_APP } from "../support/metered-app.ts";
import { run, start } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";

const REGISTER = ["--import", "spanlog/register"];

async function setting(options) {
  const receiver = await startReceiver({ protocol: "http/json", ...options });
  const last = (name) => receiver.metrics.at(-1).filter((point) => point.name === name);
  return { receiver, last, env: { ...receiver.env, OTEL_METRICS_EXPORTER: "otlp" } };
}

const COUNTING = `
  import { metrics } from "@opentelemetry/api";
  import { configure, flush, getLogger } from "spanlog";
  configure();
  const jobs = metrics.getMeter("app").createCounter("jobs");
  jobs.add(3);`;

test.each([
  ["register", REGISTER],
  ["logRequests alone", []],
])("with %s, request durations, the application's meters and stats() arrive", async (_, nodeArgs) => {
  const { receiver, last, env } = await setting();
  const { stderr } = await run(METERED_APP, { nodeArgs, env, packages: ["express"] });
  expect(stderr).toBe("");
  const [duration, ...others] = last("http.server.request.duration");
  expect(others).toEqual([]);
  expect(duration).toMatchObject({ unit: "s", value: 2, resource: receiver.logs[0].resource });
  expect(duration.resource["service.name"]).toBe("shop");
  expect(duration.explicitBounds[0]).toBe(0.005);
  expect(duration.attributes).toEqual({
    "http.request.method": "GET",
    "http.response.status_code": 200,
    "http.route": "/orders/:id",
    "network.protocol.version": "1.1",
    "url.scheme": "http",
  });
  expect(last("orders")).toMatchObject([{ value: 2, attributes: { plan: "pro", token: "[redacted]" } }]);
  expect(last("spanlog.export.items")).toContainEqual(
    expect.objectContaining({ value: 2, attributes: { signal: "logs", outcome: "delivered" } }),
  );
  // The exporter's own requests are not among these.
  const calls = last("http.client.request.duration").reduce((sum, { value }) => sum + value, 0);
  expect(calls).toBe(nodeArgs.length > 0 ? 3 : 0);
});

test("lost and waiting records can be seen", async () => {
  const { last, env } = await setting({ respond: ({ signal }) => ({ status: { logs: 400, traces: 503 }[signal] }) });
  await run(
    `${COUNTING}
    getLogger().time("span", () => getLogger().info("refused"));
    for (let now; !now?.logs.rejected || !now.spans.spooled; ) now = await flush({ timeout: 100 });`,
    { env },
  );
  const nonZero = (name) => last(name).flatMap(({ value, attributes }) => (value > 0 ? [attributes] : []));
  expect(nonZero("spanlog.export.items")).toContainEqual({ signal: "logs", outcome: "rejected" });
  expect(nonZero("spanlog.export.pending")).toContainEqual({ signal: "traces", state: "spooled" });
});

test("a signal that ends the process sends the last values first", async () => {
  const { last, env } = await setting();
  const app = start(`${COUNTING} setInterval(() => process.stdout.write("ready"), 20);`, { env });
  await app.printed("ready");
  app.child.kill("SIGTERM");
  expect(await app.done).toMatchObject({ signal: "SIGTERM", stderr: "" });
  expect(last("jobs")).toMatchObject([{ value: 3 }]);
});

test("the interval, the temporality and a signal's own endpoint and headers are honoured", async () => {
  const { receiver, env } = await setting();
  const app = start(`${COUNTING} setInterval(() => jobs.add(1), 10);`, {
    env: {
      ...env,
      OTEL_METRIC_EXPORT_INTERVAL: "50",
      OTEL_EXPORTER_OTLP_METRICS_ENDPOINT: `${receiver.url}/my/metrics`,
      OTEL_EXPORTER_OTLP_METRICS_HEADERS: "x-team=a",
      OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: "Delta",
    },
  });
  await expect.poll(() => receiver.metrics.length, { timeout: 30_000 }).toBeGreaterThan(2);
  expect(receiver.requests[0]).toMatchObject({ path: "/my/metrics", headers: { "x-team": "a" } });
  expect(receiver.metrics[0]).toContainEqual(expect.objectContaining({ name: "jobs", aggregationTemporality: 1 }));
  expect(app.output.stderr).toBe("");
});

test.each([
  [
    "periodic exports",
    "setTimeout(() => {}, 700);",
    { OTEL_METRIC_EXPORT_INTERVAL: "50", OTEL_EXPORTER_OTLP_TIMEOUT: "1500" },
  ],
  ["a flush with a timeout", "await flush({ timeout: 200 });", { OTEL_EXPORTER_OTLP_TIMEOUT: "0" }],
])("with a hanging receiver, %s cannot keep the process alive", async (_, code, more) => {
  const { env } = await setting({ respond: () => "hang" });
  const result = await run(COUNTING + code, { env: { ...env, ...more } });
  expect(result).toMatchObject({ code: 0, stderr: expect.stringContaining("could not export metrics") });
});

test("a failed export is reported, and so is an exporter that spanlog does not have", async () => {
  const { receiver, env } = await setting({ respond: () => ({ status: 404 }) });
  expect((await run(COUNTING, { env })).stderr).toContain(
    `could not export metrics to ${receiver.url}/v1/metrics: 404`,
  );
  const { stderr } = await run(COUNTING, { env: { ...env, OTEL_METRICS_EXPORTER: "prometheus" } });
  expect(stderr).toContain('OTEL_METRICS_EXPORTER must be a list of otlp, console, none, got "prometheus"');
});

test.each(["before", "after"])(
  "a meter provider that the application registers %s spanlog starts gets its meters",
  async (when) => {
    const { env } = await setting();
    const code = `
    import { metrics } from "@opentelemetry/api";
    import { MeterProvider } from "@opentelemetry/sdk-metrics";
    import { configure } from "spanlog";
    const provider = new MeterProvider();
    ${when === "after" ? "configure();" : ""}
    const isRegistered = metrics.setGlobalMeterProvider(provider);
    configure();
    process.stdout.write(String(isRegistered && metrics.getMeterProvider() === provider));`;
    expect(await run(code, { env })).toMatchObject({ stdout: "true", stderr: "" });
  },
);

test("unset, it loads no metrics code and sends none", async () => {
  const { receiver } = await setting();
  const hook = `import { registerHooks } from "node:module";
    registerHooks({ load: (url, context, next) => (/sdk-metrics|exporter-metrics|otel.metrics/.test(url) && process.stderr.write(url), next(url, context)) });`;
  const nodeArgs = ["--import", `data:text/javascript,${encodeURIComponent(hook)}`, ...REGISTER];
  const { stderr } = await run(METERED_APP, { nodeArgs, env: receiver.env, packages: ["express"] });
  expect([stderr, receiver.metrics, receiver.logs.length]).toEqual(["", [], 2]);
});
