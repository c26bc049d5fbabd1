// `spanlog listen`: shows what a program exports, with nothing else installed.

import type { AddressInfo } from "node:net";
import { constants } from "node:os";
import { parseArgs } from "node:util";
import { wantsColor } from "../format/color.js";
import { badOption } from "../util/checks.js";
import { writeStderr } from "../util/stdio.js";
import { type Outcome, runCommand } from "./listen/command.js";
import { startReceiver } from "./listen/receiver.js";
import { Traces } from "./listen/traces.js";
import { Painter } from "./listen/waterfall.js";

export const usage = `Usage: spanlog listen [--port N] [-- command…]

Receives OTLP/HTTP on 127.0.0.1, and prints each trace as a waterfall with its logs in place. Stores nothing.

  --port N      the port; 0 takes a free one. Default: 4318, or a free one with a command
  -- command…   runs the command with OTEL_EXPORTER_OTLP_ENDPOINT set, and ends as it does

  spanlog listen -- node --import spanlog/register app.js`;

/** Past this many bytes of unread output, senders are told to try again later. */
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

function untilStopped(): Promise<Outcome> {
  return new Promise((resolve) => {
    for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => resolve(0));
    process.stdout.once("error", () => resolve(0));
  });
}

export async function run(args: string[]): Promise<number> {
  const { port, command } = parse(args);
  const { stdout } = process;
  // A reader that leaves, as `head` does, must not take the receiver away from under the command.
  stdout.on("error", () => {});
  const painter = new Painter(
    wantsColor(stdout.isTTY === true),
    () => stdout.columns || Number(process.env.COLUMNS) || 160,
  );
  const traces = new Traces((items) => stdout.write(painter.trace(items)));
  const server = await startReceiver(port, {
    take: (item) => (item.type === "log" && !item.traceId ? stdout.write(painter.line(item)) : traces.add(item)),
    busy: () => stdout.writableLength > MAX_UNREAD,
  });
  const endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

  const ending = command ? runCommand(command, endpoint) : untilStopped();
  if (!command) writeStderr(`listening; send to OTEL_EXPORTER_OTLP_ENDPOINT=${endpoint}`);
  const outcome = await ending;
  server.close();
  server.closeAllConnections();
  traces.releaseAll();
  await new Promise((resolve) => stdout.write("", resolve));
  if (typeof outcome === "number") return outcome;
  // Node ignores SIGPIPE and opens its debugger on SIGUSR1; for the likes of those, a shell's code has to do.
  if (["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"].includes(outcome)) process.kill(process.pid, outcome);
  return 128 + constants.signals[outcome];
}
