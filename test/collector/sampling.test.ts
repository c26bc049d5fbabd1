import { expect, test } from "vitest";
import { DEPLOYMENTS } from "../stack/files.ts";
import { run, start, tempDir, until } from "../support/process.ts";
import { startKafka, startPrometheus, startStandIns } from "./backends.ts";
import { newTraceId, sendSpans } from "./senders.ts";
import { eventually, FREQUENT_SPAN_METRICS, startCollector } from "./support.ts";

const PRELUDE = `
  import { configure, getLogger, OtelSink, shutdown } from "spanlog";
  configure({ loggers: { default: { sinks: [new OtelSink()] } } });
  const log = getLogger("work");`;
/** With these, only failed traces are kept, however slowly the machine runs. */
const ONLY_FAILED = { SAMPLING_PERCENT: 0, SAMPLING_SLOW_MS: 3_600_000 };

const namesOf = (spans) => spans.map((span) => span.name).sort();
const traceIdsOf = (spans) => new Set(spans.map((span) => span.traceId));
const newTraceIds = (length) => Array.from({ length }, newTraceId);

async function startGateway(env, overlays = []) {
  const backends = await startStandIns();
  const gateway = await startCollector([...DEPLOYMENTS.sampling, ...overlays], { ...backends.env, ...env });
  return { ...backends, gateway };
}

/** Waits until the gateway has decided on `count` traces, and Jaeger has every span that was kept. */
async function untilDecided(gateway, count) {
  await eventually(() => gateway.ownMetric("otelcol_processor_tail_sampling_global_count_traces_sampled")).toBe(count);
  await eventually(() => gateway.ownMetric("otelcol_exporter_queue_size", 'data_type="traces"')).toBe(0);
}

test("the defaults keep failed traces, slow traces and a tenth of the rest, each with all its spans", async () => {
  const { gateway, jaeger } = await startGateway();
  const [failed, slow, ordinary] = [50, 50, 2000].map(newTraceIds);
  await sendSpans(
    gateway,
    [...failed, ...slow, ...ordinary].map((traceId) => ({ name: "child", traceId })),
    { "service.name": "payments" },
  );
  await sendSpans(gateway, [
    ...failed.map((traceId) => ({ name: "failed", traceId, failed: true })),
    ...slow.map((traceId) => ({ name: "slow", traceId, ms: 1100 })),
    ...ordinary.map((traceId) => ({ name: "ordinary", traceId, ms: 900 })),
  ]);
  await untilDecided(gateway, 2100);

  const kept = (name) => traceIdsOf(jaeger.spans.filter((span) => span.name === name));
  expect(kept("failed")).toEqual(new Set(failed));
  expect(kept("slow")).toEqual(new Set(slow));
  // The bounds are six standard deviations from 200.
  expect(kept("ordinary").size).toBeGreaterThan(120);
  expect(kept("ordinary").size).toBeLessThan(280);
  expect(kept("child")).toEqual(new Set([...failed, ...slow, ...kept("ordinary")]));
  expect(gateway.output()).not.toMatch(/\t(warn|error)\t/);
});

test("metrics count every span, and every log is kept", async () => {
  const [prometheus, { jaeger, loki, env }] = await Promise.all([startPrometheus(), startStandIns()]);
  const gateway = await startCollector([...DEPLOYMENTS.samplingWithMetrics, FREQUENT_SPAN_METRICS], {
    ...env,
    ...prometheus.env,
    ...ONLY_FAILED,
    SAMPLING_WAIT: "2s",
  });
  const code = `${PRELUDE}
    for (let i = 0; i < 20; i++) log.time("succeeds", () => log.error("an error line does not fail its span"));
    try {
      log.time("fails", () => { throw new Error("no"); });
    } catch {}
    await shutdown({ timeout: "60s" });`;
  expect(await run(code, { env: gateway.env() })).toMatchObject({ code: 0, stderr: "" });
  await untilDecided(gateway, 21);
  expect(namesOf(jaeger.spans)).toEqual(["fails"]);
  await eventually(() => traceIdsOf(loki.logs).size).toBe(20);
  await eventually(() => prometheus.value("sum(traces_span_metrics_calls_total)")).toBe(21);
});

test("a late span joins a kept trace, and in a discarded trace it is kept if it is failed or slow", async () => {
  const { gateway, jaeger } = await startGateway({ SAMPLING_PERCENT: 0, SAMPLING_WAIT: "2s" });
  const [kept, failsLater, slowLater, ordinary] = newTraceIds(4);
  await sendSpans(gateway, [
    { name: "early failure", traceId: kept, failed: true },
    ...[failsLater, slowLater, ordinary].map((traceId) => ({ name: "early", traceId })),
  ]);
  await untilDecided(gateway, 4);
  await sendSpans(gateway, [
    { name: "late, in a kept trace", traceId: kept },
    { name: "late failure", traceId: failsLater, failed: true },
    { name: "late and slow", traceId: slowLater, ms: 60_000 },
    { name: "late and ordinary", traceId: ordinary },
  ]);
  await untilDecided(gateway, 7);
  expect(namesOf(jaeger.spans)).toEqual(["early failure", "late and slow", "late failure", "late, in a kept trace"]);
});

