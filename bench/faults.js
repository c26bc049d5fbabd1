// The share of distinct records that reach a receiver through each fault, with every subject's default settings.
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
  ["1,000 records, then a hang, and SIGKILL 2 s later", "hang", 1000],
  ["200 records in a worker, which is then terminated", "worker", 200],
  ["The token expires; a restart 3 s later has a new one", "token", 1000],
  ["Receiver down for 20 s of a 24 s run at 500 records a second", "outage", 12_000],
];

function share(subject, fault, count) {
  return inTempDir((dir) =>
    withReceiver(async ({ env, ask }) => {
      const start = (records, token) =>
        launch(process.execPath, [here("fault-process.js"), subject, fault, records], dir, {
          ...env,
          OTEL_EXPORTER_OTLP_HEADERS: `authorization=${token}`,
        });
      await ask("distinct");
      await ask(`token ${fault === "token" ? "new" : "old"}`);
      const { child, done } = start(count, "old");
      // The subject prints a line when it has logged, or for an outage when it begins to.
      const ready = new Promise((resolve) => child.stdout.once("data", resolve));
      if (fault === "signal") await ready.then(() => child.kill("SIGTERM"));
      if (fault === "outage") {
        await ready.then(() => sleep(2000));
        await ask("down");
        await sleep(20_000);
        await ask("up");
      }
      if (fault === "hang") await ready.then(() => sleep(2000)).then(() => child.kill("SIGKILL"));
      await done;
      if (fault === "token") await start(0, "new").done;
      await sleep(200);
      const { distinct, repeats } = await ask("count");
      const percent = (100 * distinct) / count;
      const share = `${percent > 0 && percent < 10 ? percent.toFixed(1) : Math.floor(percent)}%`;
      return repeats > 0 ? `${share}, and ${repeats} duplicates` : share;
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
