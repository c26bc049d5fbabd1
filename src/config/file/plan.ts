// Works out which sinks a config file needs, and checks that their files can be written. Nothing here changes the disk.

import { accessSync, constants, realpathSync, statSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import type { Sink } from "../../model/sink.js";
import type { Config } from "../model.js";
import { type ComponentSpec, isCustom, isFileSink } from "./component-names.js";
import type { ConfigDocument } from "./document.js";
import { type ConfigTable, kebab, pathText } from "./shape.js";

/** One sink to create. */
export interface PlannedSink {
  /** The id is the same in two versions of a config file if the sink can be reused across the reload. */
  id: string;
  /** The dotted key of the place where the config file first mentions the sink. */
  key: string;
  /** The sink's name and options, without `level` and inner sinks. */
  spec: ComponentSpec;
  /** The options of the `AsyncSink` that wraps the sink, if any, and the `level` given to the wrapped sink. */
  async?: ConfigTable;
  /** The real path of the file that the sink writes. */
  file?: string;
  inner?: SinkMention[];
  /** The levels of all mentions of the sink. */
  levels: Set<string>;
}

export interface SinkMention {
  planned: PlannedSink;
  level: string;
}

export interface SinkPlan {
  /** Inner sinks come before the sinks that wrap them. */
  plannedSinks: PlannedSink[];
  mentionsByLoggers: Map<string, SinkMention[]>;
}

/** Serializes to JSON with sorted keys, so that equal values give equal text. */
const stableJson = (value: unknown): string =>
  JSON.stringify(value, (_, each) =>
    typeof each === "object" && each !== null && !Array.isArray(each)
      ? Object.fromEntries(Object.entries(each).sort(([a], [b]) => (a < b ? -1 : 1)))
      : each,
  );

/** Resolves the symbolic links among the folders of `path`. Throws if the file cannot be created or appended to. */
export function writablePath(path: string): string {
  let existing = path;
  while (!statSync(existing, { throwIfNoEntry: false }) && dirname(existing) !== existing) existing = dirname(existing);
  const isFolder = statSync(existing).isDirectory();
  if (isFolder === (existing === path)) throw new Error(isFolder ? "it is a folder" : `${existing} is not a folder`);
  accessSync(existing, isFolder ? constants.W_OK | constants.X_OK : constants.W_OK);
  const folder = isFolder ? existing : dirname(path);
  return join(realpathSync(folder), relative(folder, path));
}

/**
 * Relative paths are resolved against `base`. Throws if a log file cannot be written, or if two sinks name the same
 * file with different options.
 */
export function planSinks(document: ConfigDocument, base: string): SinkPlan {
  const plannedSinks: PlannedSink[] = [];
  const files = new Map<string, PlannedSink>();

  function planFileSink(planned: PlannedSink): PlannedSink {
    const path = resolve(base, planned.spec.path as string);
    let file: string;
    try {
      file = writablePath(path);
      const clash = [...files.keys()].find((other) => other.startsWith(file + sep) || file.startsWith(other + sep));
      if (clash) throw new Error(`it and ${clash} cannot both be files`);
    } catch (thrown) {
      const { code, message } = thrown as NodeJS.ErrnoException;
      const rawText = document.readInfo.origins.get(`${planned.key}.path`)?.rawText;
      throw document.errorAt(
        `${planned.key}.path`,
        `cannot be written: ${code ?? (rawText ? "it is not a file" : message)} (${rawText ?? path})`,
      );
    }
    const first = files.get(file);
    if (!first) {
      files.set(file, Object.assign(planned, { file, spec: { ...planned.spec, path } }));
      plannedSinks.push(planned);
      return planned;
    }
    // Several mentions of one file share a sink, so their options are merged and must not conflict.
    const { path: _, ...options } = planned.spec;
    const known: ConfigTable = { ...first.spec, async: first.async };
    const [differs] =
      Object.entries({ ...options, async: planned.async }).find(
        ([key, value]) =>
          value !== undefined && known[key] !== undefined && stableJson(value) !== stableJson(known[key]),
      ) ?? [];
    const times = ["daily", "hourly", "period"].filter((key) => known[key] || planned.spec[key]);
    if (differs || times.length > 1) {
      const other = pathText(document.readInfo.origins.get(first.key)?.path ?? []);
      const what = differs === "async" ? "AsyncSink" : `\`${kebab(differs ?? "rotationPolicy")}\``;
      throw document.errorAt(
        planned.key,
        `names the file of ${other} with another ${what}: one file has one sink, so give both the same options`,
      );
    }
    Object.assign(first.spec, options);
    first.async ??= planned.async;
    return first;
  }

  function planMention({ level = "all", ...given }: ComponentSpec, key: string): SinkMention {
    let planned: PlannedSink = { id: "", key, spec: given as ComponentSpec, levels: new Set() };
    if (given.name === "AsyncSink") {
      const { name: _, sink, ...options } = given;
      const { level: inside, ...spec } = sink as ComponentSpec;
      planned = { ...planned, key: `${key}.sink`, spec: spec as ComponentSpec, async: { ...options, level: inside } };
    } else if (given.sinks && !isCustom(planned.spec)) {
      const { sinks, ...spec } = given;
      planned = { ...planned, spec: spec as ComponentSpec, inner: planMentions(sinks as ComponentSpec[], key) };
    }
    if (isFileSink(planned.spec)) planned = planFileSink(planned);
    else plannedSinks.push(planned);
    planned.levels.add(level as string);
    return { planned, level: level as string };
  }

  // Duplicates are removed: a file that one list names twice at the same level would get each line twice.
  const planMentions = (specs: ComponentSpec[], key: string): SinkMention[] =>
    specs
      .map((spec, index) => planMention(spec, `${key}.sinks.${index}`))
      .filter(
        (one, index, all) =>
          all.findIndex(({ planned, level }) => planned === one.planned && level === one.level) === index,
      );

  const plan: SinkPlan = { plannedSinks, mentionsByLoggers: new Map() };
  for (const [names, { sinks }] of Object.entries(document.loggers)) {
    if (sinks) plan.mentionsByLoggers.set(names, planMentions(sinks, `loggers.${names}`));
  }
  for (const [names, list] of plan.mentionsByLoggers) assignIds(list, names);
  return plan;
}

function identityOf({ spec, async, inner }: PlannedSink): unknown {
  // `truncate` and `rotateOnOpen` act only when the file is first opened, so changing them needs no new sink.
  const comparedSpec = isFileSink(spec) ? { ...spec, truncate: undefined, rotateOnOpen: undefined } : spec;
  return [comparedSpec, async, inner?.map(({ planned, level }) => [identityOf(planned), level, planned.levels.size])];
}

/**
 * Only file sinks are shared between loggers. Any other sink belongs to one logger entry, or to the wrapper that closes
 * it, so its id includes that owner.
 */
function assignIds(list: readonly SinkMention[], owner: string): void {
  const seen = new Map<string, number>();
  for (const { planned } of list) {
    const description = stableJson(identityOf(planned));
    seen.set(description, (seen.get(description) ?? 0) + 1);
    planned.id = planned.file ? description : `${owner}\n${description}\n${seen.get(description)}`;
    if (planned.inner) assignIds(planned.inner, planned.id);
  }
}

/**
 * Returns the file's configuration with stub sinks that open nothing. That is enough to validate the configuration, and
 * to tell whether it exports.
 */
export function configWithStubSinks({ settings, loggers }: ConfigDocument): Config {
  const stubsFor = (spec: ComponentSpec): Sink[] => {
    if (spec.name === "OtelSink") return [{ write() {}, sinkTraits: { output: "otel" } }];
    return spec.sinks && !isCustom(spec) ? (spec.sinks as ComponentSpec[]).flatMap(stubsFor) : [{ write() {} }];
  };
  const entries = Object.entries(loggers).map(([names, logger]) => [
    names,
    { ...logger, sinks: logger.sinks?.flatMap(stubsFor) },
  ]);
  return { ...settings, loggers: Object.fromEntries(entries) };
}
