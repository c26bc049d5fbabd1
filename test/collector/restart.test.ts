// Real Collectors are killed under load. Delivery is at least once, so the tests look for gaps and allow repeats.
import { expect, test } from "vitest";
import { DEPLOYMENTS } from "../stack/files.ts";
import { run, start, until } from "../support/process.ts";
import { PROTOCOLS } from "../support/receiver.ts";
import { startKafka, startStandIns } from "./backends.ts";
import { eventually, freePort, startCollector } from "./support.ts";

const PRELUDE = `
  import { configure, flush, getLogger, OtelSink } from "spanlog";
  configure({ loggers: { default: { sinks: [new OtelSink()] } } });
  const log = getLogger("load");`;

/** Up to 2,000 numbered records and 200 spans a second, until its input ends or it has made 30,000 spans. */
const LOAD = `${PRELUDE}
  let going = true, logs = 0, spans = 0;
  process.stdin.on("end", () => (going = false)).resume();
  while (going && spans < 30_000) {
    log.time("step", { n: spans++ }, () => { for (let i = 0; i < 10; i++) log.info("record", { n: logs++ }); });
    if (spans % 100 === 0) console.error("progress");
    await new Promise((resolve) => setTimeout(resolve, 5));
  }
  console.log(JSON.stringify({ logs, spans }));
  for (let tries = 0; tries < 360; tries++) {
    const stats = await flush();
    if (stats.logs.delivered >= logs && stats.spans.delivered >= spans) break;
    await new Promise((resolve) => setTimeout(resolve, 250));
  }`;

const startBackends = () => startStandIns({ keep: (item) => item.attributes.n });

/**
 * Runs the load while `disturb` runs, then expects every number at the backends. `disturb` gets `flowing`, which waits
 * for more records to arrive, and `restart`, which keeps a Collector down until the service has logged more.
 */
async function expectNothingMissing({ loki, jaeger }, env, disturb) {
  const app = start(LOAD, { env });
  const flowing = () => {
    const target = loki.logs.length + 500;
    return until(() => loki.logs.length > target, 60_000);
  };
  const progress = () => app.output.stderr.split("progress").length;
  async function restart(collector, signal = "SIGKILL") {
    await collector.stop(signal);
    const target = progress() + 2;
    await until(() => progress() >= target, 60_000);
    await collector.start();
  }
  await flowing();
  await disturb({ flowing, restart });
  app.child.stdin.end();
  const { code, stdout } = await app.done;
  expect(code).toBe(0);

  const sent = JSON.parse(stdout);
  const count = (numbers) => new Set(numbers.filter(Number.isInteger)).size;
  await eventually(() => ({ logs: count(loki.logs), spans: count(jaeger.spans) })).toEqual(sent);
  expect(loki.refused).toEqual([]);
}

test.each(PROTOCOLS)("the Collector is killed and restarted under %s", async (protocol) => {
  const backends = await startBackends();
  const collector = await startCollector(DEPLOYMENTS.single, backends.env);
  await expectNothingMissing(backends, collector.env(protocol), async ({ flowing, restart }) => {
    await restart(collector);
    await flowing();
  });
});

test.each(["SIGKILL", "SIGTERM"])("the disk queue survives %s while the backends are down", async (signal) => {
  const backends = await startBackends();
  const collector = await startCollector(DEPLOYMENTS.single, backends.env);
  await expectNothingMissing(backends, collector.env(), async ({ restart }) => {
    await Promise.all([backends.loki.stop(), backends.jaeger.stop()]);
    await until(() => collector.output().includes("Will retry"));
    await restart(collector, signal);
    await Promise.all([backends.loki.start(), backends.jaeger.start()]);
  });
});

test("a full disk queue makes the service wait, and loses nothing", async () => {
  const backends = await startBackends();
  const small = { sending_queue: { queue_size: 600_000 } };
  const collector = await startCollector(["config.yaml", { exporters: { "otlp_http/loki": small } }], backends.env);
  await expectNothingMissing(backends, collector.env(), async () => {
    await backends.loki.stop();
    await until(() => collector.output().includes("queue is full"), 60_000);
    await backends.loki.start();
  });
});

async function startTiers(backends) {
  const gateway = await startCollector(DEPLOYMENTS.gateway, backends.env);
  const agent = await startCollector(DEPLOYMENTS.agent, {
    GATEWAY_ENDPOINT: gateway.env().OTEL_EXPORTER_OTLP_ENDPOINT,
  });
  return { agent, gateway };
}

async function startKafkaTiers(backends) {
  const kafka = await startKafka();
  const agent = await startCollector(DEPLOYMENTS.kafkaAgent, kafka);
  const gateway = await startCollector(DEPLOYMENTS.kafkaGateway, { ...backends.env, ...kafka });
  return { agent, gateway };
}

const TIERS = [
  ["directly", startTiers],
  ["through Kafka", startKafkaTiers],
];

test.each(TIERS)("agent to gateway %s: each is killed and restarted", async (_, startBoth) => {
  const backends = await startBackends();
  const { agent, gateway } = await startBoth(backends);
  await expectNothingMissing(backends, agent.env(), async ({ flowing, restart }) => {
    await restart(gateway);
    await flowing();
    await restart(agent);
  });
});

test.each(TIERS)("agent to gateway %s: a record and a span of megabytes get through", async (_, startBoth) => {
  const backends = await startBackends();
  const { agent } = await startBoth(backends);
  const code = `${PRELUDE}
    const text = () => Array.from({ length: 250_000 }, (_, i) => String.fromCharCode(0x4e00 + (Math.imul(i, i * 2654435761) >>> 18))).join("");
    const attributes = { n: 7, a: text(), b: text(), c: text(), d: text() };
    log.time("large", attributes, () => log.info(text(), attributes));
    await flush();`;
  expect(await run(code, { env: agent.env() })).toMatchObject({ code: 0, stderr: "" });
  await expect.poll(() => [backends.loki.logs, backends.jaeger.spans], { timeout: 60_000 }).toEqual([["7"], [7]]);
});

test("a record waits in the agent for Kafka, and in Kafka for the first gateway", async () => {
  const [backends, port] = await Promise.all([startBackends(), freePort()]);
  const agent = await startCollector(DEPLOYMENTS.kafkaAgent, { KAFKA_BROKERS: `[127.0.0.1:${port}]` });
  await run(`${PRELUDE} log.info("early", { n: 1 }); await flush();`, { env: agent.env() });
  await until(() => agent.output().includes("Will retry"));
  const kafka = await startKafka(port);
  await eventually(() => agent.ownMetric("otelcol_exporter_sent_log_records")).toBe(1);
  await startCollector(DEPLOYMENTS.kafkaGateway, { ...backends.env, ...kafka });
  await expect.poll(() => backends.loki.logs, { timeout: 60_000 }).toEqual([1]);
});
