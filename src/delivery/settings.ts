// How much is held, where and for how long.
import { homedir, tmpdir } from "node:os";
import { isAbsolute, join, resolve } from "node:path";
import { type Layers, numeric, variableText } from "../core/layers.js";
import {
  checkOptions,
  checkText,
  type Duration,
  parseDuration,
  parseSize,
  type Size,
  wholeNumber,
} from "../core/options.js";
import type { Signal } from "./destination.js";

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
  /** `false` keeps everything in memory. */
  spool?: SpoolConfig | false | undefined;
}

export const QUEUE_KEYS = ["maxMemory", "maxRequestSize", "spool"];

export interface SpoolSettings {
  root: string;
  /** Whether `root` is the default, which all of the user's programs share. */
  shared: boolean;
  maxSize: number;
  maxAge: number;
}

export interface QueueSettings {
  maxMemory: number;
  maxRequestSize: number;
  spool: SpoolSettings | undefined;
}

/** The `OTEL_BLRP_*` or `OTEL_BSP_*` variables, under the names of the SDK's options. */
export interface BatchSettings {
  scheduledDelayMillis: number | undefined;
  exportTimeoutMillis: number | undefined;
  maxQueueSize: number | undefined;
  maxExportBatchSize: number | undefined;
}

function stateFolder(): string {
  const xdg = variableText("XDG_STATE_HOME");
  if (xdg && isAbsolute(xdg)) return xdg;
  try {
    if (process.platform === "win32") return variableText("LOCALAPPDATA") ?? join(homedir(), "AppData", "Local");
    return process.platform === "darwin"
      ? join(homedir(), "Library", "Application Support")
      : join(homedir(), ".local", "state");
  } catch {
    // A container may run as a user who has no home.
    return join(tmpdir(), `state-${process.getuid?.()}`);
  }
}

export function resolveQueue(layers: Layers, root: string): QueueSettings {
  const size = (key: string, variable: string, fallback: number): number =>
    layers.pick({ keys: [`${root}.${key}`], parse: parseSize, variables: [variable] }, fallback);
  // `false`, a folder, or `undefined` for the default one.
  const parseDir = (option: string, value: unknown): string | false | undefined => {
    if (value === false) return false;
    checkOptions(option, value, ["dir", "maxSize", "maxAge"]);
    const { dir } = value as SpoolConfig;
    return dir === undefined ? undefined : resolve(checkText(`${option}.dir`, dir));
  };
  const dir = layers
    .all({
      keys: [`${root}.spool`],
      parse: parseDir,
      variables: ["SPANLOG_SPOOL_DIR"],
      parseText: (_, text) => (/^(off|false|none)$/i.test(text) ? false : resolve(text)),
    })
    .find(({ value }) => value !== undefined);
  const folder = layers.note(`${root}.spool.dir`, dir?.value ?? join(stateFolder(), "spanlog"), dir?.from);
  const maxSize = size("spool.maxSize", "SPANLOG_SPOOL_MAX_SIZE", 256 * 2 ** 20);
  const maxAge = layers.pick(
    { keys: [`${root}.spool.maxAge`], parse: parseDuration, variables: ["SPANLOG_SPOOL_MAX_AGE"] },
    7 * 864e5,
  );
  return {
    maxMemory: size("maxMemory", "SPANLOG_MAX_MEMORY", 32 * 2 ** 20),
    maxRequestSize: size("maxRequestSize", "SPANLOG_MAX_REQUEST_SIZE", 2 ** 20),
    spool: folder === false ? undefined : { root: folder, shared: dir === undefined, maxSize, maxAge },
  };
}

/** A whole number that only OpenTelemetry's variables set. The first of `variables` that is set wins. */
export function countVariable(layers: Layers, variables: readonly string[], least = 0): number | undefined {
  const parse = (name: string, value: unknown): number => wholeNumber(name, value, least);
  return layers.pick({ label: variables[0], keys: [], parse, parseText: numeric(parse), variables }, undefined);
}

export function resolveBatch(layers: Layers, signal: Signal): BatchSettings {
  const prefix = signal === "logs" ? "OTEL_BLRP_" : "OTEL_BSP_";
  return {
    scheduledDelayMillis: countVariable(layers, [`${prefix}SCHEDULE_DELAY`]),
    exportTimeoutMillis: countVariable(layers, [`${prefix}EXPORT_TIMEOUT`]),
    maxQueueSize: countVariable(layers, [`${prefix}MAX_QUEUE_SIZE`], 1),
    maxExportBatchSize: countVariable(layers, [`${prefix}MAX_EXPORT_BATCH_SIZE`], 1),
  };
}
