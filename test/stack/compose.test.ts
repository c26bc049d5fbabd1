// The stack's files must agree with each other. None of this needs Docker or Go.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { root } from "../support/process.ts";
import { DEPLOYMENTS, dockerStages, mountsOf, readText, readYaml, sourceOf } from "./files.ts";

const { services, volumes } = readYaml("docker-compose.yml");
const each = Object.entries(services);

/** The config file that an argument of a service's command names, with the service's variables filled in. */
function configOf(name, argument = 0) {
  const { command, environment = {} } = services[name];
  const text = readText(sourceOf(services[name], command[argument].split("=")[1]));
  return parse(text.replace(/\$\{env:(\w+)(?::-([^}]*))?\}/g, (_, key, fallback) => environment[key] ?? fallback));
}

const [collector, jaeger, loki, prometheus] = ["collector", "jaeger", "loki", "prometheus"].map((name) =>
  configOf(name),
);
const metrics = configOf("collector", 1);
const prometheusFlag = (name) =>
  services.prometheus.command.find((flag) => flag.startsWith(`--${name}=`)).split("=")[1];
const { host, port } = collector.service.telemetry.metrics.readers[0].pull.exporter.prometheus;
const shopAddress = (name) => `${services[name].environment.HOST}:${services[name].environment.PORT}`;

/** Where each service listens, by its own config. */
const LISTENS = {
  collector: {
    grpc: collector.receivers.otlp.protocols.grpc.endpoint,
    otlp: collector.receivers.otlp.protocols.http.endpoint,
    health: collector.extensions.health_check.endpoint,
    metrics: `${host}:${port}`,
  },
  jaeger: { otlp: jaeger.receivers.otlp.protocols.http.endpoint, query: jaeger.extensions.jaeger_query.http.endpoint },
  loki: { http: `0.0.0.0:${loki.server.http_listen_port}` },
  prometheus: { http: prometheusFlag("web.listen-address") },
  grafana: { http: "0.0.0.0:3000" },
  storefront: { http: shopAddress("storefront") },
  payments: { http: shopAddress("payments") },
};
const urlOf = (name, listener) => `http://${LISTENS[name][listener].replace("0.0.0.0", name)}`;

test("every address names a service, and a port on which other containers can reach it", () => {
  for (const address of Object.values(LISTENS).flatMap(Object.values)) expect(address).toMatch(/^0\.0\.0\.0:\d+$/);
  expect(Object.keys(services)).toEqual(expect.arrayContaining(Object.keys(LISTENS)));

  expect(collector.exporters["otlp_http/jaeger"].endpoint).toBe(urlOf("jaeger", "otlp"));
  expect(collector.exporters["otlp_http/loki"].endpoint).toBe(`${urlOf("loki", "http")}/otlp`);
  expect(metrics.exporters["otlp_http/prometheus"].endpoint).toBe(`${urlOf("prometheus", "http")}/api/v1/otlp`);
  expect(services.storefront.environment.PAYMENTS_URL).toBe(urlOf("payments", "http"));
  expect(services.traffic.environment.SHOP_URL).toBe(urlOf("storefront", "http"));
  for (const name of ["storefront", "payments"]) {
    expect(services[name].environment).toMatchObject({
      OTEL_EXPORTER_OTLP_ENDPOINT: urlOf("collector", "otlp"),
      OTEL_SERVICE_NAME: name,
      SPANLOG_SPAN_EVENTS: "warn",
    });
  }
  const { datasources } = readYaml("collector/grafana/datasources/datasources.yaml");
  expect(Object.fromEntries(datasources.map(({ type, url }) => [type, url]))).toEqual({
    loki: urlOf("loki", "http"),
    jaeger: urlOf("jaeger", "query"),
    prometheus: urlOf("prometheus", "http"),
  });
});

test("the Collector is given the files that the tests give it", () => {
  const files = services.collector.command.map((flag) => sourceOf(services.collector, flag.split("=")[1]));
  expect(files).toEqual(DEPLOYMENTS.compose.map((file) => `collector/${file}`));
});

test("Prometheus keeps its data on a volume, and identifies a service as Loki does", () => {
  expect(mountsOf(services.prometheus)).toContainEqual({
    source: "prometheus",
    target: prometheusFlag("storage.tsdb.path"),
  });
  const [{ attributes }] = loki.limits_config.otlp_config.resource_attributes.attributes_config;
  expect(prometheus.otlp.promote_resource_attributes).toEqual(attributes);
  expect(metrics.connectors.span_metrics.resource_metrics_key_attributes).toEqual(attributes);
});

