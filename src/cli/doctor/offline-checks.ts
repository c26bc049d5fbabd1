// The checks that need no network request.

import { basename, dirname, resolve } from "node:path";
import { configWithStubSinks, writablePath } from "../../config/file/plan.js";
import { configFileNotice } from "../../config/otel-variables.js";
import type { Signal } from "../../delivery/destination.js";
import { spoolLocation } from "../../delivery/spool/folders.js";
import { countIn, surveySpool } from "../../delivery/spool/survey.js";
import { hasOtelSink } from "../../model/sink.js";
import { reasonOf } from "../../util/inspect.js";
import { type DoctorFinding, fault, note, ok } from "./finding.js";
import type { DoctorServiceSetup } from "./service-setup.js";

const RECENT_MS = 1000;

function checkOtelSinks({ model, document }: DoctorServiceSetup): DoctorFinding[] {
  if (!document || !model.otel.logs.destination) return [];
  const without = Object.entries(configWithStubSinks(document).loggers ?? {})
    .filter(([, { sinks }]) => sinks && !hasOtelSink(sinks))
    .map(([names]) => JSON.stringify(names));
  // The default sinks include an `OtelSink`, so only a config file that replaces them can lack one.
  if (model.entries.get("default")?.sinks && !hasOtelSink(model.sinks)) {
    const advice = 'add { name = "OtelSink" } to the sinks, or set OTEL_LOGS_EXPORTER=none';
    return [
      fault("no-otel-sink", `an endpoint is set, but no logger has an OtelSink, so no record is exported: ${advice}`),
    ];
  }
  if (without.length === 0) return [];
  return [
    note("no-otel-sink", `these loggers have no OtelSink, so their records are not exported: ${without.join(", ")}`),
  ];
}

export function checkSettings(setup: DoctorServiceSetup): DoctorFinding[] {
  const { environment, otel, entries } = setup.model;
  const findings = checkOtelSinks(setup);
  const notice = configFileNotice(setup.variables);
  if (notice) findings.push(note("otel-config-file", notice));
  if ((environment.levels.get("default") ?? entries.get("default")?.level) === 0)
    findings.push(note("level-off", "the level is off, so only loggers with a level of their own write records"));
  const never =
    String(otel.sampler).endsWith("off") || (String(otel.sampler).endsWith("ratio") && otel.samplerArg === 0);
  if (never)
    findings.push(
      note(
        "sampler-off",
        "the sampler keeps no trace that the service starts: check OTEL_TRACES_SAMPLER and its ratio",
      ),
    );
  try {
    if (environment.file) writablePath(resolve(environment.file));
  } catch (thrown) {
    findings.push(fault("bad-variable", `SPANLOG_FILE cannot be written: ${reasonOf(thrown)}`));
  }
  return findings;
}

export function checkSpool({ model, document }: DoctorServiceSetup): DoctorFinding[] {
  const { queue, resource, delivery } = model.otel;
  if (!queue.spool) return [];
  const mask = (path: string): string => document?.mask(path) ?? path;
  const service = resource["service.name"] as string | undefined;
  const place = spoolLocation(queue.spool, resource);
  const own = [place.folder, place.fallback, place.untaggedFolder];
  const findings = surveySpool(queue.spool).flatMap(({ folder, files, isUnreadable }) => {
    const isThisService =
      own.includes(folder) ||
      folder === queue.spool?.root ||
      (!service && (!queue.spool?.shared || basename(folder).startsWith("unknown_service")));
    if (isUnreadable)
      return [
        (isThisService ? fault : note)(
          "spool-unreadable",
          `this user cannot read the spool at ${mask(folder)}: run "spanlog drain" as its owner`,
        ),
      ];
    const waiting = (signal: Signal): number => countIn(files.filter((file) => !file.isLive && file.signal === signal));
    const [logs, traces, live] = [waiting("logs"), waiting("traces"), countIn(files.filter(({ isLive }) => isLive))];
    const bytes = files.reduce((sum, file) => sum + file.bytes, 0);
    // A running service briefly has its newest data in the spool, which is not a backlog.
    if (logs + traces === 0 && files.every(({ oldestTime }) => Date.now() - oldestTime < RECENT_MS)) return [];
    const parts = [
      logs + traces > 0 &&
        `${logs} log records and ${traces} spans wait for the service's next start or "spanlog drain"`,
      live > 0 && `a running process has ${live} items that it could not send yet`,
    ];
    const message = `a backlog of ${Math.ceil(bytes / 1024)} KiB is in the spool at ${mask(folder)}: ${parts.filter(Boolean).join("; ")}`;
    return [(isThisService ? fault : note)("spool-backlog", message)];
  });
  if (delivery !== "durable") return findings;
  try {
    writablePath(resolve(place.folder, "any.spool"));
  } catch {
    return [
      ...findings,
      note(
        "spool-unwritable",
        `the spool at ${mask(queue.spool.root)} cannot be written, so ${place.fallback ? `the service uses ${dirname(place.fallback)}, which may not survive a restart` : "during an outage data is buffered only in memory"}: set SPANLOG_SPOOL_DIR`,
      ),
    ];
  }
  return findings.length > 0 ? findings : [ok("spool-backlog", "the spool is empty")];
}
