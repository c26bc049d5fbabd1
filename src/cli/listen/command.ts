// Runs the command after `--`, with its telemetry pointed at the receiver.

import { spawn } from "node:child_process";
import { isatty } from "node:tty";
import { writeStderr } from "../../util/stdio.js";

export type Outcome = number | NodeJS.Signals;

/** Settings that would send data elsewhere, or hand the real backend's credentials to the receiver. */
const REPLACED = /^OTEL_EXPORTER_OTLP_((LOGS|TRACES|METRICS)_)?(ENDPOINT|HEADERS)$/;
const PROTOCOL = /^OTEL_EXPORTER_OTLP_((LOGS|TRACES|METRICS)_)?PROTOCOL$/;

function environment(endpoint: string): NodeJS.ProcessEnv {
  // The SDK's default would hold spans back for five seconds.
  const env: NodeJS.ProcessEnv = { OTEL_BSP_SCHEDULE_DELAY: "200", OTEL_BLRP_SCHEDULE_DELAY: "200" };
  for (const [name, value = ""] of Object.entries(process.env)) {
    if (!REPLACED.test(name)) env[name] = PROTOCOL.test(name) && /grpc/i.test(value) ? "http/protobuf" : value;
  }
  if (Object.keys(env).some((name) => /^(http|all)_proxy$/i.test(name))) {
    const direct = env.no_proxy ?? env.NO_PROXY;
    if (direct !== "*") env.no_proxy = env.NO_PROXY = direct ? `${direct},127.0.0.1` : "127.0.0.1";
  }
  // A spool may hold what an earlier run owes to a real backend, and would be emptied into the terminal.
  return { ...env, OTEL_EXPORTER_OTLP_ENDPOINT: endpoint, SPANLOG_SPOOL_DIR: "off" };
}

const FORWARDED = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR2"] as const;

/** Resolves to the exit code, or the signal that ended the command. A failure to start has a shell's code. */
export function runCommand([file = "", ...args]: readonly string[], endpoint: string): Promise<Outcome> {
  const child = spawn(file, args, { stdio: "inherit", env: environment(endpoint) });
  const forward = (signal: NodeJS.Signals): void => {
    // A terminal sends its keys' signals to the command too, and many programs take a second one as "stop at once".
    const fromKeyboard = (signal === "SIGINT" || signal === "SIGQUIT") && isatty(0);
    if (!fromKeyboard) child.kill(signal);
  };
  for (const signal of FORWARDED) process.on(signal, forward);
  return new Promise<Outcome>((resolve) => {
    child.on("exit", (code, signal) => resolve(signal ?? code ?? 1));
    child.on("error", (error: NodeJS.ErrnoException) => {
      const missing = error.code === "ENOENT";
      writeStderr(`could not run ${JSON.stringify(file)}: ${missing ? "no such command" : error.message}`);
      resolve(missing ? 127 : 126);
    });
  }).finally(() => {
    for (const signal of FORWARDED) process.removeListener(signal, forward);
  });
}
