// What the search for secrets in text costs, and what it costs to log an HTTP client's error.
import { here, inTempDir, interleave, launch, printTable } from "./harness.js";
import { measure, middle } from "./speed.js";

export async function redaction({ rounds, scale }) {
  const count = Math.ceil(500_000 * scale);
  const table = [];
  for (const [what, workload] of [
    ["A message and four attributes", "record"],
    ["A 400-byte message", "long"],
    ["A URL with a query, and JSON text", "urls"],
  ]) {
    const names = ["spanlog:file", "spanlog:unsearched"];
    const results = await interleave(names, rounds, (name) => measure(name, workload, count));
    // The difference is smaller than the drift of a shared machine, which the fastest round leaves out.
    const [on, off] = names.map((name) => Math.min(...results[name].map(({ ms }) => ms)));
    table.push([what, `${(on / off).toFixed(2)}×`]);
  }
  printTable("The search of text with no secret", ["Record", "Time over that with `redactText: false`"], table);

  const run = () => inTempDir((dir) => launch(process.execPath, [here("subjects/axios-error.js")], dir).done);
  const { axios } = await interleave(["axios"], rounds, run);
  if (axios.some(({ code }) => code !== 0)) throw new Error(axios.map(({ stderr }) => stderr).join(""));
  const row = ["An axios error, with 30 other requests on its agent", middle(axios, "ms").toFixed(3), axios[0].bytes];
  printTable("An HTTP client's error", ["Record", "Milliseconds a call", "Bytes a line"], [row]);
}
