// Which sinks a file calls for, and whether they can be opened. Nothing here changes the disk.

import { accessSync, constants, realpathSync, statSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import type { Sink } from "../../model/sink.js";
import type { Config } from "../model.js";
import { type ComponentSpec, isCustom, isFile } from "./catalogue.js";
import type { ConfigDocument } from "./document.js";
import { kebab, pathText, type Table } from "./shape.js";

/** One sink to make. */
export interface PlannedSink {
  /** Equal in two versions of a file if the sink can serve both. */
  id: string;
  /** The model's key of its first mention. */
  key: string;
  /** Without `level` and inner sinks. */
  spec: ComponentSpec;
  /** The options of an `AsyncSink` around it, with the level given inside that. */
  async?: Table;
  /** The real path of its file. */
  file?: string;
  inner?: SinkMention[];
  /** The level of each mention. */
  levels: Set<string>;
}

export interface SinkMention {
  unit: PlannedSink;
  level: string;
}

export interface SinkPlan {
  /** Inner sinks come before those around them. */
  units: PlannedSink[];
  uses: Map<string, SinkMention[]>;
}

/** JSON in which the order of keys makes no difference. */
const signature = (value: unknown): string =>
  JSON.stringify(value, (_, each) =>
    typeof each === "object" && each !== null && !Array.isArray(each)
      ? Object.fromEntries(Object.entries(each).sort(([a], [b]) => (a < b ? -1 : 1)))
      : each,
  );

/** The path past the links in its folders. Throws unless the file could be made or appended to. */
export function writablePath(path: string): string {
  let existing = path;
  while (!statSync(existing, { throwIfNoEntry: false }) && dirname(existing) !== existing) existing = dirname(existing);
  const isFolder = statSync(existing).isDirectory();
  if (isFolder === (existing === path)) throw new Error(isFolder ? "it is a folder" : `${existing} is not a folder`);
  accessSync(existing, isFolder ? constants.W_OK | constants.X_OK : constants.W_OK);
  const folder = isFolder ? existing : dirname(path);
  return join(realpathSync(folder), relative(folder, path));
}

/** Relative paths start at `base`. Throws for a file that cannot be written, or that two sinks would write unalike. */
export function planSinks(document: ConfigDocument, base: string): SinkPlan {
  const units: PlannedSink[] = [];
  const files = new Map<string, PlannedSink>();

  function fileUnit(unit: PlannedSink): PlannedSink {
    const path = resolve(base, unit.spec.path as string);
    let file: string;
    try {
      file = writablePath(path);
      const clash = [...files.keys()].find((other) => other.startsWith(file + sep) || file.startsWith(other + sep));
      if (clash) throw new Error(`it and ${clash} cannot both be files`);
    } catch (thrown) {
      const { code, message } = thrown as NodeJS.ErrnoException;
      const written = document.notes.origins.get(`${unit.key}.path`)?.written;
      throw document.fault(
        `${unit.key}.path`,
        `cannot be written: ${code ?? (written ? "it is no file" : message)} (${written ?? path})`,
      );
    }
    const first = files.get(file);
    if (!first) {
      files.set(file, Object.assign(unit, { file, spec: { ...unit.spec, path } }));
      units.push(unit);
      return unit;
    }
    // What one mention leaves out, another may say.
    const { path: _, ...options } = unit.spec;
    const known: Table = { ...first.spec, async: first.async };
    const [differs] =
      Object.entries({ ...options, async: unit.async }).find(
        ([key, value]) => value !== undefined && known[key] !== undefined && signature(value) !== signature(known[key]),
      ) ?? [];
    const times = ["daily", "hourly", "period"].filter((key) => known[key] || unit.spec[key]);
    if (differs || times.length > 1) {
      const other = pathText(document.notes.origins.get(first.key)?.path ?? []);
      const what = differs === "async" ? "AsyncSink" : `\`${kebab(differs ?? "rotationPolicy")}\``;
      throw document.fault(unit.key, `names the file of ${other} with another ${what}: one file has one sink`);
    }
    Object.assign(first.spec, options);
    first.async ??= unit.async;
    return first;
  }

  function use({ level = "all", ...given }: ComponentSpec, key: string): SinkMention {
    let unit: PlannedSink = { id: "", key, spec: given as ComponentSpec, levels: new Set() };
    if (given.name === "AsyncSink") {
      const { name: _, sink, ...options } = given;
      const { level: inside, ...spec } = sink as ComponentSpec;
      unit = { ...unit, key: `${key}.sink`, spec: spec as ComponentSpec, async: { ...options, level: inside } };
    } else if (given.sinks && !isCustom(unit.spec)) {
      const { sinks, ...spec } = given;
      unit = { ...unit, spec: spec as ComponentSpec, inner: uses(sinks as ComponentSpec[], key) };
    }
    if (isFile(unit.spec)) unit = fileUnit(unit);
    else units.push(unit);
    unit.levels.add(level as string);
    return { unit, level: level as string };
  }

  // A file that one list names twice at one level would get each line twice.
  const uses = (specs: ComponentSpec[], key: string): SinkMention[] =>
    specs
      .map((spec, index) => use(spec, `${key}.sinks.${index}`))
      .filter(
        (one, index, all) => all.findIndex(({ unit, level }) => unit === one.unit && level === one.level) === index,
      );

  const plan: SinkPlan = { units, uses: new Map() };
  for (const [names, { sinks }] of Object.entries(document.loggers)) {
    if (sinks) plan.uses.set(names, uses(sinks, `loggers.${names}`));
  }
  for (const [names, list] of plan.uses) identify(list, names);
  return plan;
}

function describe({ spec, async, inner }: PlannedSink): unknown {
  // These two act once, at the start.
  const lasting = isFile(spec) ? { ...spec, truncate: undefined, rotateOnOpen: undefined } : spec;
  return [lasting, async, inner?.map(({ unit, level }) => [describe(unit), level, unit.levels.size])];
}

/** Only a file's sink is shared. Any other belongs to its entry, or to its wrapper, which closes it. */
function identify(list: readonly SinkMention[], owner: string): void {
  const seen = new Map<string, number>();
  for (const { unit } of list) {
    const description = signature(describe(unit));
    seen.set(description, (seen.get(description) ?? 0) + 1);
    unit.id = unit.file ? description : `${owner}\n${description}\n${seen.get(description)}`;
    if (unit.inner) identify(unit.inner, unit.id);
  }
}

/** The file's values with sinks that hold nothing open, enough to check it and to tell whether it exports. */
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
