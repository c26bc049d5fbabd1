// What stands behind the Collector: the real Jaeger and Prometheus, a Kafka-protocol broker, and a stand-in for Loki.
import { join } from "node:path";
import { readYaml, sourceOf } from "../stack/files.ts";
import { root, tempDir } from "../support/process.ts";
import { itemsOf, plainValue, startReceiver } from "../support/receiver.ts";
import { binary, freePort, startServer } from "./support.ts";

/** Jaeger, with the config that Compose mounts. */
export async function startJaeger() {
  const [otlp, query, grpc] = await Promise.all([freePort(), freePort(), freePort()]);
  const server = await startServer(binary("jaeger"), [`--config=${join(root, "collector/backends/jaeger.yaml")}`], {
    env: { JAEGER_HOST: "127.0.0.1", JAEGER_OTLP_PORT: otlp, JAEGER_QUERY_PORT: query, JAEGER_QUERY_GRPC_PORT: grpc },
  });
  const get = async (path) => (await fetch(`http://127.0.0.1:${query}${path}`)).json();
  const trace = async (id) => itemsOf((await get(`/api/v3/traces/${id}`)).result ?? {});
  return { ...server, url: `http://127.0.0.1:${otlp}`, get, trace };
}

/** Prometheus, with the flags and the config that Compose gives it. */
export async function startPrometheus() {
  const service = readYaml("docker-compose.yml").services.prometheus;
  const address = `127.0.0.1:${await freePort()}`;
  const args = service.command.map((flag) => {
    const [name, value] = flag.split("=");
    if (name === "--config.file") return `${name}=${join(root, sourceOf(service, value))}`;
    if (name === "--storage.tsdb.path") return `${name}=${tempDir()}`;
    return name === "--web.listen-address" ? `${name}=${address}` : flag;
  });
  const server = await startServer(binary("prometheus"), args, { ready: "Server is ready to receive web requests" });

  async function get(path, parameters) {
    const response = await fetch(`http://${address}/api/v1/${path}?${new URLSearchParams(parameters)}`);
    const { data, error, warnings } = await response.json();
    if (error || warnings) throw new Error(`${parameters.query}: ${error ?? warnings}`);
    return data;
  }
  /** The result of an instant query, as `{ labels, value }`. */
  async function query(query, parameters) {
    const { result } = await get("query", { query, ...parameters });
    return result.map(({ metric, value }) => ({ labels: metric, value: Number(value[1]) }));
  }
  /** The value of a query that gives one series, or `undefined` while it gives none. */
  async function value(expression) {
    const result = await query(expression);
    if (result.length > 1) throw new Error(`${expression} gives several series: ${JSON.stringify(result)}`);
    return result[0]?.value;
  }
  return { ...server, env: { PROMETHEUS_ENDPOINT: `http://${address}/api/v1/otlp` }, get, query, value };
}

/** A broker with the topics and the message size that kafka-agent.yaml asks for. Gives the `KAFKA_BROKERS` variable. */
export async function startKafka(port) {
  port ??= await freePort();
  const { logs, traces, metrics, producer } = readYaml("collector/kafka-agent.yaml").exporters.kafka;
  const args = [port, producer.max_message_bytes, logs.topic, traces.topic, metrics.topic];
  await startServer(binary("kafka"), args, { ready: "listening" });
  return { KAFKA_BROKERS: `[127.0.0.1:${port}]` };
}

const limits = readYaml("collector/backends/loki.yaml").limits_config;
const indexed = limits.otlp_config.resource_attributes.attributes_config[0].attributes;
/** The stricter reading of a KB. */
const bytesIn = (size) => Number(/^(\d+)KB$/.exec(size)[1]) * 1000;

function entriesOf(pairs = [], prefix = "") {
  return pairs.flatMap(({ key = "", value = {} }) => {
    const name = prefix + key.replace(/[^a-zA-Z0-9]/gu, "_");
    if (value.kvlistValue) return entriesOf(value.kvlistValue.values, `${name}_`);
    const plain = plainValue(value);
    return [[name, value.bytesValue ?? (typeof plain === "string" ? plain : JSON.stringify(plain))]];
  });
}

/** A record's structured metadata, as Loki's manual describes it. */
function metadataOf(record) {
  const fields = {
    ...Object.fromEntries(Object.entries(record.resource).filter(([key]) => !indexed.includes(key))),
    scope_name: record.scope,
    observed_timestamp: record.observedTimeUnixNano,
    severity_number: record.severityNumber,
    severity_text: record.severityText,
    detected_level: record.severityText?.toLowerCase(),
    flags: record.flags,
    trace_id: record.traceId,
    span_id: record.spanId,
  };
  const pairs = Object.entries(fields).filter(([, value]) => value);
  return entriesOf([
    ...(record.raw.attributes ?? []),
    ...pairs.map(([key, value]) => ({ key, value: { stringValue: String(value) } })),
  ]);
}

function faultOf(record) {
  const metadata = metadataOf(record);
  const size = Buffer.byteLength(metadata.flat().join(""));
  if (Buffer.byteLength(String(record.body)) > bytesIn(limits.max_line_size)) return "line too long";
  if (metadata.length > limits.max_structured_metadata_entries_count) return `too many entries: ${metadata.length}`;
  if (size > bytesIn(limits.max_structured_metadata_size)) return `metadata too large: ${size}`;
  if (metadata.some(([name]) => /^_*$/.test(name))) return "invalid name";
}

/** Takes logs at Loki's OTLP path, and refuses what the limits in loki.yaml forbid. `refused` holds the reasons. */
export async function startLoki({
  keep = (record) => ({ ...record, metadata: Object.fromEntries(metadataOf(record)) }),
} = {}) {
  const refused = [];
  const loki = await startReceiver({
    keep,
    respond({ path, items }) {
      const faults = path === "/otlp/v1/logs" ? items.map(faultOf).filter(Boolean) : [`wrong path: ${path}`];
      refused.push(...faults);
      return { status: faults.length > 0 ? 400 : 200 };
    },
  });
  return Object.assign(loki, { refused, endpoint: `${loki.url}/otlp` });
}

/** Stand-ins for both backends, and the variables that point config.yaml at them. */
export async function startStandIns(options) {
  const [loki, jaeger] = await Promise.all([startLoki(options), startReceiver(options)]);
  return { loki, jaeger, env: { LOKI_ENDPOINT: loki.endpoint, JAEGER_ENDPOINT: jaeger.url } };
}
