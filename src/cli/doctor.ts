// `spanlog doctor`: the effective settings, and why nothing arrives.
import { basename, resolve } from "node:path";
import { parseArgs } from "node:util";
import { parseDuration } from "../util/checks.js";
import { escapeText } from "../util/escape.js";
import { checkApiCopies } from "./doctor/api-copies.js";
import { explain } from "./doctor/explain.js";
import { type Finding, fault, note, ok } from "./doctor/finding.js";
import { checkLibraries } from "./doctor/libraries.js";
import { checkSettings, checkSpool } from "./doctor/local.js";
import { type Row, scrubber, settingRows, tableRows } from "./doctor/settings.js";
import { operatorConfigPath, readSituation, type Situation } from "./doctor/situation.js";
import { checkSpelling } from "./doctor/variables.js";

export const usage = `Usage: spanlog doctor [--config FILE] [--timeout DURATION] [--json]

Prints the effective settings and where each came from, sends one test record and one test span to the
configured endpoint, and explains what fails. Run it in the service's folder, with the service's variables.

  --config FILE       the file that the service gives to loadConfig; SPANLOG_CONFIG beats it
  --timeout DURATION  the longest wait for an answer (default: the configured timeout, at most 10s)
  --json              print one JSON object

The exit code is 0 if all is well, 1 on a fault and 2 for bad usage.`;

const SIGNALS = ["logs", "traces"] as const;

async function checkDelivery(situation: Situation, rows: Row[], timeout: number | undefined): Promise<Finding[]> {
  const { otel } = situation.model;
  const row = (name: string): Row => rows.find((each) => each.name === name) as Row;
  if (otel.disabled)
    return [fault("disabled", `export is turned off by ${row("otel.disabled").from}, so nothing was sent`)];
  const findings: Finding[] = [];
  const unset: string[] = [];
  const destinations = SIGNALS.flatMap((signal) => {
    const { destination } = otel[signal];
    const [endpoint, exporters] = [row(`otel.${signal}.endpoint`), row(`otel.${signal}.exporters`)];
    if (destination && endpoint.from !== "default") return [destination];
    if (!destination && exporters.from !== "default" && endpoint.value !== null)
      findings.push(note("not-exported", `${signal} do not go out over OTLP, as ${exporters.from} says`));
    // A bad endpoint has a finding already.
    else if (endpoint.from === "default") unset.push(signal);
    return [];
  });
  if (unset.length > 0) {
    const fallback = SIGNALS.map((signal) => otel[signal].destination).find(
      (each) => each && unset.includes(each.signal),
    );
    const effect = fallback ? `the service would try ${new URL(fallback.url).origin}` : "the service exports none";
    const message = `no endpoint is configured for ${unset.join(" or ")}, so no test was sent, and ${effect}: set OTEL_EXPORTER_OTLP_ENDPOINT`;
    findings.push((destinations.length > 0 ? note : fault)("no-endpoint", message));
  }
  if (destinations.length === 0) return findings;

  const { newSender, probe, testRequests } = await import("./doctor/probe.js");
  const requests = testRequests(otel.resource);
  const sender = newSender();
  const probes = await Promise.all(
    destinations.map((each) =>
      probe(sender, { ...each, timeout: timeout ?? Math.min(each.timeout || 10_000, 10_000) }, requests[each.signal]),
    ),
  );
  const someArrived = probes.some(({ outcome }) => outcome.verdict === "delivered");
  const scrub = scrubber(situation);
  for (const result of probes) {
    const { signal } = result.destination;
    const [item, place] = [signal === "logs" ? "record" : "span", row(`otel.${signal}.endpoint`).value];
    const explanation = explain(result, someArrived, scrub);
    const remark = result.outcome.reason && `, with the remark: ${scrub(result.outcome.reason)}`;
    findings.push(
      explanation
        ? fault(explanation[0], `${signal} to ${place}: ${explanation[1]}`)
        : ok("delivered", `${place} took the test ${item}, of trace ${requests.traceId}${remark}`),
    );
  }
  return findings;
}

function asText(rows: Row[], findings: Finding[], faults: number): string {
  const file = resolve(String(rows[0]?.value));
  const table = tableRows(rows).map(
    ([name, value, from]) => [name, value, from.replace(file, basename(file))] as const,
  );
  const nameWidth = Math.max(...table.map(([name]) => name.length));
  const valueWidth = Math.max(...table.map(([, value]) => (value.length > 40 ? 0 : value.length)));
  const lines = [
    "Settings (those that code gives to configure cannot be seen from here)",
    ...table.map(([name, value, from]) => `  ${name.padEnd(nameWidth)}  ${value.padEnd(valueWidth)}  [${from}]`),
    "",
    "Checks",
    ...findings.map(({ status, message }) => `  ${(status === "fault" ? "FAULT" : status).padEnd(5)}  ${message}`),
    "",
    faults === 0 ? "No faults." : `${faults} fault${faults === 1 ? "" : "s"}.`,
  ];
  return lines.map(escapeText).join("\n");
}

export async function run(args: string[]): Promise<number> {
  const { values } = parseArgs({
    args,
    options: { config: { type: "string" }, timeout: { type: "string" }, json: { type: "boolean" } },
  });
  const timeout = values.timeout === undefined ? undefined : parseDuration("--timeout", values.timeout);
  const operatorFile = operatorConfigPath();
  const path = operatorFile ?? values.config;
  const situation = readSituation(path);
  const file = {
    name: "config",
    value: path ?? null,
    from: operatorFile ? "SPANLOG_CONFIG" : path ? "--config" : "default",
  };
  const settings = [file, ...settingRows(situation)];
  const findings = [
    ...situation.findings,
    ...checkSpelling([...(situation.document?.notes.variables.keys() ?? [])]),
    ...checkSettings(situation),
    ...checkApiCopies(),
    ...checkLibraries(situation.model.otel.instrumentations),
    ...checkSpool(situation),
    ...(await checkDelivery(situation, settings, timeout)),
  ];
  const faults = findings.filter(({ status }) => status === "fault").length;
  console.log(
    values.json
      ? escapeText(JSON.stringify({ ok: faults === 0, settings, findings }))
      : asText(settings, findings, faults),
  );
  return faults === 0 ? 0 : 1;
}
