// npm run bench [-- section…] [--rounds N] [--only workload] [--scale F]. docs/performance.md has the method.
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { faults } from "./faults.js";
import { latency } from "./latency.js";
import { redaction } from "./redaction.js";
import { service, serviceGrowth } from "./service.js";
import { growth, local, otlp, pattern, startup } from "./speed.js";

const SECTIONS = { service, faults, latency, local, redaction, otlp, pattern, startup, growth, serviceGrowth };
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: "string", default: "5" },
    only: { type: "string" },
    scale: { type: "string", default: "1" },
  },
});
const options = { rounds: Number(values.rounds), only: values.only, scale: Number(values.scale) };
if (positionals.some((name) => !Object.hasOwn(SECTIONS, name)) || !(options.rounds >= 1 && options.scale > 0)) {
  console.error(
    `Usage: npm run bench -- [${Object.keys(SECTIONS).join("|")}]… [--rounds N] [--only workload] [--scale F]`,
  );
  process.exit(2);
}

console.log(
  `Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}; medians of ${options.rounds} rounds.`,
);
for (const name of positionals.length > 0 ? positionals : Object.keys(SECTIONS)) await SECTIONS[name](options);
