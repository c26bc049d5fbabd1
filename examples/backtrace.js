// Debug lines that appear only when they matter. Run: node examples/backtrace.js
import { ConsoleSink, Logger, PrettyFormatter } from "spanlog";

const sinks = [new ConsoleSink({ formatter: new PrettyFormatter() })];

// On demand, as in spdlog.
const job = new Logger({ name: "job", sinks });
job.enableBacktrace(2);
for (let step = 1; step <= 100; step++) job.debug("step {}", step);
job.dumpBacktrace();

// By trace: of three requests at once, only the one that fails shows its debug line.
const api = new Logger({ name: "api", sinks, backtrace: { size: 32, dumpOn: "error" } });
const handle = (user) =>
  api.time("request", { user }, async () => {
    api.debug("loading the cart of {}", user);
    await new Promise((resolve) => setTimeout(resolve, 5));
    if (user === "bob") api.error("cart not found");
  });
await Promise.all(["ada", "bob", "cy"].map(handle));
