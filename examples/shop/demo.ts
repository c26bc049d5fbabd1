// npm start: two services, three orders, and their traces as waterfalls. With an OTLP endpoint set, it sends there.
import { type ChildProcess, fork, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { ORDERS, placeOrder } from "./orders.ts";

const hasEndpoint = ["", "LOGS_", "TRACES_"].some((signal) => process.env[`OTEL_EXPORTER_OTLP_${signal}ENDPOINT`]);

/** `spanlog listen -- node demo.ts` */
async function runUnderListen(): Promise<void> {
  const spanlog = fileURLToPath(new URL("cli/main.js", import.meta.resolve("spanlog")));
  const args = [spanlog, "listen", "--", process.execPath, fileURLToPath(import.meta.url), "--shown"];
  // Export waits for the services' exit, so that the waterfalls come after the rest of the output.
  const env = { ...process.env, OTEL_BSP_SCHEDULE_DELAY: "60000", OTEL_BLRP_SCHEDULE_DELAY: "60000" };
  const listen = spawn(process.execPath, args, { stdio: "inherit", env });
  process.once("SIGTERM", () => listen.kill());
  const [code] = await once(listen, "exit");
  process.exitCode = code ?? 1;
}

async function runShop(): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), "spanlog-shop-"));
  const services: { name: string; file: string; child: ChildProcess; exit: Promise<unknown> }[] = [];

  /** Resolves to the service's URL. */
  async function start(name: string, env?: NodeJS.ProcessEnv): Promise<string> {
    const file = join(folder, `${name}.log`);
    const child = fork(new URL(`${name}.ts`, import.meta.url), {
      execArgv: ["--import", import.meta.resolve("spanlog/register")],
      env: { ...process.env, ...env, OTEL_SERVICE_NAME: name, SPANLOG_FILE: file, HOST: "127.0.0.1", PORT: "0" },
    });
    const exit = once(child, "exit");
    services.push({ name, file, child, exit });
    const [message] = await Promise.race([once(child, "message"), exit]);
    if (!message?.port) throw new Error(`${name} did not start`);
    return `http://127.0.0.1:${message.port}`;
  }

  try {
    console.log("The services' console output:\n");
    const shopUrl = await start("storefront", { PAYMENTS_URL: await start("payments") });
    for (const order of ORDERS) await placeOrder(shopUrl, order);
    // Local lines are buffered for a moment.
    await sleep(200);

    console.log("\nA line from each service's file:\n");
    for (const { name, file } of services) {
      const lines = readFileSync(file, "utf8").split("\n");
      console.log(`${name}.log: ${lines.find((line) => line.includes("trace_id"))}`);
    }
    console.log(process.argv.includes("--shown") ? "\nWhat they exported:\n" : "\nSending to the OTLP endpoint.");
  } finally {
    for (const { child } of services) if (child.connected) child.disconnect();
    await Promise.all(services.map(({ exit }) => exit));
    rmSync(folder, { recursive: true, force: true });
  }
}

await (hasEndpoint ? runShop() : runUnderListen());
