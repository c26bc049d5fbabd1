// node fault.js <subject> <fault> <count>: logs, and then meets the fault.
import { writeSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { record } from "./workloads.js";

const [name, fault, total] = process.argv.slice(2);
const [module, variant] = name.split(":");
const { info, close } = await (await import(`./subjects/${module}.js`)).open(variant);
const count = Number(total);

let logged = 0;
function logUpTo(end) {
  while (logged < Math.min(end, count)) info("order placed", record(logged++));
}

if (fault !== "outage") logUpTo(count);
writeSync(1, "ready\n");
for (const began = Date.now(); logged < count; await sleep(10)) logUpTo((Date.now() - began) / 2);

if (fault === "shutdown" || fault === "outage") await close();
if (fault === "exit") process.exit(1);
if (fault === "throw") throw new Error("crash");
if (fault === "signal") await sleep(30_000);
