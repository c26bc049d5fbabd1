// Runs the command after `--`, with its telemetry pointed at the receiver.

import { spawn } from "node:child_process";
import { isatty } from "node:tty";
import { writeStderr } from "../../util/stdio.js";

export type ChildExitStatus = number | NodeJS.Signals;

/**
 * These environment variables would send data elsewhere, or send the real backend's credentials to the local receiver.
 */
const REPLACED = /^OTEL_EXPORTER_OTLP_((LOGS|TRACES|METRICS)_)?(ENDPOINT|HEADERS)$/;
const PROTOCOL = /^OTEL_EXPORTER_OTLP_((LOGS|TRACES|METRICS)_)?PROTOCOL$/;

function environment(endpoint: string): NodeJS.ProcessEnv {
  // The SDK's default batch delay would hold spans back for five seconds.
  const env: NodeJS.ProcessEnv = { OTEL_BSP_SCHEDULE_DELAY: "200", OTEL_BLRP_SCHEDULE_DELAY: "200" };
  for (const [name, value = ""] of Object.entries(process.env)) {
    if (!REPLACED.test(name)) env[name] = PROTOCOL.test(name) && /grpc/i.test(value) ? "http/protobuf" : value;
  }
  if (Object.keys(env).some((name) => /^(http|all)_proxy$/i.test(name))) {
    const direct = env.no_proxy ?? env.NO_PROXY;
    if (direct !== "*") env.no_proxy = env.NO_PROXY = direct ? `${direct},127.0.0.1` : "127.0.0.1";
  }
  // The spool is turned off: it may hold an earlier run's data for a real backend, which would be printed and lost.
  return { ...env, OTEL_EXPORTER_OTLP_ENDPOINT: endpoint, SPANLOG_SPOOL_DIR: "off" };
}

const FORWARDED = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR2"] as const;

/**
 * Resolves to the command's exit code, or to the signal that ended it. A failure to start gives 126 or 127, as in a
 * shell.
 */
export function runCommand([file = "", ...args]: readonly string[], endpoint: string): Promise<ChildExitStatus> {
  const child = spawn(file, args, { stdio: "inherit", env: environment(endpoint) });
  const forward = (signal: NodeJS.Signals): void => {
    // The terminal already sends Ctrl-C and Ctrl-\ to the command, and many programs stop at once on a second signal.
    const fromKeyboard = (signal === "SIGINT" || signal === "SIGQUIT") && isatty(0);
    if (!fromKeyboard) child.kill(signal);
  };
  for (const signal of FORWARDED) process.on(signal, forward);
  return new Promise<ChildExitStatus>((resolve) => {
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
