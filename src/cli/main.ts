#!/usr/bin/env node
// The `spanlog` command.
import { nearest } from "../util/checks.js";
import { reasonOf } from "../util/inspect.js";
import { writeStderr } from "../util/stdio.js";

/** The exports of a command's module. `run` resolves to the exit code, and throws for invalid arguments. */
interface CliCommand {
  usage: string;
  run(args: string[]): Promise<number>;
}

const COMMANDS = new Map<string, [summary: string, load: () => Promise<CliCommand>]>([
  ["listen", ["receive OTLP on loopback and print each trace as a waterfall", () => import("./listen.js")]],
  ["view", ["print JSON log lines readably, from files or stdin", () => import("./view.js")]],
  [
    "doctor",
    ["show the effective settings, and find out why data does not reach the collector", () => import("./doctor.js")],
  ],
  ["drain", ["send what is left in the spool", () => import("./drain.js")]],
]);

const HELP = `Usage: spanlog <command> [options]

${[...COMMANDS].map(([name, [summary]]) => `  ${name.padEnd(8)}${summary}`).join("\n")}

spanlog <command> --help lists a command's options.`;

async function main([name, ...args]: string[]): Promise<number> {
  if (name === undefined || ["--help", "-h", "help"].includes(name)) {
    console.log(HELP);
    return 0;
  }
  const [, load] = COMMANDS.get(name) ?? [];
  if (!load) {
    const guess = nearest(name, COMMANDS.keys());
    throw new Error(
      `no command ${JSON.stringify(name)}: ${guess ? `did you mean ${guess}?` : `try ${[...COMMANDS.keys()].join(", ")}`}`,
    );
  }
  const command = await load();
  const own = args.includes("--") ? args.slice(0, args.indexOf("--")) : args;
  if (!own.includes("--help") && !own.includes("-h")) return command.run(args);
  console.log(command.usage);
  return 0;
}

try {
  process.exitCode = await main(process.argv.slice(2));
} catch (thrown) {
  writeStderr(reasonOf(thrown));
  process.exitCode = 2;
}
