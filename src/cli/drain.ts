// `spanlog drain`: sends what earlier runs left in the spool.

import { basename, resolve } from "node:path";
import { parseArgs } from "node:util";
import { Channel } from "../delivery/channel.js";
import type { DeliveryCounts } from "../delivery/counts.js";
import type { Signal } from "../delivery/destination.js";
import { displayDestination } from "../delivery/destination.js";
import type { SpoolLocation } from "../delivery/spool/folders.js";
import { spoolLocation } from "../delivery/spool/folders.js";
import type { FolderSurvey, SurveyedFile } from "../delivery/spool/survey.js";
import { countIn, surveySpool } from "../delivery/spool/survey.js";
import { destinationTag, tagOf } from "../delivery/spool/tags.js";
import type { OtelSettings } from "../otel/settings.js";
import { Runtime } from "../runtime/runtime.js";
import { parseDuration } from "../util/checks.js";
import { escapeText } from "../util/escape.js";
import { configPathFromEnvironment, readServiceSetup } from "./doctor/service-setup.js";

export const usage = `Usage: spanlog drain [--dir FOLDER] [--service NAME] [--timeout DURATION]

Sends what services left in the spool to the configured OTLP endpoint. Files of running processes are skipped.

  --dir      the spool's folder (default: SPANLOG_SPOOL_DIR, else spanlog in the user's state folder)
  --service  only this service's data (default: OTEL_SERVICE_NAME, else every service's)
  --timeout  how long to wait for each service and signal (default: until the collector accepts nothing for 5 s)

Exits with 0 if everything was delivered, and with 1 if something is left or was lost.`;

const print = (text: string): void => console.log(escapeText(text));
const PROGRESS_MS = 1000;

interface DrainJob {
  runtime: Runtime;
  settings: OtelSettings;
  timeout: number | undefined;
}

/** Sends one signal's files, and returns whether all of their items were delivered. */
async function drain(
  { runtime, settings, timeout }: DrainJob,
  folder: string,
  signal: Signal,
  files: SurveyedFile[],
): Promise<boolean> {
  const counter = runtime.exportCounters[signal];
  const { destination, batch } = settings[signal];
  const title = `${basename(folder)}: ${countIn(files)} ${counter.noun}`;
  if (!destination) {
    print(`${title} stay, as they have no endpoint: set OTEL_EXPORTER_OTLP_ENDPOINT, and leave their export on`);
    return false;
  }
  print(`${title} to send to ${displayDestination(destination)}`);
  const before = counter.snapshot().recovered;
  const countSinceStart = (name: keyof DeliveryCounts): number => counter.snapshot().recovered[name] - before[name];
  const { spool, ...queue } = settings.queue;
  const limits = { maxSize: Number.POSITIVE_INFINITY, maxAge: spool?.maxAge ?? Number.POSITIVE_INFINITY };
  const place = { folder, ...limits, onlyFiles: files.map(({ id }) => id) };
  const channel = new Channel(runtime, { destination, batch, queue, spool: place });
  channel.onRefused = (reason) => {
    print(`  the endpoint refuses them, so they stay: ${reason}`);
    channel.onRefused = undefined;
    channel.close("forGood");
  };
  const progress = setInterval(
    () => print(`  ${countSinceStart("delivered")} of ${countIn(files)} delivered`),
    PROGRESS_MS,
  );
  channel.start();
  await channel.flush(timeout);
  channel.close("forGood");
  clearInterval(progress);
  const left = Math.max(
    0,
    countIn(files) - countSinceStart("delivered") - countSinceStart("rejected") - countSinceStart("dropped"),
  );
  print(
    `  ${countSinceStart("delivered")} delivered, ${countSinceStart("rejected")} rejected, ${countSinceStart("dropped")} dropped, ${left} left`,
  );
  return countSinceStart("delivered") >= countIn(files) && files.every(({ damaged }) => damaged === 0);
}

/** A program with several durable processors may have several backends, and each backend must get only its own data. */
function isForAnotherProcessor({ id, signal }: SurveyedFile, settings: OtelSettings): boolean {
  const [tag, { destination }] = [tagOf(id), settings[signal]];
  if (!tag || tag.total === 1 || !destination) return false;
  const own = destinationTag(destination);
  return tag.endpoint !== own.endpoint || tag.headers !== own.headers;
}

