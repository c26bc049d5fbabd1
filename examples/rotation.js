// Rotates by size on a thread, compresses the archives and keeps three of them.
// Usage: node examples/rotation.js [folder]
import { mkdtempSync, readdirSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { AsyncSink, Logger, RotatingFileSink, shutdown } from "spanlog";

const folder = process.argv[2] ?? mkdtempSync(join(tmpdir(), "spanlog-rotation-"));
const file = new RotatingFileSink({ path: join(folder, "orders.log"), maxSize: "64K", maxFiles: 3, gzip: true });
const log = new Logger({ name: "orders", sinks: [new AsyncSink({ sink: file })] });

for (let orderId = 1; orderId <= 5000; orderId++) log.info("order {orderId} placed", { orderId });
await shutdown();

for (const name of readdirSync(folder))
  console.log(`${join(folder, name)}  ${statSync(join(folder, name)).size} bytes`);
