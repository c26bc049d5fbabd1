// The stack's files, parsed.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { root } from "../support/process.ts";

export const readText = (path) => readFileSync(join(root, path), "utf8");
export const readYaml = (path) => parse(readText(path), { merge: true });

/** Every way to run the Collector: the files in collector/ that are given to it, in order. */
export const DEPLOYMENTS = {
  single: ["config.yaml"],
  file: ["file.yaml"],
  agent: ["agent.yaml"],
  gateway: ["config.yaml", "gateway.yaml"],
  kafkaAgent: ["agent.yaml", "kafka-agent.yaml"],
  kafkaGateway: ["config.yaml", "gateway.yaml", "kafka-gateway.yaml"],
  compose: ["config.yaml", "metrics.yaml"],
  gatewayWithMetrics: ["config.yaml", "gateway.yaml", "metrics.yaml"],
  sampling: ["config.yaml", "gateway.yaml", "sampling.yaml"],
  samplingWithMetrics: ["config.yaml", "gateway.yaml", "metrics.yaml", "sampling.yaml"],
  kafkaWithMetrics: ["config.yaml", "gateway.yaml", "kafka-gateway.yaml", "metrics.yaml", "kafka-metrics.yaml"],
  kafkaAgentForSampling: ["agent.yaml", "kafka-agent.yaml", "kafka-by-trace.yaml"],
  kafkaWithSampling: ["config.yaml", "gateway.yaml", "kafka-gateway.yaml", "sampling.yaml"],
  kafkaWithMetricsAndSampling: [
    "config.yaml",
    "gateway.yaml",
    "kafka-gateway.yaml",
    "metrics.yaml",
    "kafka-metrics.yaml",
    "sampling.yaml",
  ],
};

/** The contents of the code blocks of docs/stack.md that are marked with `language`. */
export const documentedQueries = (language) =>
  [...readText("docs/stack.md").matchAll(new RegExp(`^\`\`\`${language}\n(.*?)\n\`\`\``, "gms"))].map(
    ([, block]) => block,
  );

/** The Dockerfile as stages of `{ instruction, flags, words, text }`. */
export function dockerStages() {
  const stages = [];
  for (const line of readText("Dockerfile").split("\n")) {
    if (/^\s*(#|$)/.test(line)) continue;
    const [instruction, ...rest] = line.split(/\s+/);
    const flags = Object.fromEntries(
      rest.filter((word) => word.startsWith("--")).map((word) => word.slice(2).split("=")),
    );
    const words = rest.filter((word) => !word.startsWith("--"));
    if (instruction === "FROM") stages.push({ image: words[0], name: words[2], steps: [] });
    else stages.at(-1).steps.push({ instruction, flags, words, text: rest.join(" ") });
  }
  return stages;
}

export const mountsOf = ({ volumes = [] }) =>
  volumes.map((volume) => volume.split(":")).map(([source, target, mode]) => ({ source, target, mode }));

/** The file of this repository that a Compose service sees at `path`. */
export function sourceOf(service, path) {
  const mount = mountsOf(service).find(({ target }) => `${path}/`.startsWith(`${target}/`));
  if (!mount) throw new Error(`nothing is mounted at ${path}`);
  return join(mount.source, path.slice(mount.target.length));
}
