// Real servers for the tests, on free loopback ports. `node collector/build.js` makes the binaries.
import { randomInt } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import net from "node:net";
import { join } from "node:path";
import { expect } from "vitest";
import { jsonLines, root, startCommand, tempDir, until } from "../support/process.ts";
import { itemsOf } from "../support/receiver.ts";

export function binary(name) {
  const path = join(root, ".cache", name, name === "collector" ? "otelcol" : name);
  if (!existsSync(path)) throw new Error(`${path} is missing: run \`npm run test:collector\`, which builds it`);
  return path;
}

/** `expect.poll`, with enough time for a busy machine. */
export const eventually = (read) => expect.poll(read, { timeout: 90_000, interval: 100 });

/** A config to merge over metrics.yaml, so that a test does not wait ten seconds for each count. */
export const FREQUENT_SPAN_METRICS = { connectors: { span_metrics: { metrics_flush_interval: "500ms" } } };

const handedOut = new Set();
/** Each worker has a range of its own, so that two test files never choose the same port. */
const FIRST_PORT = 20_000 + (Number(process.env.VITEST_POOL_ID) % 4) * 3000;

/** A port below the range that the system hands out, so that it stays free while its server restarts. */
export async function freePort() {
  for (;;) {
    const port = randomInt(FIRST_PORT, FIRST_PORT + 3000);
    if (handedOut.has(port)) continue;
    handedOut.add(port);
    const free = await new Promise((resolve) => {
      const server = net.createServer().on("error", () => resolve(false));
      server.listen(port, "127.0.0.1", () => server.close(() => resolve(true)));
    });
    if (free) return port;
  }
}

/** Starts a program and waits until it prints `ready`. `start()` runs it again after `stop(signal)`. */
export async function startServer(command, args, { env, ready = "Everything is ready" } = {}) {
  let current;
  const server = {
    /** What the latest run printed. */
    output: () => current.output.stdout + current.output.stderr,
    async start() {
      current = startCommand(command, args, { env, cwd: tempDir() });
      await until(() => {
        if (current.child.exitCode !== null) throw new Error(`${command} ended:\n${server.output()}`);
        return server.output().includes(ready);
      }, 60_000);
    },
    stop(signal = "SIGTERM") {
      current.child.kill(signal);
      return current.done;
    },
  };
  await server.start();
  return server;
}

/** The records, spans and metrics in a file exporter's output. A last line that is still being written is left out. */
export function readExported(path) {
  const text = existsSync(path) ? readFileSync(path, "utf8") : "";
  const requests = jsonLines(text.slice(0, text.lastIndexOf("\n") + 1));
  const items = (key) => requests.filter((request) => key in request).flatMap(itemsOf);
  const scopes = requests.flatMap((request) => request.resourceMetrics ?? []).flatMap((group) => group.scopeMetrics);
  return {
    logs: items("resourceLogs"),
    spans: items("resourceSpans"),
    metrics: scopes.flatMap((scope) => scope.metrics),
  };
}

/**
 * Starts a real Collector. `config` is the name of a file in collector/, or a config as an object, or a list of these
 * to merge. Every `COLLECTOR_*` variable that the shipped configs read is set; `env` adds others. An object without
 * `exporters` gets one named `file`, and the Collector's own metrics are off unless the config says where they go.
 *
 *     const port = await freePort();
 *     const collector = await startCollector({
 *       receivers: { syslog: { protocol: "rfc5424", tcp: { listen_address: `127.0.0.1:${port}` } } },
 *       service: { pipelines: { logs: { receivers: ["syslog"], exporters: ["file"] } } },
 *     });
 *     await until(() => collector.exported().logs.length > 0);
 */
export async function startCollector(config, env = {}) {
  const dir = tempDir();
  const file = join(dir, "telemetry.jsonl");
  const [grpc, http, health, metrics] = await Promise.all([freePort(), freePort(), freePort(), freePort()]);
  const args = [config].flat().map((part, index, parts) => {
    if (typeof part === "string") return `--config=${join(root, "collector", part)}`;
    const path = join(dir, `config${index}.yaml`);
    const whole = parts.length === 1 && {
      exporters: part.exporters ?? { file: { path: file, flush_interval: "50ms" } },
      service: { telemetry: { metrics: { level: "none" } }, ...part.service },
    };
    writeFileSync(path, JSON.stringify({ ...part, ...whole }));
    return `--config=${path}`;
  });
  const server = await startServer(binary("collector"), args, {
    env: {
      COLLECTOR_HOST: "127.0.0.1",
      COLLECTOR_GRPC_PORT: grpc,
      COLLECTOR_HTTP_PORT: http,
      COLLECTOR_HEALTH_PORT: health,
      COLLECTOR_METRICS_PORT: metrics,
      COLLECTOR_DATA_DIR: dir,
      ...env,
    },
  });
  return {
    ...server,
    dir,
    ports: { grpc, http, health, metrics },
    exported: () => readExported(file),
    /** The sum of one of the Collector's own metrics, over the series whose line contains `label`. */
    async ownMetric(name, label = "") {
      const text = await (await fetch(`http://127.0.0.1:${metrics}/metrics`)).text();
      const lines = text.split("\n").filter((line) => line.split(/[{ ]/)[0] === name && line.includes(label));
      return lines.reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
    },
    /** The variables that point a service at this Collector. */
    env: (protocol = "http/protobuf") => ({
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${protocol === "grpc" ? grpc : http}`,
      OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
    }),
  };
}
