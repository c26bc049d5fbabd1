// The configuration in force: puts a model into effect, and resolves each logger's settings from it.
import { resolve as resolvePath } from "node:path";
import { retire, track } from "../core/dispatch.js";
import { exitSettings, syncSignals } from "../core/exit.js";
import type { Layer } from "../core/layers.js";
import { ALL, BIT, type Mask } from "../core/levels.js";
import type { Logger } from "../core/logger.js";
import type { Formatter, Sink } from "../core/record.js";
import { setConfiguredHandler, warnOnce } from "../core/report.js";
import { type Entry, type Settings, shared } from "../core/settings.js";
import { reasonOf } from "../format/inspect.js";
import { joinRules, type Redactor } from "../format/redact.js";
import { applyOtel } from "../otel/bridge.js";
import { configFileNotice } from "../otel/settings.js";
import { TextSink, withChildren } from "../sinks/base.js";
import { ConsoleSink } from "../sinks/console.js";
import { FileSink } from "../sinks/file.js";
import { OtelSink } from "../sinks/otel.js";
import type { Levels } from "./environment.js";
import { FilteredSink, unfiltered } from "./filtered-sink.js";
import { buildModel, hasOtelSink, type Model } from "./model.js";
import { lineage } from "./names.js";

const INFO_AND_UP = ALL & -BIT.info;

/** What calls such as `log.level = …` and `setLevel` changed. A new configuration starts it afresh. */
export interface Overrides {
  levels: Map<string, Mask>;
  /** For every logger that has no entry in `levels`. */
  level?: Mask | undefined;
  formatter?: Formatter;
  /** From `setDefaultLogger`. */
  defaults?: Entry & { logger: Logger };
}

let code: Layer = { name: "code", values: {} };
let file: Layer | undefined;
let model: Model | undefined;
let overrides: Overrides = { levels: new Map() };
/** From `loadLevels`; they beat the environment's. */
let loadedLevels: Levels | undefined;
let defaultSinks: readonly Sink[] | undefined;
let environmentFile: FileSink | undefined;
/** Whether a logger outside the configuration has an `OtelSink`. */
let looseOtelSink = false;
let providersRequired = false;
/** Sinks given to `new Logger`, which a new configuration must not close. */
const loose = new WeakSet<Sink>();
let prepared = new WeakMap<readonly Sink[], readonly Sink[]>();
let redactors = new Map<string, Redactor>();
const starters: (() => void)[] = [];

/** Runs `starter` just before the first configuration takes effect. Importing the package alone does nothing. */
export function onStart(starter: () => void): void {
  starters.push(starter);
}

export function start(): void {
  for (const starter of starters.splice(0)) starter();
}

export function currentModel(): Model {
  start();
  if (!model) apply(code, file);
  return model as Model;
}

/** Throws, and changes nothing, if a layer is bad. */
function apply(nextCode: Layer, nextFile: Layer | undefined): void {
  const next = buildModel(nextFile ? [nextFile, nextCode] : [nextCode], looseOtelSink);
  const staying = new Set(withChildren(next.sinks));
  const leaves = (sink: Sink): boolean => !loose.has(sink) && !staying.has(sink);
  const left = unfiltered(model?.sinks ?? []).filter(leaves);
  for (const sink of model?.sinks ?? []) if (sink instanceof FilteredSink) sink.released = leaves(sink);
  [code, file, model] = [nextCode, nextFile, next];
  next.otel.wanted ||= providersRequired;
  redactors = new Map();
  setConfiguredHandler(next.onError);
  Object.assign(exitSettings, next.exit);
  syncSignals();
  openEnvironmentFile(next);
  changed();
  void retire(
    left,
    withChildren(left).filter((sink) => !leaves(sink)),
  );
  const notice = configFileNotice();
  if (notice) warnOnce(notice);
  applyOtel(next.otel);
}

/** Replaces what code configured. */
export function setCodeLayer(values: object): void {
  start();
  apply({ name: "code", values }, file);
  resetOverrides();
}

/** Throws what `setFileLayer` would, and changes nothing. */
export function checkFileLayer(path: string, values: object): void {
  buildModel([{ name: path, values }, code], looseOtelSink);
}

/** Replaces what the config file at `path` configured. */
export function setFileLayer(path: string, values: object): void {
  start();
  apply(code, { name: path, values });
  resetOverrides();
}

function resetOverrides(): void {
  overrides = { levels: new Map() };
  changed();
}

/** Starts the providers even if nothing is exported, for instrumentations' sake. */
export function requireProviders(): void {
  providersRequired = true;
  start();
  apply(code, file);
}

export function setLoadedLevels(levels: Levels): void {
  loadedLevels = levels;
  changed();
}

