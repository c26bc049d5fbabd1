// An HTTP service under load: with no telemetry, with spanlog, and with pino beside the SDK.
import { join } from "node:path";
import autocannon from "autocannon";
import { here, inTempDir, interleave, launch, linesIn, median, printTable, withReceiver } from "./harness.js";

const TITLES = { none: "No telemetry", spanlog: "spanlog", pino: "pino + the SDK" };

function measure(name, amount) {
  return inTempDir((dir) =>
    withReceiver(async ({ env, ask }) => {
      const { child, done } = launch(process.execPath, [here("subjects/server.js"), name], dir, env);
      const port = await new Promise((resolve) => child.stdout.once("data", (text) => resolve(Number(text))));
      const load = { url: `http://127.0.0.1:${port}/orders`, connections: 20 };
      const warmUp = Math.ceil(amount / 4);
      await autocannon({ ...load, amount: warmUp, sampleInt: 10 });
      const times = [];
      const began = performance.now();
      await autocannon({ ...load, amount, sampleInt: 10 }).on("response", (_client, _status, _bytes, ms) =>
        times.push(ms),
      );
      const rate = (1000 * times.length) / (performance.now() - began);
      child.kill("SIGUSR2");
      await done;
      const { logs, spans } = await ask("count");
      const delivered = name === "none" ? 0 : logs + spans + (await linesIn(join(dir, "out.log")));
      return {
        rate,
        p99: times.sort((a, b) => a - b)[Math.floor(times.length * 0.99)],
        share: delivered / (5 * (amount + warmUp)),
      };
    }),
  );
}

export async function service({ rounds, scale }) {
  const results = await interleave(Object.keys(TITLES), rounds, (name) => measure(name, Math.ceil(60_000 * scale)));
  const table = Object.entries(results).map(([name, runs]) => {
    const [rate, p99, share] = ["rate", "p99", "share"].map((key) => median(runs.map((run) => run[key])));
    return [
      TITLES[name],
      Math.round(rate).toLocaleString("en"),
      `${p99.toFixed(1)} ms`,
      name === "none" ? "" : `${Math.floor(100 * share)}%`,
    ];
  });
  printTable("An HTTP service under load", ["Telemetry", "Requests a second", "99th percentile", "Delivered"], table);
}
