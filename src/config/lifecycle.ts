import { flushAll, retire, trackedSinks } from "../core/dispatch.js";
import { checkOptions, type Duration, parseDuration, timerDelay } from "../core/options.js";
import type { Sink } from "../core/record.js";
import { type Stats, stats } from "../delivery/accounts.js";
import { flushOtel, shutdownOtel } from "../otel/bridge.js";
import { OtelSink } from "../sinks/otel.js";
import type { Config } from "./model.js";
import { forgetSinks, setCodeLayer } from "./state.js";

/** Replaces what code has configured. Loggers already handed out follow it. Bad options throw and change nothing. */
export function configure(config: Config = {}): void {
  setCodeLayer(config);
}

export interface FlushOptions {
  /** The longest wait. Default: as long as the receiver goes on taking data, and 5 s once it stops. */
  timeout?: Duration | undefined;
}

/** Time for the processors, which keep the deadline themselves, to spool what is left. */
const GRACE_MS = 100;

async function finish(
  owner: string,
  options: FlushOptions,
  onSinks: (sinks: Sink[]) => Promise<void>,
  onOtel: (timeout: number | undefined) => Promise<void>,
): Promise<Stats> {
  checkOptions(owner, options, ["timeout"]);
  const timeout = options.timeout === undefined ? undefined : parseDuration(`${owner}.timeout`, options.timeout);
  // Sinks go first, since a wrapper may hold records for an `OtelSink`.
  const work = Promise.all([onSinks(trackedSinks().filter((sink) => !(sink instanceof OtelSink))), onOtel(timeout)]);
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise((resolve) => {
    if (timeout !== undefined) timer = setTimeout(resolve, timerDelay(timeout + GRACE_MS));
  });
  await Promise.race([work, late]);
  clearTimeout(timer);
  return stats();
}

/** Resolves once all that was logged before it is written and delivered, or the wait is over. */
export function flush(options: FlushOptions = {}): Promise<Stats> {
  return finish("flush", options, flushAll, flushOtel);
}

/** Flushes, spools what could not be delivered, and closes files and connections. A later record opens them again. */
export async function shutdown(options: FlushOptions = {}): Promise<Stats> {
  const figures = await finish("shutdown", options, retire, shutdownOtel);
  forgetSinks();
  return figures;
}
