// Rates, memory and start-up, beside the peers.
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { here, inTempDir, interleave, launch, linesIn, median, printTable, range, withReceiver } from "./harness.js";

/** One run, which counts only if all was delivered. `native` is the path of the C++ subject. */
export function measure(name, workload, count, native) {
  return inTempDir(async (dir) => {
    const run = (env) =>
      (name === "spdlog"
        ? launch(native, [count], dir)
        : launch(process.execPath, [here("workload-process.js"), name, workload, count], dir, env)
      ).done;
    const result = name.endsWith(":otlp")
      ? await withReceiver(async ({ env, ask }) => {
          const finished = await run(env);
          const { logs, spans } = await ask("count");
          return { ...finished, lines: logs + spans };
        })
      : await run();
    if (result.code !== 0) throw new Error(`${name} failed on ${workload}:\n${result.stderr}`);
    const delivered = /:(otlp|stdout)$/.test(name) ? result.lines : await linesIn(join(dir, "out.log"));
    if (delivered !== (workload === "filtered" ? 0 : count))
      throw new Error(`${name} delivered ${delivered} of ${count} on ${workload}`);
    return result;
  });
}

const rate = (count, ms) =>
  count / ms >= 1000 ? `${(count / ms / 1000).toFixed(2)} M/s` : `${Math.round(count / ms)} k/s`;
export const middle = (results, key) => median(results.map((result) => result[key]));

/** `rows` are `[title, workload, count, spanlog's subject, ...peers]`. */
async function compare(title, rows, { rounds, only, scale }, native) {
  const table = [];
  for (const [what, workload, full, ours, ...peers] of rows.filter((row) => !only || row[1] === only)) {
    const count = Math.ceil(full * scale);
    const results = await interleave([ours, ...peers], rounds, (name) => measure(name, workload, count, native));
    const ms = middle(results[ours], "ms");
    for (const peer of peers) {
      const theirs = middle(results[peer], "ms");
      const ratios = (key) => {
        const all = results[peer].map((result, round) => result[key] / results[ours][round][key]);
        return `${median(all).toFixed(2)}× (${range(all)})`;
      };
      const memory =
        peer === "spdlog" ? "" : [ours, peer].map((name) => Math.round(middle(results[name], "mib"))).join(" / ");
      table.push([
        what,
        peer.split(":")[0],
        rate(count, ms),
        rate(count, theirs),
        ratios("ms"),
        peer === "spdlog" ? "" : ratios("cpuMs"),
        memory,
      ]);
    }
  }
  printTable(title, ["Work", "Peer", "spanlog", "The peer", "Ratio", "By CPU time", "Peak MiB, spanlog / peer"], table);
}

const besidePino = (title, workload) => [title, workload, 500_000, "spanlog:file", "pino:file"];

export const local = (options) =>
  compare(
    "Local output",
    [
      [...besidePino("JSON lines to a file", "record"), "winston", "logtape"],
      besidePino("The same, with prices in cents", "prices"),
      besidePino("The README's named template", "named"),
      besidePino("A new child for each record", "children"),
      besidePino("Text that is not ASCII", "unicode"),
      besidePino("A child with four bound attributes", "child"),
      besidePino("A nested object", "nested"),
      besidePino("An error", "error"),
      besidePino("A 400-byte message", "long"),
      besidePino("A template with three arguments", "template"),
      besidePino("200 record shapes in turn", "shapes"),
      ["Inside an active span", "inSpan", 500_000, "spanlog:file", "pino:traced"],
      ["Stdout into a pipe", "record", 500_000, "spanlog:stdout", "pino:stdout"],
      ["A filtered-out call", "filtered", 500_000_000, "spanlog:file", "pino:file"],
    ],
    options,
  );

export const otlp = (options) =>
  compare(
    "Export over OTLP protobuf",
    [
      ["Records", "record", 500_000, "spanlog:otlp", "sdk:otlp", "pino:otlp"],
      ["Stopwatches", "stopwatch", 200_000, "spanlog:otlp", "sdk:otlp"],
      // Starting the sender thread and compiling take a smaller share of these.
      ["Records, five times as many", "record", 2_500_000, "spanlog:otlp", "sdk:otlp"],
      ["Stopwatches, five times as many", "stopwatch", 1_000_000, "spanlog:otlp", "sdk:otlp"],
    ],
    options,
  );

export const pattern = (options) =>
  inTempDir(async (dir) => {
    const native = join(dir, "spdlog");
    const flags = ["-O2", "-DSPDLOG_FMT_EXTERNAL", "-DSPDLOG_COMPILED_LIB", "-lspdlog", "-lfmt", "-pthread"];
    if (spawnSync("c++", [here("subjects/spdlog.cpp"), "-o", native, ...flags]).status !== 0) {
      console.log("\nPattern output was not measured: it needs a C++ compiler and libspdlog-dev.");
      return;
    }
    await compare(
      "Pattern output",
      [["The default pattern, one argument", "message", 2_000_000, "spanlog:pattern", "spdlog"]],
      options,
      native,
    );
  });

/** `firstMs` is the time from the start of the process to the return of the log call. */
export async function startup({ rounds }) {
  const results = await withReceiver(({ env }) =>
    interleave(["spanlog", "exporting", "pino"], rounds * 5, (name) =>
      inTempDir(async (dir) => {
        const script = here(`subjects/hello-${name === "pino" ? name : "spanlog"}.js`);
        const result = await launch(process.execPath, [script], dir, name === "exporting" ? env : {}).done;
        if (result.lines !== 1) throw new Error(`${name} printed ${result.lines} lines:\n${result.stderr}`);
        return result;
      }),
    ),
  );
  const row = (title, name, key) => {
    const ratios = results[name].map((result, round) => result[key] / results.pino[round].wholeMs);
    const times = [middle(results[name], key), middle(results.pino, "wholeMs")].map((ms) => `${ms.toFixed(0)} ms`);
    return [title, ...times, `${median(ratios).toFixed(2)}× (${range(ratios)})`];
  };
  printTable(
    "Start-up",
    ["spanlog", "Time", "pino's whole process", "Ratio"],
    [
      row("A whole process that logs one line", "spanlog", "wholeMs"),
      row("With export on, to the first record", "exporting", "firstMs"),
      row("With export on, the whole process and its delivery", "exporting", "wholeMs"),
    ],
  );
}

export async function growth({ rounds, scale }) {
  const table = [];
  for (const [what, name, workload, full] of [
    ["Records to a file", "spanlog:file", "record", 500_000],
    ["Records over OTLP", "spanlog:otlp", "record", 500_000],
    ["Stopwatches over OTLP", "spanlog:otlp", "stopwatch", 200_000],
    ["A new template, key and logger name each time, to a file", "spanlog:file", "churn", 200_000],
    ["The same over OTLP", "spanlog:otlp", "churn", 200_000],
  ]) {
    const counts = [1, 10].map((times) => Math.ceil(full * scale) * times);
    const results = await interleave(counts, Math.min(rounds, 3), (count) => measure(name, workload, count));
    const [ms, mib] = ["ms", "mib"].map((key) => counts.map((count) => middle(results[count], key)));
    table.push([
      what,
      counts[0].toLocaleString("en"),
      `${(ms[1] / ms[0]).toFixed(1)}×`,
      mib.map(Math.round).join(" → "),
    ]);
  }
  printTable("At ten times the records", ["Work", "From", "Time", "Peak MiB"], table);
}
