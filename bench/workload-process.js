// node workload-process.js <subject> <workload> <count>: logs, flushes, and reports the time, the CPU time and the peak memory on descriptor 3.
import { writeSync } from "node:fs";
import { WORKLOADS } from "./workloads.js";

const [name, workload, total] = process.argv.slice(2);
const [module, variant] = name.split(":");
const subject = await (await import(`./subjects/${module}.js`)).open(variant);
const { step, around = (_, loop) => loop(), burst = 200 } = WORKLOADS[workload];
const logOne = step(subject);
const count = Number(total);

function logSome(from, to) {
  for (let n = from; n < to; n++) logOne(n);
}

const [began, cpuBefore] = [performance.now(), process.cpuUsage()];
await around(subject, async () => {
  for (let n = 0; n < count; n += burst) {
    logSome(n, Math.min(count, n + burst));
    await new Promise(setImmediate);
  }
});
await subject.close();
const { user, system } = process.cpuUsage(cpuBefore);
writeSync(
  3,
  JSON.stringify({
    ms: performance.now() - began,
    cpuMs: (user + system) / 1000,
    mib: process.resourceUsage().maxRSS / 1024,
  }),
);
