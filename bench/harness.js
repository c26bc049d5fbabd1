// Runs subjects in processes of their own, and counts what they deliver.
import { fork, spawn } from "node:child_process";
import { once } from "node:events";
import { createReadStream, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const here = (name) => fileURLToPath(new URL(name, import.meta.url));
export const range = (values, digits = 2) =>
  `${Math.min(...values).toFixed(digits)} to ${Math.max(...values).toFixed(digits)}`;
export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

const cleanEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(OTEL_|SPANLOG_|SPDLOG_|LOG_LEVEL$|\w+_proxy$)/i.test(name)),
);

export async function inTempDir(work) {
  const dir = mkdtempSync(join(tmpdir(), "spanlog-bench-"));
  try {
    return await work(dir);
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}

export async function countLines(stream) {
  let lines = 0;
  for await (const chunk of stream) for (let at = chunk.indexOf(10); at >= 0; at = chunk.indexOf(10, at + 1)) lines++;
  return lines;
}

export const linesIn = (path) => countLines(createReadStream(path));

/** Starts a subject in `dir`. `done` has what it wrote to descriptor 3, its lines on stdout, and its whole time. */
export function launch(command, args, dir, env = {}) {
  const began = performance.now();
  const options = {
    cwd: dir,
    timeout: 600_000,
    killSignal: "SIGKILL",
    env: { ...cleanEnv, XDG_STATE_HOME: dir, ...env },
    stdio: ["pipe", "pipe", "pipe", "pipe"],
  };
  const child = spawn(command, args, options);
  const text = async (stream) => Buffer.concat(await stream.toArray()).toString();
  const done = Promise.all([countLines(child.stdout), text(child.stderr), text(child.stdio[3]), once(child, "close")]);
  return {
    child,
    done: done.then(([lines, stderr, report, [code]]) => ({
      lines,
      stderr,
      code,
      wholeMs: performance.now() - began,
      ...JSON.parse(report || "{}"),
    })),
  };
}

/** A receiver in another process. `ask` takes "count" or one of its commands, and resolves to its counts. */
export async function withReceiver(work) {
  const child = fork(here("receiver.js"));
  const [{ port }] = await once(child, "message");
  const ask = async (command) => {
    child.send(command);
    return (await once(child, "message"))[0];
  };
  try {
    return await work({
      env: { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${port}`, OTEL_SERVICE_NAME: "bench" },
      ask,
    });
  } finally {
    child.kill();
  }
}

/** Runs each subject once a round, in an order that turns, and returns each one's results. */
export async function interleave(names, rounds, runOnce) {
  const results = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const index of names.keys()) {
      const name = names[(index + round) % names.length];
      results[name].push(await runOnce(name));
    }
  }
  return results;
}

export function printTable(title, header, rows) {
  console.log(`\n### ${title}\n`);
  for (const cells of [header, header.map(() => "---"), ...rows]) console.log(`| ${cells.join(" | ")} |`);
}