export const replacedDefault = (): Logger | undefined => overrides.defaults?.logger;

export function override(change: (overrides: Overrides) => void): void {
  currentModel();
  change(overrides);
  changed();
}

function changed(): void {
  prepared = new WeakMap();
  shared.version++;
}

/** After `shutdown()`: a logger that is used again brings its sinks back into the reach of a flush. */
export const forgetSinks: () => void = changed;

function openEnvironmentFile({ environment }: Model): void {
  const path = environment.file && resolvePath(environment.file);
  if (path === environmentFile?.path) return;
  if (environmentFile) void retire([environmentFile]);
  environmentFile = undefined;
  try {
    if (path) environmentFile = new FileSink({ path, formatter: environment.formatter });
  } catch (thrown) {
    warnOnce(
      `SPANLOG_FILE must be the path of a file that can be written: ${reasonOf(thrown)}; the variable is ignored`,
    );
  }
}

/** A list of sinks under the operator's variables. Loggers with the same list get the same result. */
function prepare(sinks: readonly Sink[], { environment }: Model): readonly Sink[] {
  let ready = prepared.get(sinks);
  if (ready) return ready;
  const all = withChildren(sinks);
  const hasFile = all.some(
    (sink) => sink === environmentFile || (sink as { path?: unknown }).path === environmentFile?.path,
  );
  ready = environmentFile && !hasFile ? [...sinks, environmentFile] : sinks;
  for (const sink of withChildren(ready)) {
    const formatter = overrides.formatter ?? (sink instanceof ConsoleSink ? environment.formatter : undefined);
    if (formatter && sink instanceof TextSink) sink.formatter = formatter;
  }
  track(ready);
  prepared.set(sinks, ready);
  return ready;
}

/** The closest of what was set at run time and what the environment, or else the configuration, says. */
function levelOf(
  line: readonly string[],
  own: Entry | undefined,
  entryAt: (key: string) => Entry | undefined,
  levels: Levels,
): Mask {
  const fromEnvironment = line.find((key) => levels.has(key.toLowerCase()));
  const fromEntry = line.find((key) => entryAt(key)?.level !== undefined);
  const ownCounts = fromEnvironment === undefined && own?.level !== undefined;
  const decidedAt = overrides.level === undefined ? (fromEnvironment ?? fromEntry) : undefined;
  if (ownCounts) return overrides.level ?? (own.level as Mask);
  for (const key of line) {
    const set = overrides.levels.get(key);
    if (set !== undefined) return set;
    if (key === decidedAt) return levels.get(key.toLowerCase()) ?? (entryAt(key)?.level as Mask);
  }
  return overrides.level ?? INFO_AND_UP;
}

function redactorOf(rules: readonly string[] | undefined, base: Redactor): Redactor {
  if (!rules) return base;
  const key = JSON.stringify(rules);
  if (redactors.size >= 256) redactors.clear();
  if (!redactors.has(key)) redactors.set(key, base.with(rules));
  return redactors.get(key) as Redactor;
}

export function resolve(name: string, own: Entry | undefined): Settings {
  if (own?.sinks) adoptLoose(own.sinks);
  const current = currentModel();
  const levels = loadedLevels ?? current.environment.levels;
  const line = lineage(name, own !== undefined && !own.sinks, current.entries.keys(), [...levels.keys()]);
  const entryAt = (key: string): Entry | undefined =>
    (key === "default" && overrides.defaults) || current.entries.get(key);
  const entries = [...line.toReversed().map(entryAt), own];
  const entry: Entry = Object.assign({}, ...entries);
  const redact = entries.map((each) => each?.redact).reduce(joinRules);
  if (!entry.sinks) defaultSinks ??= [new ConsoleSink(), new OtelSink()];
  return {
    name,
    level: levelOf(line, own, entryAt, levels),
    sinks: prepare(entry.sinks ?? (defaultSinks as readonly Sink[]), current),
    flushLevel: entry.flushLevel ?? 0,
    flushPeriod: entry.flushPeriod ?? 0,
    redact,
    redactor: redactorOf(redact, current.redactor),
    backtrace: entry.backtrace || undefined,
    source: entry.source ?? 0,
    onError: entry.onError,
    baggage: current.otel.baggage,
    spanEvents: current.otel.spanEvents,
  };
}

function adoptLoose(sinks: readonly Sink[]): void {
  for (const sink of [...withChildren(sinks), ...unfiltered(sinks)]) loose.add(sink);
  // A fork of the default logger has the default sinks, which ask for nothing.
  if (looseOtelSink || !hasOtelSink(sinks.filter((sink) => !defaultSinks?.includes(sink)))) return;
  looseOtelSink = true;
  if (model) apply(code, file);
}
