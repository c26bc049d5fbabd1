// An HTTP service under load: with no telemetry, with spanlog, and with pino beside the SDK.
import { once } from "node:events";
import { join } from "node:path";
import autocannon from "autocannon";
import { here, inTempDir, interleave, launch, linesIn, median, printTable, range, withReceiver } from "./harness.js";
import { middle } from "./speed.js";

/** Each with the lines, exported records and spans of one request. */
const SUBJECTS = {
  none: { title: "No telemetry", items: 0 },
  spanlog: { title: "spanlog", items: 4 + 3 + 2, flags: ["--import", import.meta.resolve("spanlog/register")] },
  pino: { title: "pino + the SDK", items: 3 + 3 + 2 },
};
const REQUESTS = 60_000;
const WARM_UP = 15_000;

export function measureService(name, amount, moreFlags = []) {
  const { items, flags = [] } = SUBJECTS[name];
  return inTempDir((dir) =>
    withReceiver(async ({ env, ask }) => {
      const { child, done } = launch(
        process.execPath,
        [...moreFlags, ...flags, here("subjects/server.js"), name],
        dir,
        env,
      );
      const [port] = await once(child.stdout, "data");
      const requests = Array.from({ length: 101 }, (_, n) => ({ path: `/orders/${n * 7919}` }));
      const load = {
        url: `http://127.0.0.1:${port}`,
        connections: 20,
        sampleInt: 10,
        requests,
        headers: { "user-agent": "bench/1.0" },
      };
      await autocannon({ ...load, amount: WARM_UP });
      child.stdin.write("measure");
      await once(child.stdout, "data");
      const times = [];
      const began = performance.now();
      await autocannon({ ...load, amount }).on("response", (_client, _status, _bytes, ms) => times.push(ms));
      const rate = (1000 * times.length) / (performance.now() - began);
      child.stdin.end();
      const { cpuMs, mib, stderr } = await done;
      const { logs, spans } = await ask("count");
      const delivered = items && logs + spans + (await linesIn(join(dir, "out.log")));
      if (delivered !== items * (amount + WARM_UP))
        throw new Error(`${name} delivered ${delivered} of ${items * (amount + WARM_UP)}:\n${stderr}`);
      return {
        rate,
        mib,
        cpu: (1000 * cpuMs) / amount,
        p99: times.sort((a, b) => a - b)[Math.floor(times.length * 0.99)],
      };
    }),
  );
}

export async function service({ rounds, scale }) {
  const results = await interleave(Object.keys(SUBJECTS), rounds, (name) =>
    measureService(name, Math.ceil(REQUESTS * scale)),
  );
  const added = (name) => results[name].map(({ cpu }, round) => cpu - results.none[round].cpu);
  const table = Object.entries(results).map(([name, runs]) => [
    SUBJECTS[name].title,
    `${middle(runs, "cpu").toFixed(0)} µs`,
    name === "none" ? "" : `${median(added(name)).toFixed(0)} µs`,
    Math.round(middle(runs, "rate")).toLocaleString("en"),
    `${middle(runs, "p99").toFixed(1)} ms`,
    Math.round(middle(runs, "mib")),
  ]);
  printTable(
    "An HTTP service under load",
    ["Telemetry", "CPU a request", "Added", "Requests a second", "99th percentile", "Peak MiB"],
    table,
  );
  const ratios = added("spanlog").map((ours, round) => ours / added("pino")[round]);
  console.log(
    `\nspanlog adds ${median(ratios).toFixed(2)} times the peer's CPU time (${range(ratios)} over the rounds).`,
  );
}

export async function serviceGrowth({ scale }) {
  const peaks = [];
  for (const times of [1, 10])
    peaks.push(Math.round((await measureService("spanlog", Math.ceil(REQUESTS * scale) * times)).mib));
  console.log(`\nAt ten times the requests, the service's peak memory goes from ${peaks.join(" to ")} MiB.`);
}