/** Returns whether the folder was drained completely. `isNamed` says that `--dir` names exactly this folder. */
async function drainFolder(
  job: DrainJob,
  { folder, files, isUnreadable }: FolderSurvey,
  isNamed: boolean,
): Promise<boolean> {
  const name = basename(folder);
  if (isUnreadable) print(`${name}: this user cannot read all of ${folder}; run the command as the folder's owner`);
  const live = countIn(files.filter(({ isLive }) => isLive));
  if (live > 0) print(`${name}: ${live} items are left to the running process that has them`);
  const abandoned = files.filter(({ isLive }) => !isLive);
  const forOtherEndpoints = isNamed ? [] : abandoned.filter((file) => isForAnotherProcessor(file, job.settings));
  if (forOtherEndpoints.length > 0)
    print(
      `${name}: ${countIn(forOtherEndpoints)} items stay, as another of the program's endpoints should get them; --dir ${folder} sends them here`,
    );
  let isComplete = !isUnreadable && forOtherEndpoints.length === 0;
  for (const signal of ["logs", "traces"] as const) {
    const own = abandoned.filter((file) => file.signal === signal && !forOtherEndpoints.includes(file));
    if (own.some(({ count, damaged }) => count + damaged > 0) && !(await drain(job, folder, signal, own)))
      isComplete = false;
  }
  return isComplete;
}

/** Splits a service's folders into those of the selected deployment environment and those of other environments. */
function foldersOf(surveys: FolderSurvey[], place: SpoolLocation): { own: FolderSurvey[]; others: FolderSurvey[] } {
  const name = basename(place.folder);
  const named = (wanted: string): FolderSurvey[] => surveys.filter(({ folder }) => basename(folder) === wanted);
  if (place.untaggedFolder) {
    const untagged = named(basename(place.untaggedFolder)).map((each) => ({
      ...each,
      files: each.files.filter(({ id }) => !tagOf(id)),
    }));
    return { own: [...untagged, ...named(name)], others: [] };
  }
  const deployments = surveys.filter(({ folder }) => basename(folder).startsWith(`${name}@`));
  const isOnlyOne = named(name).length === 0 && new Set(deployments.map(({ folder }) => basename(folder))).size === 1;
  return isOnlyOne ? { own: deployments, others: [] } : { own: named(name), others: deployments };
}

export async function run(args: string[]): Promise<number> {
  const text = { type: "string" } as const;
  const { values } = parseArgs({ args, options: { dir: text, service: text, timeout: text } });
  const timeout = values.timeout === undefined ? undefined : parseDuration("--timeout", values.timeout);
  const { model, findings } = readServiceSetup(configPathFromEnvironment());
  // Ignoring an invalid setting could send the data to a different endpoint than the service would use.
  if (findings[0]) throw new Error(`${findings[0].message.replace(/; the \w+ is ignored$/, "")}; nothing was sent`);
  const settings = model.otel;
  const root = values.dir === undefined ? settings.queue.spool?.root : resolve(values.dir);
  if (root === undefined) throw new Error("the spool is off: name its folder with --dir");
  const spool = {
    root,
    shared: values.dir === undefined && settings.queue.spool?.shared === true,
    maxSize: 0,
    maxAge: 0,
  };
  const service = values.service ?? settings.resource["service.name"];
  const place =
    service === undefined ? undefined : spoolLocation(spool, { ...settings.resource, "service.name": service });
  const surveys = surveySpool(spool);
  const inside = surveys.filter(({ folder }) => folder !== root);
  const { own, others } = place ? foldersOf(inside, place) : { own: inside, others: [] };
  const backlogs = [...surveys.filter(({ folder }) => folder === root), ...own];
  const job = { runtime: new Runtime(), settings, timeout };

  let isComplete = others.length === 0;
  for (const backlog of backlogs) if (!(await drainFolder(job, backlog, backlog.folder === root))) isComplete = false;
  for (const { folder } of others)
    print(`${basename(folder)}: this is another environment's data, and stays; --dir ${folder} sends it here`);
  if (isComplete && backlogs.every(({ files }) => countIn(files.filter(({ isLive }) => !isLive)) === 0))
    print(`nothing to send in ${place?.folder ?? root}`);
  return isComplete ? 0 : 1;
}
