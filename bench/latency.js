// spanlog against a receiver that takes 200 ms to answer: its highest rate, and the wait of an error behind a backlog.
import { here, inTempDir, interleave, launch, printTable, withReceiver } from "./harness.js";
import { middle } from "./speed.js";

/** About 60 MB. */
const COUNT = 120_000;

function measure(concurrency) {
  return inTempDir((dir) =>
    withReceiver(async ({ env, ask }) => {
      await ask("slow");
      const result = await launch(process.execPath, [here("subjects/backlog.js"), COUNT, concurrency], dir, env).done;
      const { logs, errorAt } = await ask("count");
      if (logs !== COUNT + 1) throw new Error(`${logs} of ${COUNT + 1} records arrived:\n${result.stderr}`);
      return { ms: result.ms, wait: errorAt - result.errorAt };
    }),
  );
}

export async function latency({ rounds }) {
  const results = await interleave([1, 8], Math.min(rounds, 3), measure);
  const rows = Object.entries(results).map(([concurrency, runs]) => [
    concurrency,
    `${Math.round(COUNT / middle(runs, "ms"))} k/s`,
    `${(middle(results[1], "ms") / middle(runs, "ms")).toFixed(1)}×`,
    `${(middle(runs, "wait") / 1000).toFixed(1)} s`,
  ]);
  printTable("A receiver that takes 200 ms", ["`otel.concurrency`", "Records", "Ratio", "A new error waits"], rows);
}
