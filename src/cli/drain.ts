// `spanlog drain`: sends what earlier runs left in the spool.

import { basename, resolve } from "node:path";
import { parseArgs } from "node:util";
import type { Counts } from "../delivery/accounts.js";
import { Channel } from "../delivery/channel.js";
import { type Signal, shownUrl } from "../delivery/destination.js";
import { SharedDeliveryState } from "../delivery/shared-state.js";
import { type SpoolSurvey, serviceFolder, surveySpool } from "../delivery/spool/files.js";
import type { OtelSettings } from "../otel/settings.js";
import { Runtime } from "../runtime/runtime.js";
import { parseDuration } from "../util/checks.js";
import { escapeText } from "../util/escape.js";
import { operatorConfigPath, readSituation } from "./doctor/situation.js";

export const usage = `Usage: spanlog drain [--dir FOLDER] [--service NAME] [--timeout DURATION]

Sends what services left in the spool to the configured OTLP endpoint. Files of running processes are left to them.

  --dir      the spool (default: SPANLOG_SPOOL_DIR, else spanlog in the user's state folder)
  --service  only this service's data (default: OTEL_SERVICE_NAME, else every service's)
  --timeout  the longest wait for each service and signal (default: until the receiver has taken nothing for 5 s)

Exits with 0 if everything was delivered, and with 1 if something is left or was lost.`;

const say = (text: string): void => console.log(escapeText(text));
const PROGRESS_MS = 1000;

/** Returns whether all was delivered. */
async function drain(
  runtime: Runtime,
  backlog: SpoolSurvey,
  signal: Signal,
  settings: OtelSettings,
  timeout: number | undefined,
): Promise<boolean> {
  const account = runtime.accounts[signal];
  const { destination, batch } = settings[signal];
  const title = `${basename(backlog.folder)}: ${backlog[signal]} ${account.noun}`;
  if (!destination) {
    say(`${title} stay, as they have no endpoint: set OTEL_EXPORTER_OTLP_ENDPOINT, and leave their export on`);
    return false;
  }
  say(`${title} to send to ${shownUrl(destination.url)}`);
  const before = { ...account.recovered };
  const figure = (name: keyof Counts): number => account.recovered[name] - before[name];
  const channel: Channel<never> = new Channel<never>(
    SharedDeliveryState.of(runtime),
    signal,
    { destination, batch, queue: settings.queue, folder: backlog.folder },
    {
      encode: () => new Uint8Array(0),
      // A mistyped token or path must not cost the backlog.
      keepsRefused: (reason) => {
        say(`  the endpoint refuses them, so they stay: ${reason}`);
        setImmediate(() => channel.close());
        return true;
      },
    },
  );
  const unhook = runtime.exit.add("output", () => channel.close());
  const progress = setInterval(() => say(`  ${figure("delivered")} of ${figure("accepted")} delivered`), PROGRESS_MS);
  channel.start();
  await channel.flush(timeout);
  channel.close();
  clearInterval(progress);
  unhook();
  say(
    `  ${figure("delivered")} delivered, ${figure("rejected")} rejected, ${figure("dropped")} dropped, ${figure("spooled")} left`,
  );
  return figure("delivered") >= backlog[signal] && backlog.damaged[signal] === 0;
}

export async function run(args: string[]): Promise<number> {
  const text = { type: "string" } as const;
  const { values } = parseArgs({ args, options: { dir: text, service: text, timeout: text } });
  const timeout = values.timeout === undefined ? undefined : parseDuration("--timeout", values.timeout);
  const { model, findings } = readSituation(operatorConfigPath());
  // Going on without the setting could send the data somewhere else than the service would.
  if (findings[0]) throw new Error(`${findings[0].message.replace(/; the \w+ is ignored$/, "")}; nothing was sent`);
  const settings = model.otel;
  const root = values.dir === undefined ? settings.queue.spool?.root : resolve(values.dir);
  if (root === undefined) throw new Error("the spool is off: name its folder with --dir");
  const service = values.service ?? (settings.resource["service.name"] as string | undefined);
  const only = service === undefined ? undefined : serviceFolder({ root, shared: false }, service);
  const backlogs = surveySpool(root).filter(({ folder }) => only === undefined || folder === only || folder === root);
  const runtime = new Runtime();
  runtime.exit.watchSignals();

  let complete = true;
  for (const backlog of backlogs) {
    if (backlog.live > 0)
      say(`${basename(backlog.folder)}: ${backlog.live} items are left to the running process that has them`);
    for (const signal of ["logs", "traces"] as const) {
      if (backlog[signal] + backlog.damaged[signal] > 0 && !(await drain(runtime, backlog, signal, settings, timeout)))
        complete = false;
    }
  }
  if (complete && backlogs.every(({ logs, traces }) => logs + traces === 0)) say(`nothing to send in ${only ?? root}`);
  return complete ? 0 : 1;
}
