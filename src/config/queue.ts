// The options of the export queue and the spool, and the SDK's environment variables for batching.

import { homedir, tmpdir } from "node:os";
import { isAbsolute, join, resolve } from "node:path";
import type { Signal } from "../delivery/destination.js";
import type { BatchSettings, QueueSettings } from "../delivery/settings.js";
import type { OptionTable, ValueType } from "../model/options.js";
import { option } from "../model/options.js";
import { countType, DURATION, FLAG, groupType, SIZE, TEXT } from "../model/value-types.js";
import type { Duration, Size } from "../util/checks.js";
import type { Layers } from "./layers.js";
import type { EnvironmentVariables } from "./variables.js";

/** The spool: the files in which durable delivery keeps data until the collector has accepted it. */
export interface SpoolConfig {
  /**
   * The spool's folder, in which each service gets a subfolder. `SPANLOG_SPOOL_DIR` overrides this option. Default:
   * `spanlog` in the user's state folder, which on Linux is `$XDG_STATE_HOME` or `~/.local/state`.
   */
  dir?: string | undefined;
  /** The size limit of one service's subfolder. `SPANLOG_SPOOL_MAX_SIZE` overrides this option. Default: 256 MiB. */
  maxSize?: Size | undefined;
  /** How long undelivered data is kept. `SPANLOG_SPOOL_MAX_AGE` overrides this option. Default: 7 days. */
  maxAge?: Duration | undefined;
}

/** How durable delivery buffers and sends data. */
export interface QueueConfig {
  /**
   * The memory limit of the queue, for encoded logs and spans together. `SPANLOG_MAX_MEMORY` overrides this option.
   * Default: 32 MiB.
   */
  maxMemory?: Size | undefined;
  /**
   * The size limit of a request before compression. `SPANLOG_MAX_REQUEST_SIZE` overrides this option. Default: 1 MiB.
   */
  maxRequestSize?: Size | undefined;
  /** How many requests may be in flight at once for each signal. Default: 8. */
  concurrency?: number | undefined;
  /**
   * After a 400 response, retries the batch in halves, so that only the invalid items are lost. The OTLP specification
   * forbids this retry. Default: `false`.
   */
  splitRejected?: boolean | undefined;
  /** Where undelivered data is kept on disk. `false` keeps it in memory only. Default: on. */
  spool?: SpoolConfig | false | undefined;
}

const SPOOL_OPTIONS = {
  dir: option(
    TEXT,
    "The spool's folder, in which each service gets a subfolder. Default: spanlog in the user's state folder.",
  ),
  maxSize: option(SIZE, "The size limit of one service's subfolder.", {
    default: "256M",
    variables: ["SPANLOG_SPOOL_MAX_SIZE"],
  }),
  maxAge: option(DURATION, "How long undelivered data is kept.", {
    default: "7d",
    variables: ["SPANLOG_SPOOL_MAX_AGE"],
  }),
} satisfies OptionTable<SpoolConfig>;

const SPOOL_GROUP = groupType(SPOOL_OPTIONS, { orFalse: true });

/** Parses to `false` for no spool, to the path of a folder, or to `undefined` for the default folder. */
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
  maxMemory: option(SIZE, "The memory limit of the export queue.", {
    default: "32M",
    variables: ["SPANLOG_MAX_MEMORY"],
  }),
  maxRequestSize: option(SIZE, "The size limit of a request before compression.", {
    default: "1M",
    variables: ["SPANLOG_MAX_REQUEST_SIZE"],
  }),
  concurrency: option(countType(1), "How many requests may be in flight at once for each signal.", { default: 8 }),
  splitRejected: option(FLAG, "After a 400 response, retries the batch in halves to find the invalid items.", {
    default: false,
  }),
  spool: option(SPOOL_FOLDER, "Where undelivered data is kept on disk. false keeps it in memory only.", {
    variables: ["SPANLOG_SPOOL_DIR"],
  }),
} satisfies OptionTable<QueueConfig>;

/** @internal */
export function batchOptions(signal: Signal) {
  const count = (suffix: string, least: number, description: string) =>
    option(countType(least), description, { variables: [`OTEL_${signal === "logs" ? "BLRP" : "BSP"}_${suffix}`] });
  return {
    scheduledDelayMillis: count("SCHEDULE_DELAY", 0, "How long to wait before sending a batch that is not full."),
    exportTimeoutMillis: count("EXPORT_TIMEOUT", 0, "The timeout of one export."),
    maxQueueSize: count("MAX_QUEUE_SIZE", 1, "How many items standard delivery holds."),
    maxExportBatchSize: count("MAX_EXPORT_BATCH_SIZE", 1, "How many items one request holds."),
  } satisfies OptionTable<BatchSettings>;
}

function stateFolder(variables: EnvironmentVariables): string {
  const xdg = variables.text("XDG_STATE_HOME");
  if (xdg && isAbsolute(xdg)) return xdg;
  try {
    if (process.platform === "win32") return variables.text("LOCALAPPDATA") ?? join(homedir(), "AppData", "Local");
    return process.platform === "darwin"
      ? join(homedir(), "Library", "Application Support")
      : join(homedir(), ".local", "state");
  } catch {
    // A container may run as a user who has no home folder.
    return join(tmpdir(), `state-${process.getuid?.()}`);
  }
}

/** @internal */
export function resolveQueue(layers: Layers, root: string): QueueSettings {
  const { spool, ...sizes } = QUEUE_OPTIONS;
  const { dir: _, ...limits } = SPOOL_OPTIONS;
  const [dir] = layers.all(spool, `${root}.spool`);
  const folder = layers.recordEffective(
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