test("ports are published once, on loopback, and something listens behind each", () => {
  const published = each.flatMap(([name, { ports = [] }]) =>
    ports.map((mapping) => {
      const [address, outer, inner] = mapping.split(":");
      expect(address).toBe("127.0.0.1");
      expect(Object.values(LISTENS[name])).toContain(`0.0.0.0:${inner}`);
      return outer;
    }),
  );
  expect(new Set(published).size).toBe(published.length);
  expect(published).toEqual(expect.arrayContaining(["3000", "4317", "4318", "16686"]));
});

test("images are pinned, to the versions that the tests run", () => {
  const images = [...each.map(([, { image }]) => image).filter(Boolean), ...dockerStages().map(({ image }) => image)];
  for (const image of images) expect(image).toMatch(/:v?\d+\.\d+\.\d+(-slim)?$/);
  expect(services.collector.image.split(":")[1]).toBe(readYaml("collector/builder.yaml").dist.version);
  expect(readText("collector/build.js")).toContain(`Jaeger ${services.jaeger.image.split(":")[1]} is this tag`);
  expect(readText("collector/build.js")).toContain(
    `Prometheus ${services.prometheus.image.split(":v")[1]} is this tag`,
  );
});

test.each(each)("%s mounts and runs what exists", (_, service) => {
  for (const { source, mode } of mountsOf(service)) {
    if (!source.startsWith(".")) expect(volumes).toHaveProperty([source]);
    else expect([source, existsSync(join(root, source)), mode]).toEqual([source, true, "ro"]);
  }
  const needs = service.depends_on ?? [];
  for (const name of Array.isArray(needs) ? needs : Object.keys(needs)) expect(services).toHaveProperty([name]);
  if (service.build) expect(existsSync(join(root, service.command.at(-1))), service.command.at(-1)).toBe(true);
  // The Collector's and Loki's images have no shell, so a health check there would never pass.
  expect(service).not.toHaveProperty("healthcheck");
});

test.each([
  ["collector", collector.extensions.file_storage.directory],
  ["collector", collector.extensions.file_storage.compaction.directory],
  ["loki", loki.common.path_prefix],
])("%s keeps %s on a volume that is made its own first", (name, directory) => {
  const { source } = mountsOf(services[name]).find(({ target }) => target === directory);
  const owner = services["own-volumes"];
  expect(owner.command).toContain(mountsOf(owner).find((mount) => mount.source === source).target);
  expect(services[name].depends_on["own-volumes"].condition).toBe("service_completed_successfully");
});

test("the Collector slows its senders before the container's memory runs out", () => {
  const { limit_mib: limit } = collector.processors.memory_limiter;
  expect(Number.parseInt(services.collector.environment.GOMEMLIMIT, 10)).toBe(limit * 0.8);
  expect(Number.parseInt(services.collector.mem_limit, 10)).toBeGreaterThan(limit);
});

test.each([...DEPLOYMENTS.compose, ...DEPLOYMENTS.kafkaAgent])(
  "%s batches, queues on disk and never gives up",
  (file) => {
    const { exporters, service } = readYaml(`collector/${file}`);
    for (const pipeline of Object.values(service.pipelines)) {
      if (pipeline.receivers?.includes("otlp")) expect(pipeline.processors[0]).toBe("memory_limiter");
      if (pipeline.exporters[0] === "span_metrics") continue;
      expect(exporters[pipeline.exporters[0]]).toMatchObject({
        retry_on_failure: { max_elapsed_time: "0s" },
        sending_queue: { storage: "file_storage", batch: { sizer: "bytes", max_size: expect.any(Number) } },
      });
    }
  },
);

test("Loki is set up for OTLP, late records and few streams", () => {
  expect(loki.auth_enabled).toBe(false);
  expect(loki.schema_config.configs).toMatchObject([{ store: "tsdb", schema: "v13" }]);
  expect(loki.limits_config).toMatchObject({
    allow_structured_metadata: true,
    reject_old_samples: false,
    shard_streams: { time_sharding_enabled: true },
    otlp_config: { resource_attributes: { ignore_defaults: true } },
  });
  expect(loki.limits_config.ingestion_burst_size_mb * 2 ** 20).toBeLessThan(loki.server.grpc_server_max_recv_msg_size);
});
