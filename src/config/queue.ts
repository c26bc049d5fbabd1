// The options of the queue and the spool, and the SDK's batch variables.

import { homedir, tmpdir } from "node:os";
import { isAbsolute, join, resolve } from "node:path";
import type { Signal } from "../delivery/destination.js";
import type { BatchSettings, QueueSettings } from "../delivery/settings.js";
import type { OptionTable, ValueType } from "../model/options.js";
import { option } from "../model/options.js";
import { countType, DURATION, FLAG, groupType, SIZE, TEXT } from "../model/value-types.js";
import type { Duration, Size } from "../util/checks.js";
import type { Layers } from "./layers.js";
import type { Variables } from "./variables.js";

export interface SpoolConfig {
  /** Each service gets a folder inside it. Default: `spanlog` in the user's state folder. */
  dir?: string | undefined;
  /** Of one service's folder. Default: 256 MiB. */
  maxSize?: Size | undefined;
  /** Default: 7 days. */
  maxAge?: Duration | undefined;
}

export interface QueueConfig {
  /** Of encoded logs and spans together. Default: 32 MiB. */
  maxMemory?: Size | undefined;
  /** Before compression. Default: 1 MiB. */
  maxRequestSize?: Size | undefined;
  /** How many requests may be under way for each signal. Default: 8. */
  concurrency?: number | undefined;
  /** Sends a request that got a 400 again in halves, to find the bad items. OTLP forbids it. Default: `false`. */
  splitRejected?: boolean | undefined;
  /** `false` keeps everything in memory. */
  spool?: SpoolConfig | false | undefined;
}

const SPOOL_OPTIONS = {
  dir: option(TEXT, "Each service gets a folder inside it. Default: spanlog in the user's state folder."),
  maxSize: option(SIZE, "Of one service's folder.", { default: "256M", variables: ["SPANLOG_SPOOL_MAX_SIZE"] }),
  maxAge: option(DURATION, "How long data may wait.", { default: "7d", variables: ["SPANLOG_SPOOL_MAX_AGE"] }),
} satisfies OptionTable<SpoolConfig>;

const SPOOL_GROUP = groupType(SPOOL_OPTIONS, { orFalse: true });

/** Gives `false`, a folder, or `undefined` for the default folder. */
const SPOOL_FOLDER: ValueType<string | false | undefined> = {
  parse(option, value) {
    if (!SPOOL_GROUP.parse(option, value)) return false;
    const { dir } = value as SpoolConfig;
    return dir === undefined ? undefined : resolve(SPOOL_OPTIONS.dir.type.parse(`${option}.dir`, dir) as string);
  },
  parseText: (_, text) => (/^(off|false|none)$/i.test(text) ? false : resolve(text)),
  file: SPOOL_GROUP.file,
};

/** @internal */
export const QUEUE_OPTIONS = {
  maxMemory: option(SIZE, "Of the queue.", { default: "32M", variables: ["SPANLOG_MAX_MEMORY"] }),
  maxRequestSize: option(SIZE, "Before compression.", { default: "1M", variables: ["SPANLOG_MAX_REQUEST_SIZE"] }),
  concurrency: option(countType(1), "How many requests may be under way for each signal.", { default: 8 }),
  splitRejected: option(FLAG, "Sends a request that got a 400 again in halves.", { default: false }),
  spool: option(SPOOL_FOLDER, "Where data waits on disk; false keeps it in memory.", {
    variables: ["SPANLOG_SPOOL_DIR"],
  }),
} satisfies OptionTable<QueueConfig>;

/** @internal */
export function batchOptions(signal: Signal) {
  const count = (suffix: string, least: number, description: string) =>
    option(countType(least), description, { variables: [`OTEL_${signal === "logs" ? "BLRP" : "BSP"}_${suffix}`] });
  return {
    scheduledDelayMillis: count("SCHEDULE_DELAY", 0, "How long an item waits for more."),
    exportTimeoutMillis: count("EXPORT_TIMEOUT", 0, "The deadline of one export."),
    maxQueueSize: count("MAX_QUEUE_SIZE", 1, "How many items standard delivery holds."),
    maxExportBatchSize: count("MAX_EXPORT_BATCH_SIZE", 1, "How many items one request holds."),
  } satisfies OptionTable<BatchSettings>;
}

function stateFolder(variables: Variables): string {
  const xdg = variables.text("XDG_STATE_HOME");
  if (xdg && isAbsolute(xdg)) return xdg;
  try {
    if (process.platform === "win32") return variables.text("LOCALAPPDATA") ?? join(homedir(), "AppData", "Local");
    return process.platform === "darwin"
      ? join(homedir(), "Library", "Application Support")
      : join(homedir(), ".local", "state");
  } catch {
    // A container may run as a user who has no home.
    return join(tmpdir(), `state-${process.getuid?.()}`);
  }
}

/** @internal */
export function resolveQueue(layers: Layers, root: string): QueueSettings {
  const { spool, ...sizes } = QUEUE_OPTIONS;
  const { dir: _, ...limits } = SPOOL_OPTIONS;
  const [dir] = layers.all(spool, `${root}.spool`);
  const folder = layers.note(
    `${root}.spool.dir`,
    dir?.value ?? join(stateFolder(layers.variables), "spanlog"),
    dir?.from,
  );
  const { maxSize, maxAge } = layers.pickAll(limits, `${root}.spool`);
  return {
    ...layers.pickAll(sizes, root),
    spool: folder === false ? undefined : { root: folder, shared: dir === undefined, maxSize, maxAge },
  };
}
