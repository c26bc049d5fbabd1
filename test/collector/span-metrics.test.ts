// The metrics that the Collector derives from spans, as the dashboard reads them from Prometheus.
import { expect, test } from "vitest";
import { DEPLOYMENTS, readText, readYaml } from "../stack/files.ts";
import { until } from "../support/process.ts";
import { startJaeger, startPrometheus, startStandIns } from "./backends.ts";
import { runShop, sendSpans } from "./senders.ts";
import { eventually, FREQUENT_SPAN_METRICS, startCollector } from "./support.ts";

const CALLS = "traces_span_metrics_calls_total";
const { panels } = JSON.parse(readText("collector/grafana/dashboards/services.json"));
const targets = panels.flatMap((panel) => panel.targets).filter((target) => target.datasource.type === "prometheus");

const withVariables = (expr, { service = ".+", window = "300s" } = {}) =>
  expr.replaceAll("$service", service).replaceAll("$__rate_interval", window);
const nameOf = (labels) => `${labels.service_name} ${labels.span_name}`;

/** A panel's values by service and span name, at the time of the newest sample so that no rate is extrapolated. */
async function readPanel(prometheus, title, { legend = "", ...variables } = {}) {
  const { expr } = panels
    .find((panel) => panel.title === title)
    .targets.find((target) => target.legendFormat.endsWith(legend));
  const time = await prometheus.value(`max(timestamp(${CALLS}))`);
  const result = await prometheus.query(withVariables(expr, variables), { time });
  return Object.fromEntries(result.map(({ labels, value }) => [nameOf(labels), value]));
}

async function startStack(...overlays) {
  const [prometheus, backends] = await Promise.all([startPrometheus(), startStandIns()]);
  const start = () =>
    startCollector([...DEPLOYMENTS.compose, FREQUENT_SPAN_METRICS, ...overlays], {
      ...backends.env,
      ...prometheus.env,
    });
  return { prometheus, collector: await start(), start };
}

const expectCalls = (prometheus, count) => eventually(() => prometheus.value(`sum(${CALLS})`)).toBe(count);

test("every PromQL query of the dashboard returns the shop's data, and its exemplars' traces are in Jaeger", async () => {
  const [prometheus, jaeger, { env }] = await Promise.all([startPrometheus(), startJaeger(), startStandIns()]);
  const collector = await startCollector(DEPLOYMENTS.compose, {
    ...env,
    ...prometheus.env,
    JAEGER_ENDPOINT: jaeger.url,
  });
  const start = Date.now() / 1000;
  // Each service runs as two instances, and each pair takes three orders.
  for (const instance of ["a", "b"]) {
    await runShop({ ...collector.env(), OTEL_RESOURCE_ATTRIBUTES: `service.instance.id=${instance}` });
  }
  await expectCalls(prometheus, 2 * 17);
  const end = Date.now() / 1000 + 1;

  // Grafana's window is four times the interval of the data source.
  expect(targets).toHaveLength(10);
  for (const { expr } of targets) {
    const { result } = await prometheus.get("query_range", {
      query: withVariables(expr, { window: "40s" }),
      start,
      end,
      step: 1,
    });
    const drawn = result.filter(({ values }) => values.some(([, value]) => Number(value) > 0));
    expect(new Set(drawn.map(({ metric }) => metric.service_name)), expr).toEqual(new Set(["storefront", "payments"]));
  }

  const rate = (count) => expect.closeTo(count / 300, 4);
  const oneInThree = expect.closeTo(1 / 3, 2);
  expect(await readPanel(prometheus, "Request rate")).toEqual({
    "storefront POST /checkout": rate(6),
    "payments POST /charge": rate(6),
  });
  expect(await readPanel(prometheus, "Request error rate")).toEqual({
    "storefront POST /checkout": oneInThree,
    "payments POST /charge": oneInThree,
  });
  expect(await readPanel(prometheus, "Stopwatch rate")).toEqual({
    "storefront price cart": rate(6),
    "storefront POST": rate(6),
    "storefront send receipt": rate(4),
    "payments charge card": rate(6),
  });
  expect(await readPanel(prometheus, "Stopwatch error rate")).toEqual({
    "storefront price cart": 0,
    "storefront POST": oneInThree,
    "storefront send receipt": 0,
    "payments charge card": oneInThree,
  });
  // The bank takes 30 ms to answer.
  const medians = await readPanel(prometheus, "Stopwatch latency", { legend: "p50", service: "payments" });
  expect(Object.keys(medians)).toEqual(["payments charge card"]);
  expect(medians["payments charge card"]).toBeGreaterThan(0.025);

  const exemplars = [];
  for (const { expr } of targets.filter((target) => target.exemplar)) {
    const series = await prometheus.get("query_exemplars", { query: withVariables(expr), start, end });
    exemplars.push(
      ...series.flatMap(({ seriesLabels, exemplars }) => exemplars.map((exemplar) => ({ ...exemplar, seriesLabels }))),
    );
  }
  expect(new Set(exemplars.map(({ seriesLabels }) => nameOf(seriesLabels))).size).toBe(6);
  const { datasources } = readYaml("collector/grafana/datasources/datasources.yaml");
  const [link] = datasources.find(({ type }) => type === "prometheus").jsonData.exemplarTraceIdDestinations;
  for (const { labels, seriesLabels, value } of exemplars) {
    const span = await until(async () =>
      (await jaeger.trace(labels[link.name])).find(({ spanId }) => spanId === labels.span_id),
    );
    expect(span).toMatchObject({
      name: seriesLabels.span_name,
      resource: { "service.name": seriesLabels.service_name },
    });
    expect(Number(BigInt(span.endTimeUnixNano) - BigInt(span.startTimeUnixNano)) / 1e9).toBeCloseTo(Number(value), 5);
  }
  expect(collector.output()).not.toMatch(/\t(warn|error)\t/);
  expect(prometheus.output()).not.toMatch(/level=(warn|error)/i);
});

