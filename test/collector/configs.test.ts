import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { DEPLOYMENTS, readYaml } from "../stack/files.ts";
import { root, startCommand, tempDir } from "../support/process.ts";
import { startKafka, startPrometheus, startStandIns } from "./backends.ts";
import { binary, startCollector } from "./support.ts";

const validate = (files, env) =>
  startCommand(binary("collector"), ["validate", ...files.map((file) => `--config=${file}`)], {
    cwd: join(root, "collector"),
    env: { COLLECTOR_DATA_DIR: tempDir(), ...env },
  }).done;

test("every config is part of a deployment", () => {
  const files = readdirSync(join(root, "collector")).filter(
    (name) => name.endsWith(".yaml") && name !== "builder.yaml",
  );
  expect(new Set(Object.values(DEPLOYMENTS).flat())).toEqual(new Set(files));
});

// Only a real start shows a renamed component or a deprecated key.
test.each(Object.entries(DEPLOYMENTS))("%s is valid, and starts without a warning", async (name, files) => {
  const { env, jaeger } = await startStandIns();
  Object.assign(env, { GATEWAY_ENDPOINT: jaeger.url }, name.startsWith("kafka") && (await startKafka()));
  if (files.includes("metrics.yaml")) Object.assign(env, (await startPrometheus()).env);
  expect(await validate(files, env)).toMatchObject({ code: 0, stderr: "" });

  const collector = await startCollector(files, env);
  expect(collector.output()).not.toMatch(/\t(warn|error)\t|deprecated/i);
  if (name === "file") return;
  for (const url of [`${collector.ports.health}/`, `${collector.ports.metrics}/metrics`]) {
    expect((await fetch(`http://127.0.0.1:${url}`)).status).toBe(200);
  }
});

test("a config whose backend is not set is refused", async () => {
  const { code, stderr } = await validate(DEPLOYMENTS.single, { LOKI_ENDPOINT: undefined, JAEGER_ENDPOINT: undefined });
  expect(code).toBe(1);
  expect(stderr).toContain("endpoint");
});

test("metrics.yaml is refused without the address of Prometheus", async () => {
  const { env } = await startStandIns();
  const { code, stderr } = await validate(DEPLOYMENTS.compose, { ...env, PROMETHEUS_ENDPOINT: undefined });
  expect(code).toBe(1);
  expect(stderr).toMatch(/otlp_http\/prometheus.*endpoint/);
});

test("Prometheus starts without a warning, and keeps a week", async () => {
  const prometheus = await startPrometheus();
  expect(prometheus.output()).not.toMatch(/level=(warn|error)/i);
  expect(await prometheus.get("status/runtimeinfo")).toMatchObject({ storageRetention: "1w" });
});

test("Compose accepts docker-compose.yml, and reads it as the other tests do", async () => {
  const { code, stdout, stderr } = await startCommand(binary("compose"), ["config", "--format=json"]).done;
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  const { services } = JSON.parse(stdout);
  for (const [name, service] of Object.entries(readYaml("docker-compose.yml").services)) {
    expect(services[name].environment, name).toEqual(service.environment);
    const ports = services[name].ports?.map((port) => `${port.host_ip}:${port.published}:${port.target}`);
    expect(ports, name).toEqual(service.ports);
  }
});
