// node backlog.js <count> <concurrency>: logs a backlog in one tick, and then one error.
import { writeSync } from "node:fs";
import { configure, getLogger, OtelSink, shutdown } from "spanlog";

const [count, concurrency] = process.argv.slice(2).map(Number);
configure({ loggers: { default: { sinks: [new OtelSink()] } }, otel: { concurrency } });
const log = getLogger("bench");
const text = "x".repeat(430);

const began = performance.now();
for (let n = 0; n < count; n++) log.info("order placed", { n, text });
const errorAt = Date.now();
log.error("a new error");
await shutdown();
writeSync(3, JSON.stringify({ ms: performance.now() - began, errorAt }));
