// Metrics that a service sends itself, through spanlog or with the official SDK and its exporters.
import { randomUUID } from "node:crypto";
import { OTLPMetricExporter as GrpcExporter } from "@opentelemetry/exporter-metrics-otlp-grpc";
import {
  AggregationTemporalityPreference,
  OTLPMetricExporter as JsonExporter,
} from "@opentelemetry/exporter-metrics-otlp-http";
import { OTLPMetricExporter as ProtobufExporter } from "@opentelemetry/exporter-metrics-otlp-proto";
import { resourceFromAttributes } from "@opentelemetry/resources";
import { MeterProvider, PeriodicExportingMetricReader } from "@opentelemetry/sdk-metrics";
import { expect, test } from "vitest";
import { DEPLOYMENTS, documentedQueries } from "../stack/files.ts";
import { METERED_APP } from "../support/metered-app.ts";
import { run, until } from "../support/process.ts";
import { PROTOCOLS } from "../support/receiver.ts";
import { startKafka, startPrometheus, startStandIns } from "./backends.ts";
import { sendMetric, sendSpans } from "./senders.ts";
import { eventually, FREQUENT_SPAN_METRICS, startCollector } from "./support.ts";

const EXPORTERS = { "http/protobuf": ProtobufExporter, "http/json": JsonExporter, grpc: GrpcExporter };
const REQUESTS = "http_server_request_duration_seconds_count";
const [LATENCY_QUERY, LOSS_ALERT] = documentedQueries("promql");

/** The meter of one process. It exports only on `flush`, and for the last time on `shutdown`. */
function startMeter(collector, { service = "orders", protocol = "http/protobuf", ...options } = {}) {
  const url = collector.env(protocol).OTEL_EXPORTER_OTLP_ENDPOINT + (protocol === "grpc" ? "" : "/v1/metrics");
  const exporter = new EXPORTERS[protocol]({ url, timeoutMillis: 30_000, ...options });
  const provider = new MeterProvider({
    resource: resourceFromAttributes({ "service.name": service, "service.instance.id": randomUUID() }),
    readers: [new PeriodicExportingMetricReader({ exporter, exportIntervalMillis: 3_600_000 })],
  });
  const meter = provider.getMeter("test");
  const duration = meter.createHistogram("http.server.request.duration", {
    unit: "s",
    advice: { explicitBucketBoundaries: [0.01, 0.1, 1] },
  });
  return {
    meter,
    serveRequest: () => duration.record(0.05, { "http.route": "/checkout" }),
    flush: () => provider.forceFlush(),
    shutdown: () => provider.shutdown(),
  };
}

async function sendRequestMetric(collector, options) {
  const { serveRequest, shutdown } = startMeter(collector, options);
  serveRequest();
  await shutdown();
}

async function startBackends() {
  const [prometheus, standIns] = await Promise.all([startPrometheus(), startStandIns()]);
  return { prometheus, env: { ...standIns.env, ...prometheus.env } };
}

async function startStack() {
  const { prometheus, env } = await startBackends();
  return { prometheus, collector: await startCollector(DEPLOYMENTS.compose, env) };
}

test.each(PROTOCOLS)("spanlog's own metrics reach Prometheus over %s", async (protocol) => {
  const { prometheus, collector } = await startStack();
  const env = { ...collector.env(protocol), OTEL_METRICS_EXPORTER: "otlp" };
  const result = await run(METERED_APP, { env, nodeArgs: ["--import", "spanlog/register"], packages: ["express"] });
  expect(result).toMatchObject({ code: 0, stderr: "" });
  for (const [query, value] of [
    [`${REQUESTS}{service_name="shop", http_route="/orders/:id"}`, 2],
    ['orders_total{plan="pro"}', 2],
    ['spanlog_export_items_total{signal="logs", outcome="delivered"}', 2],
    ['spanlog_export_items_total{signal="logs", outcome="dropped"}', 0],
    ['spanlog_export_pending{signal="logs", state="spooled"}', 0],
  ])
    await eventually(() => prometheus.query(query)).toMatchObject([{ value }]);
});

test("metrics reach Prometheus over every protocol, with a series for each instance", async () => {
  const { prometheus, collector } = await startStack();
  for (const protocol of PROTOCOLS) await sendRequestMetric(collector, { protocol });
  const series = {
    labels: { service_name: "orders", http_route: "/checkout", instance: expect.any(String) },
    value: 1,
  };
  await eventually(() => prometheus.query(REQUESTS)).toMatchObject([series, series, series]);
  expect(collector.output()).not.toMatch(/\t(warn|error)\t/);
});

test.each(["CUMULATIVE", "DELTA"])("the documented latency query works with %s temporality", async (temporality) => {
  const { prometheus, collector } = await startStack();
  const service = startMeter(collector, { temporalityPreference: AggregationTemporalityPreference[temporality] });
  for (const count of [1, 2]) {
    service.serveRequest();
    await service.flush();
    await eventually(() => prometheus.value(REQUESTS)).toBe(count);
  }
  await service.shutdown();
  expect(await prometheus.query(LATENCY_QUERY)).toEqual([
    { labels: { service_name: "orders", http_route: "/checkout" }, value: expect.closeTo(0.0955, 4) },
  ]);
});

test("metrics reach the file", async () => {
  const collector = await startCollector(DEPLOYMENTS.file);
  await sendRequestMetric(collector);
  await eventually(() => collector.exported().metrics).toMatchObject([
    { name: "http.server.request.duration", histogram: { dataPoints: [{ count: "1", sum: 0.05 }] } },
  ]);
});