test("the share is chosen by trace id, so a restarted gateway keeps the late spans of the same traces", async () => {
  const { gateway, jaeger } = await startGateway({ SAMPLING_PERCENT: 50, SAMPLING_WAIT: "1s" });
  const ids = newTraceIds(100);
  await sendSpans(
    gateway,
    ids.map((traceId) => ({ name: "early", traceId })),
  );
  await untilDecided(gateway, 100);
  await gateway.stop();
  await gateway.start();
  await sendSpans(
    gateway,
    ids.map((traceId) => ({ name: "late", traceId })),
  );
  await untilDecided(gateway, 100);
  const kept = (name) => traceIdsOf(jaeger.spans.filter((span) => span.name === name));
  expect(kept("early").size).toBeGreaterThan(15);
  expect(kept("late")).toEqual(kept("early"));
});

test("a failed trace that a service spooled during an outage is kept", async () => {
  const { gateway, jaeger } = await startGateway(ONLY_FAILED);
  await gateway.stop();
  const env = { ...gateway.env(), SPANLOG_SPOOL_DIR: tempDir(), OTEL_SERVICE_NAME: "orders" };
  const work = `${PRELUDE}
    log.time("succeeds", () => {});
    try {
      log.time("fails", () => { log.time("step", () => {}); throw new Error("no"); });
    } catch {}`;
  expect(await run(work, { env })).toMatchObject({ code: 0 });
  await gateway.start();
  start(`${PRELUDE} log.info("restarted"); process.stdin.resume();`, { env });
  await eventually(() => namesOf(jaeger.spans)).toEqual(["fails", "step"]);
});

test("a kept trace is on disk at once, and survives a killed gateway", async () => {
  const { gateway, jaeger } = await startGateway({ SAMPLING_WAIT: "1h" });
  await jaeger.stop();
  await sendSpans(gateway, [{ name: "failed", failed: true }]);
  await until(() => gateway.output().includes("Will retry"));
  await gateway.stop("SIGKILL");
  await Promise.all([gateway.start(), jaeger.start()]);
  await eventually(() => namesOf(jaeger.spans)).toEqual(["failed"]);
});

test("a full disk queue loses no kept trace", async () => {
  const small = { sending_queue: { queue_size: 5000, batch: { min_size: 1000, max_size: 5000 } } };
  const { gateway, jaeger } = await startGateway({}, [{ exporters: { "otlp_http/jaeger": small } }]);
  await jaeger.stop();
  await sendSpans(gateway, Array(200).fill({ name: "failed", failed: true }));
  await until(() => gateway.output().includes("Will retry"));
  await jaeger.start();
  await eventually(() => traceIdsOf(jaeger.spans).size).toBe(200);
});

test("more waiting traces than the limit do not cost a failed one", async () => {
  const { gateway, jaeger } = await startGateway({ ...ONLY_FAILED, SAMPLING_WAIT: "1h" }, [
    { processors: { tail_sampling: { num_traces: 10 } } },
  ]);
  await sendSpans(
    gateway,
    Array.from({ length: 1000 }, (_, index) => ({ name: "work", failed: index % 10 === 0 })),
  );
  await eventually(() => jaeger.spans.length).toBe(100);
});

test("two gateways behind Kafka keep whole traces when the agents partition by trace id", async () => {
  const [kafka, { jaeger, env }] = await Promise.all([startKafka(), startStandIns()]);
  const startOne = () =>
    startCollector(DEPLOYMENTS.kafkaWithSampling, { ...env, ...kafka, ...ONLY_FAILED, SAMPLING_WAIT: "1h" });
  const gateways = [await startOne(), await startOne()];
  const agent = await startCollector(DEPLOYMENTS.kafkaAgentForSampling, kafka);
  const received = () => Promise.all(gateways.map((gateway) => gateway.ownMetric("otelcol_receiver_accepted_spans")));
  // The gateways have shared out the partitions once one round of spans reaches both.
  let sent = 0;
  await until(async () => {
    const before = await received();
    await sendSpans(agent, Array(50).fill({ name: "probe" }));
    sent += 50;
    await until(async () => (await received()).reduce((a, b) => a + b) >= sent, 60_000);
    return (await received()).every((count, index) => count > before[index]);
  }, 90_000);

  const ids = newTraceIds(100);
  await sendSpans(
    agent,
    ids.map((traceId) => ({ name: "child", traceId })),
  );
  await eventually(() => agent.ownMetric("otelcol_exporter_sent_spans")).toBe(sent + 100);
  await sendSpans(
    agent,
    ids.map((traceId) => ({ name: "root", traceId, failed: true })),
  );
  const kept = (name) => traceIdsOf(jaeger.spans.filter((span) => span.name === name));
  await eventually(() => [kept("child"), kept("root")]).toEqual([new Set(ids), new Set(ids)]);
});
