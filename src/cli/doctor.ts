// `spanlog doctor`: prints the effective settings, and finds out why data does not reach the collector.
import { basename, resolve } from "node:path";
import { parseArgs } from "node:util";
import { parseDuration } from "../util/checks.js";
import { escapeText } from "../util/escape.js";
import { checkApiCopies } from "./doctor/api-copies.js";
import { explain } from "./doctor/explain.js";
import { type DoctorFinding, fault, note, ok } from "./doctor/finding.js";
import { checkLibraries } from "./doctor/libraries.js";
import { checkSettings, checkSpool } from "./doctor/offline-checks.js";
import { configPathFromEnvironment, type DoctorServiceSetup, readServiceSetup } from "./doctor/service-setup.js";
import { type DoctorSettingRow, scrubber, settingRows, tableRows } from "./doctor/settings.js";
import { checkSpelling } from "./doctor/variables.js";

export const usage = `Usage: spanlog doctor [--config FILE] [--timeout DURATION] [--json]

Prints the effective settings and where each came from, sends one test record and one test span to the
configured endpoint, and explains what fails. Run it in the service's folder, with its environment variables.

  --config FILE       the file that the service passes to loadConfig; SPANLOG_CONFIG overrides it
  --timeout DURATION  how long to wait for a response (default: the configured timeout, at most 10s)
  --json              print one JSON object

The exit code is 0 if all is well, 1 if a check reports a FAULT, and 2 for invalid arguments.`;

const SIGNALS = ["logs", "traces"] as const;

async function checkDelivery(
  setup: DoctorServiceSetup,
  rows: DoctorSettingRow[],
  timeout: number | undefined,
): Promise<DoctorFinding[]> {
  const { otel } = setup.model;
  const row = (name: string): DoctorSettingRow => rows.find((each) => each.name === name) as DoctorSettingRow;
  if (otel.disabled)
    return [fault("disabled", `export is turned off by ${row("otel.disabled").from}, so nothing was sent`)];
  const findings: DoctorFinding[] = [];
  const unset: string[] = [];
  const destinations = SIGNALS.flatMap((signal) => {
    const { destination } = otel[signal];
    const [endpoint, exporters] = [row(`otel.${signal}.endpoint`), row(`otel.${signal}.exporters`)];
    if (destination && endpoint.from !== "default") return [destination];
    if (!destination && exporters.from !== "default" && endpoint.value !== null)
      findings.push(note("not-exported", `${signal} are not exported over OTLP, because of ${exporters.from}`));
    // An invalid endpoint already has a finding.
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
  const scrub = scrubber(setup);
  for (const result of probes) {
    const { signal } = result.destination;
    const [item, place] = [signal === "logs" ? "record" : "span", row(`otel.${signal}.endpoint`).value];
    const explanation = explain(result, someArrived, scrub);
    const remark = result.outcome.reason && `, with the message: ${scrub(result.outcome.reason)}`;
    findings.push(
      explanation
        ? fault(explanation[0], `${signal} to ${place}: ${explanation[1]}`)
        : ok("delivered", `${place} accepted the test ${item}, with trace id ${requests.traceId}${remark}`),
    );
  }
  return findings;
}

function asText(rows: DoctorSettingRow[], findings: DoctorFinding[], faults: number): string {
  const file = resolve(String(rows[0]?.value));
  const table = tableRows(rows).map(
    ([name, value, from]) => [name, value, from.replace(file, basename(file))] as const,
  );
  const nameWidth = Math.max(...table.map(([name]) => name.length));
  const valueWidth = Math.max(...table.map(([, value]) => (value.length > 40 ? 0 : value.length)));
  const lines = [
    "Settings (without those that the service's code passes to configure)",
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
  const environmentPath = configPathFromEnvironment();
  const path = environmentPath ?? values.config;
  const setup = readServiceSetup(path);
  const file = {
    name: "config",
    value: path ?? null,
    from: environmentPath ? "SPANLOG_CONFIG" : path ? "--config" : "default",
  };
  const settings = [file, ...settingRows(setup)];
  const findings = [
    ...setup.findings,
    ...checkSpelling([...(setup.document?.readInfo.variables.keys() ?? [])]),
    ...checkSettings(setup),
    ...checkApiCopies(),
    ...checkLibraries(setup.model.otel.instrumentations),
    ...checkSpool(setup),
    ...(await checkDelivery(setup, settings, timeout)),
  ];
  const faults = findings.filter(({ status }) => status === "fault").length;
  console.log(
    values.json
      ? escapeText(JSON.stringify({ ok: faults === 0, settings, findings }))
      : asText(settings, findings, faults),
  );
  return faults === 0 ? 0 : 1;
}