test("a new process adds no series, and another environment does", async () => {
  const { prometheus, collector } = await startStack();
  for (let pid = 0; pid < 20; pid++) {
    await sendSpans(collector, [{ name: "work" }], { "process.pid": String(pid), "service.instance.id": `id-${pid}` });
  }
  await sendSpans(collector, [{ name: "work" }], { "deployment.environment.name": "staging", "process.pid": "99" });
  await expectCalls(prometheus, 21);
  const series = await prometheus.query(`sort(${CALLS})`);
  expect(series.map(({ labels, value }) => [labels.deployment_environment_name, value])).toEqual([
    ["staging", 1],
    [undefined, 20],
  ]);
  const labelNames = await prometheus.get("labels");
  expect(labelNames).toContain("span_name");
  expect(labelNames.filter((name) => ["instance", "process_pid", "service_instance_id"].includes(name))).toEqual([]);
});

test("span names beyond the limit are counted together, and other services keep theirs", async () => {
  const { prometheus, collector } = await startStack();
  await sendSpans(
    collector,
    Array.from({ length: 600 }, (_, id) => ({ name: `order ${id}` })),
  );
  await sendSpans(collector, [{ name: "work" }], { "service.name": "billing" });
  await expectCalls(prometheus, 601);
  const rates = await readPanel(prometheus, "Stopwatch rate");
  expect(Object.keys(rates)).toHaveLength(502);
  expect(rates).toMatchObject({
    "orders (other)": expect.closeTo(100 / 300, 2),
    "billing work": expect.closeTo(1 / 300, 4),
  });
});

test("an unused span name frees its place", async () => {
  const limits = { aggregation_cardinality_limit: 1, series_expiration: "3s" };
  const { prometheus, collector } = await startStack({ connectors: { span_metrics: limits } });
  await sendSpans(collector, [{ name: "old" }]);
  await eventually(async () => {
    await sendSpans(collector, [{ name: "new" }]);
    return prometheus.value(`sum(${CALLS}{span_name="new"})`);
  }).toBeGreaterThan(0);
});

test("the first spans of a series give percentiles, from microseconds to seconds", async () => {
  const { prometheus, collector } = await startStack();
  const durations = [0.02, 0.08, 0.4, 7, 20_000];
  await sendSpans(
    collector,
    durations.map((ms) => ({ name: String(ms), ms })),
  );
  await expectCalls(prometheus, durations.length);
  for (const legend of ["p50", "p95", "p99"]) {
    const seconds = await readPanel(prometheus, "Stopwatch latency", { legend });
    for (const ms of durations) {
      expect(seconds[`orders ${ms}`] * 1000).toBeGreaterThan(ms / 2);
      expect(seconds[`orders ${ms}`] * 1000).toBeLessThan(ms * 2);
    }
  }
});

test("a single failure shows in the error rate, which returns to 0 when nothing happens", async () => {
  const { prometheus, collector } = await startStack();
  await sendSpans(collector, [{ name: "work", failed: true }]);
  await expectCalls(prometheus, 1);
  expect(await readPanel(prometheus, "Stopwatch error rate")).toEqual({ "orders work": 1 });
  await eventually(() => readPanel(prometheus, "Stopwatch error rate", { window: "3s" })).toEqual({ "orders work": 0 });
});

test("the counts of several Collectors add up, also across a restart", async () => {
  const { prometheus, collector, start } = await startStack();
  await sendSpans(collector, Array(3).fill({ name: "work" }));
  await sendSpans(await start(), Array(4).fill({ name: "work" }));
  await expectCalls(prometheus, 7);
  await collector.stop();
  await collector.start();
  await sendSpans(collector, Array(5).fill({ name: "work" }));
  await expectCalls(prometheus, 12);
});
