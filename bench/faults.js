// The share of records that reach a receiver through each fault, with every subject's default settings.
import { setTimeout as sleep } from "node:timers/promises";
import { here, inTempDir, launch, printTable, withReceiver } from "./harness.js";

const SUBJECTS = {
  "OpenTelemetry SDK": "sdk:defaults",
  "pino + its OTLP transport": "pino:otlp-defaults",
  spanlog: "spanlog:otlp",
};

const FAULTS = [
  ["100,000 records in one tick, then a clean shutdown", "shutdown", 100_000],
  ["1,000 records, then the script just ends", "end", 1000],
  ["1,000 records, then `process.exit(1)`", "exit", 1000],
  ["1,000 records, then an uncaught throw", "throw", 1000],
  ["1,000 records, then SIGTERM", "signal", 1000],
  ["Receiver down for 20 s of a 24 s run at 500 records a second", "outage", 12_000],
];

function share(subject, fault, count) {
  return inTempDir((dir) =>
    withReceiver(async ({ env, ask }) => {
      const { child, done } = launch(process.execPath, [here("fault.js"), subject, fault, count], dir, env);
      // The subject prints a line when it has logged, or for an outage when it begins to.
      const ready = new Promise((resolve) => child.stdout.once("data", resolve));
      if (fault === "signal") await ready.then(() => child.kill("SIGTERM"));
      if (fault === "outage") {
        await ready.then(() => sleep(2000));
        await ask("down");
        await sleep(20_000);
        await ask("up");
      }
      await done;
      await sleep(200);
      // spanlog adds a record of the crash.
      const percent = (100 * Math.min(count, (await ask("count")).logs)) / count;
      return `${percent > 0 && percent < 10 ? percent.toFixed(1) : Math.floor(percent)}%`;
    }),
  );
}

export async function faults() {
  const table = [];
  for (const [title, fault, count] of FAULTS) {
    const shares = [];
    // The outages only wait, so they can share the machine.
    for (const subject of Object.values(SUBJECTS)) {
      shares.push(share(subject, fault, count));
      if (fault !== "outage") await shares.at(-1);
    }
    table.push([title, ...(await Promise.all(shares))]);
  }
  printTable("Records that arrive", ["Fault", ...Object.keys(SUBJECTS)], table);
}
