// Prints the figures of docs/performance.md: `node bench/source.js`.
import { Logger } from "spanlog";

const kept = [undefined];
const sinks = [{ write: (record) => void kept.fill(record) }];
const log = new Logger({ sinks });
const fromStack = new Logger({ sinks, source: true });

// The calls as the plugin writes them.
const cases = {
  "written, no location": (n) => log.info("order {} placed", n),
  "written, the plugin's location": (n) =>
    log.info({ $spanlogSource: { file: "src/a.ts", line: 1, function: "f" } }, "order {} placed", n),
  "written, source: true": (n) => fromStack.info("order {} placed", n),
  "filtered out, no location": (n) => log.debug("order {} placed", n),
  "filtered out, the plugin's location": (n) =>
    log.debug({ $spanlogSource: { file: "src/a.ts", line: 1, function: "f" } }, "order {} placed", n),
  "filtered out, lazy": (n) =>
    log.isRecorded("debug")
      ? log.debug({ $spanlogSource: { file: "src/a.ts", line: 1, function: "f" } }, "order {} placed", n)
      : undefined,
};

// Short rounds, taken in turn, so that a busy machine does not favour one case.
const CALLS = 1000;
const best = {};
for (let round = 0; round < 300; round++) {
  for (const [name, call] of Object.entries(cases)) {
    const start = performance.now();
    for (let n = 0; n < CALLS; n++) call(n);
    best[name] = Math.min(best[name] ?? Number.POSITIVE_INFINITY, ((performance.now() - start) * 1e6) / CALLS);
  }
}
for (const [name, ns] of Object.entries(best)) console.log(name.padEnd(40), ns.toFixed(0), "ns");
