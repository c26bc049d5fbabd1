// node fault-process.js <subject> <fault> <count>: logs, and then meets the fault.
import { once } from "node:events";
import { writeSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { isMainThread, parentPort, Worker } from "node:worker_threads";
import { record } from "./workloads.js";

const [name, fault, total] = process.argv.slice(2);
const [module, variant] = name.split(":");
const { info, close } = await (await import(`./subjects/${module}.js`)).open(variant);
const count = fault === "worker" && isMainThread ? 0 : Number(total);

let logged = 0;
function logUpTo(end) {
  while (logged < Math.min(end, count)) info("order placed", record(logged++));
}

if (fault !== "outage") logUpTo(count);
writeSync(1, "ready\n");
for (const began = Date.now(); logged < count; await sleep(10)) logUpTo((Date.now() - began) / 2);

if (fault === "worker" && isMainThread) {
  const worker = new Worker(new URL(import.meta.url), { argv: process.argv.slice(2) });
  await once(worker, "message");
  await worker.terminate();
  await sleep(2000);
}
parentPort?.postMessage("done");
if (fault === "token") await sleep(3000);
if (isMainThread && ["shutdown", "outage", "worker"].includes(fault)) await close();
if (fault === "exit") process.exit(1);
if (fault === "throw") throw new Error("crash");
if (fault === "signal" || !isMainThread) await sleep(30_000);
while (fault === "hang");
