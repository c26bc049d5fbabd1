// `spanlog listen`: shows what a program exports, without the need for a collector.

import type { AddressInfo } from "node:net";
import { constants } from "node:os";
import { parseArgs } from "node:util";
import { wantsColor } from "../format/color.js";
import { badOption } from "../util/checks.js";
import { writeStderr } from "../util/stdio.js";
import { type ChildExitStatus, runCommand } from "./listen/command.js";
import { startReceiver } from "./listen/receiver.js";
import { ListenTraceBuffer } from "./listen/trace-buffer.js";
import { WaterfallRenderer } from "./listen/waterfall.js";

export const usage = `Usage: spanlog listen [--port N] [-- command…]

Receives OTLP/HTTP on 127.0.0.1, and prints each trace as a waterfall with its logs in place. Stores nothing.

  --port N      the port; 0 picks a free one. Default: 4318, or a free one with a command
  -- command…   runs the command with OTEL_EXPORTER_OTLP_ENDPOINT set, and exits when the command does

  spanlog listen -- node --import spanlog/register app.js`;

/** Above this many bytes of unread output, requests get a 503 response, so that the exporters retry later. */
const MAX_UNREAD = 4 * 1024 * 1024;

function parse(args: string[]): { port: number; command: string[] | undefined } {
  const split = args.indexOf("--");
  const command = split < 0 ? undefined : args.slice(split + 1);
  const { values, positionals } = parseArgs({
    args: command ? args.slice(0, split) : args,
    options: { port: { type: "string" } },
    allowPositionals: true,
  });
  if (positionals.length > 0 || (command && !command[0]))
    throw new Error("a command goes after --, as in: spanlog listen -- node app.js");
  const { port = command ? "0" : "4318" } = values;
  if (!/^\d{1,5}$/.test(port) || Number(port) > 65535) throw badOption("--port", "a number from 0 to 65535", port);
  return { port: Number(port), command };
}

function untilStopped(): Promise<ChildExitStatus> {
  return new Promise((resolve) => {
    for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => resolve(0));
    process.stdout.once("error", () => resolve(0));
  });
}

export async function run(args: string[]): Promise<number> {
  const { port, command } = parse(args);
  const { stdout } = process;
  // When a reader such as `head` closes the pipe, the receiver must keep running for the command.
  stdout.on("error", () => {});
  const renderer = new WaterfallRenderer(
    wantsColor(stdout.isTTY === true),
    () => stdout.columns || Number(process.env.COLUMNS) || 160,
  );
  const traces = new ListenTraceBuffer((items) => stdout.write(renderer.trace(items)));
  const server = await startReceiver(port, {
    take: (item) => (item.type === "log" && !item.traceId ? stdout.write(renderer.line(item)) : traces.add(item)),
    busy: () => stdout.writableLength > MAX_UNREAD,
  });
  const endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

  const ending = command ? runCommand(command, endpoint) : untilStopped();
  if (!command) writeStderr(`listening; send to OTEL_EXPORTER_OTLP_ENDPOINT=${endpoint}`);
  const status = await ending;
  server.close();
  server.closeAllConnections();
  traces.printAll();
  await new Promise((resolve) => stdout.write("", resolve));
  if (typeof status === "number") return status;
  // Only these signals are raised again, since Node ignores SIGPIPE and opens its debugger on SIGUSR1. For the others,
  // the exit code is 128 plus the signal's number, as in a shell.
  if (["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"].includes(status)) process.kill(process.pid, status);
  return 128 + constants.signals[status];
}