test.each(["directly", "through Kafka"])(
  "an agent passes metrics and spans %s to a gateway, and so to Prometheus",
  async (way) => {
    const { prometheus, env } = await startBackends();
    const kafka = way === "through Kafka" && (await startKafka());
    const files = kafka ? DEPLOYMENTS.kafkaWithMetrics : DEPLOYMENTS.gatewayWithMetrics;
    const gateway = await startCollector([...files, FREQUENT_SPAN_METRICS], { ...env, ...kafka });
    const agent = await (kafka
      ? startCollector(DEPLOYMENTS.kafkaAgent, kafka)
      : startCollector(DEPLOYMENTS.agent, { GATEWAY_ENDPOINT: gateway.env().OTEL_EXPORTER_OTLP_ENDPOINT }));
    await sendRequestMetric(agent);
    await sendSpans(agent, [{ name: "work" }]);
    await eventually(() => prometheus.value(REQUESTS)).toBe(1);
    await eventually(() => prometheus.value("traces_span_metrics_calls_total")).toBe(1);
  },
);

test("a gateway without metrics.yaml refuses metrics, and the agent drops them and goes on", async () => {
  const { jaeger, env } = await startStandIns();
  const gateway = await startCollector(DEPLOYMENTS.gateway, env);
  const agent = await startCollector(DEPLOYMENTS.agent, {
    GATEWAY_ENDPOINT: gateway.env().OTEL_EXPORTER_OTLP_ENDPOINT,
  });
  await sendRequestMetric(agent);
  await eventually(() => agent.ownMetric("otelcol_exporter_send_failed_metric_points")).toBe(1);
  await sendSpans(agent, [{ name: "work" }]);
  await eventually(() => jaeger.spans).toMatchObject([{ name: "work" }]);
});

test("metrics wait on disk while Prometheus is down, and survive a killed Collector", async () => {
  const { prometheus, collector } = await startStack();
  await prometheus.stop();
  await sendRequestMetric(collector);
  await until(() => collector.output().includes("Will retry"));
  await collector.stop("SIGKILL");
  await Promise.all([collector.start(), prometheus.start()]);
  await eventually(() => prometheus.value(REQUESTS)).toBe(1);
});

test("Prometheus takes a sample that arrives hours late", async () => {
  const { prometheus, collector } = await startStack();
  await sendRequestMetric(collector);
  await eventually(() => prometheus.value(REQUESTS)).toBe(1);
  const dataPoints = [{ timeUnixNano: `${Date.now() - 6 * 3_600_000}000000`, asInt: "7" }];
  await sendMetric(collector, { name: "late", gauge: { dataPoints } });
  await eventually(() => prometheus.value("last_over_time(late[7h])")).toBe(7);
});

test("the documented alert fires for a loss, also in a first sample, and ends afterwards", async () => {
  const { prometheus, collector } = await startStack();
  /** A process that reports `counts` of log records under spanlog's metric names. */
  function startService(service, counts) {
    const { meter, flush, shutdown } = startMeter(collector, { service });
    meter.createObservableCounter("spanlog.export.items", { unit: "{item}" }).addCallback((result) => {
      for (const [outcome, count] of Object.entries(counts)) result.observe(count, { signal: "logs", outcome });
    });
    meter.createObservableGauge("spanlog.export.pending", { unit: "{item}" }).addCallback((result) => {
      result.observe(8, { signal: "logs", state: "spooled" });
    });
    return { counts, flush, shutdown };
  }
  const firing = async (parameters) =>
    (await prometheus.query(LOSS_ALERT, parameters))
      .map(({ labels }) => `${labels.service_name} ${labels.signal} ${labels.outcome}`)
      .sort();

  const healthy = startService("healthy", { delivered: 10, dropped: 0, rejected: 0 });
  const later = startService("later", { delivered: 10, dropped: 0, rejected: 0 });
  await Promise.all([healthy.flush(), later.flush()]);
  await eventually(() => prometheus.value('sum(spanlog_export_pending{state="spooled"})')).toBe(16);
  expect(await firing()).toEqual([]);

  healthy.counts.delivered = 20;
  later.counts.rejected = 2;
  const brief = startService("brief", { delivered: 0, dropped: 5 });
  await Promise.all([healthy, later, brief].map((service) => service.shutdown()));
  await eventually(() => prometheus.value("sum(spanlog_export_items_total)")).toBe(37);
  expect(await firing()).toEqual(["brief logs dropped", "later logs rejected"]);
  expect(await firing({ time: Date.now() / 1000 + 11 * 60 })).toEqual([]);
});

test("the documented alert tells an old loss from a new one in a process that keeps running", async () => {
  const { prometheus, collector } = await startStack();
  const now = Date.now();
  const attributes = [{ key: "outcome", value: { stringValue: "dropped" } }];
  // The process reports every minute. It had lost 3 items 40 minutes ago, and lost another 15 minutes ago.
  const dataPoints = Array.from({ length: 41 }, (_, minute) => ({
    attributes,
    timeUnixNano: `${now - (40 - minute) * 60_000}000000`,
    asInt: minute < 25 ? "3" : "4",
  }));
  await sendMetric(collector, {
    name: "spanlog.export.items",
    unit: "{item}",
    sum: { isMonotonic: true, aggregationTemporality: 2, dataPoints },
  });
  await eventually(() => prometheus.value("spanlog_export_items_total")).toBe(4);
  const firesAt = async (minutesAgo) =>
    (await prometheus.query(LOSS_ALERT, { time: now / 1000 - minutesAgo * 60 })).length > 0;
  expect(await Promise.all([39, 20, 14, 0].map(firesAt))).toEqual([true, false, true, false]);
});
