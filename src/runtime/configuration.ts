// The active configuration. It applies a model to the runtime, and resolves each logger's settings from the model.

import type { LevelsByName } from "../config/environment.js";
import type { Layer } from "../config/layers.js";
import type { ConfigModel } from "../config/model.js";
import { buildModel } from "../config/model.js";
import { configFileNotice } from "../config/otel-variables.js";
import type { EnvironmentVariables } from "../config/variables.js";
import type { Dispatcher } from "../logger/dispatcher.js";
import type { Logger } from "../logger/logger.js";
import type { SettingsSource } from "../logger/logger-runtime.js";
import type { LoggerSettings, ParsedLoggerConfig } from "../logger/settings.js";
import type { LevelMask } from "../model/levels.js";
import type { Redactor } from "../model/redact.js";
import type { OtelBridge } from "../otel/bridge.js";
import type { SinkRuntime } from "../sinks/base/base-sink.js";
import { BoundedMap } from "../util/cache.js";
import { exportNotice } from "./export-notice.js";
import type { RuntimeOverrides } from "./inheritance.js";
import { inheritSettings } from "./inheritance.js";
import { SinkLists } from "./sink-lists.js";
import type { SinksInUse } from "./sinks-in-use.js";
import { StartupVariables } from "./startup-variables.js";

export interface ConfiguredRuntime extends SinkRuntime {
  readonly otel: OtelBridge;
  readonly dispatcher: Dispatcher;
  readonly sinksInUse: SinksInUse;
}

export interface ConfigurationEvents {
  /** Runs just before the first configuration takes effect. */
  onStart(): void;
  /** Runs just before environment variables that changed during start-up take effect. */
  onVariablesChanged(): void;
}

export class Configuration implements SettingsSource {
  version = 0;
  allLevelsSetAt = 0;
  isBeforeFirstRecord = true;
  readonly variables: EnvironmentVariables;
  readonly #runtime: ConfiguredRuntime;
  readonly #events: ConfigurationEvents;
  readonly #startup: StartupVariables;
  readonly #sinks: SinkLists;
  readonly #redactors = new BoundedMap<string, Redactor>(256);
  isStarted = false;
  #code: Layer = { name: "code", values: {} };
  #file: Layer | undefined;
  #model: ConfigModel | undefined;
  #overrides: RuntimeOverrides = { levels: new Map() };
  /** The levels from `loadLevels`, which replace those from the environment. */
  #loadedLevels: LevelsByName | undefined;
  #providersRequired = false;

  constructor(runtime: ConfiguredRuntime, variables: EnvironmentVariables, events: ConfigurationEvents) {
    this.variables = variables;
    this.#runtime = runtime;
    this.#events = events;
    this.#sinks = new SinkLists(runtime);
    this.#startup = new StartupVariables(runtime.clock, variables, () => this.#applyChangedVariables());
  }

  get model(): ConfigModel {
    this.start();
    if (!this.#model) this.#apply();
    return this.#model as ConfigModel;
  }

  /** The logger that was passed to `setDefaultLogger`. */
  get defaultLogger(): Logger | undefined {
    return this.#overrides.defaults?.logger;
  }

  start(): void {
    if (this.isStarted) return;
    this.isStarted = true;
    this.#startup.start();
    this.#runtime.exit.add("records", () => this.#startup.checkLate());
    this.#events.onStart();
  }

  checkEnvironment(): boolean {
    return this.#startup.checkAtUse();
  }

  noteFirstRecord(): void {
    this.isBeforeFirstRecord = false;
    this.#startup.checkAtFirstRecord();
  }

  /** Reads all environment variables again, before a new configuration is applied. */
  reloadVariables(): void {
    if (this.variables.takeChanges().length > 0) this.#applyChangedVariables();
    this.variables.reload();
  }

  /** Replaces the options from `configure`. Throws, and changes nothing, if they are invalid. */
  setCodeLayer(values: object): void {
    this.start();
    this.reloadVariables();
    const previous = this.#model;
    this.#apply({ name: "code", values }, this.#file);
    this.resetOverrides();
    const notice = exportNotice(values, this.model, previous, this.#sinks.hasStandaloneOtelSink);
    if (notice) this.#runtime.errors.warnOnce(notice);
  }

  /** Throws the error that `setFileLayer` would throw, and changes nothing. */
  checkFileLayer(path: string, values: object): void {
    buildModel([{ name: path, values }, this.#code], this.variables, this.#sinks.hasStandaloneOtelSink);
  }

  /** Replaces the options from the config file with those of the file at `path`. */
  setFileLayer(path: string, values: object): void {
    this.#apply(this.#code, { name: path, values });
  }

  /** Starts the OpenTelemetry providers even if nothing is exported, because instrumentations need them. */
  requireProviders(): void {
    if (this.#providersRequired) return;
    this.#providersRequired = true;
    this.start();
    this.#apply();
  }

  setLoadedLevels(levels: LevelsByName): void {
    this.#loadedLevels = levels;
    this.invalidate();
  }

  setLevel(name: string, level: LevelMask): void {
    this.override(({ levels }) => levels.set(name || "default", level));
  }

  override(change: (overrides: RuntimeOverrides, model: ConfigModel) => void): void {
    const { model } = this;
    change(this.#overrides, model);
    this.invalidate();
  }

  resetOverrides(): void {
    this.#overrides = { levels: new Map() };
    this.invalidate();
  }

  /** Makes every logger resolve its settings again. */
  invalidate(): void {
    this.#sinks.invalidate();
    this.version++;
  }

  resolve(name: string, own: ParsedLoggerConfig | undefined): LoggerSettings {
    if (own?.sinks && this.#sinks.addStandalone(own.sinks) && this.#model) this.#apply();
    const { model } = this;
    const { entry, level, redact } = inheritSettings(name, own, model, this.#overrides, this.#loadedLevels);
    const addRules = (rules: string): Redactor => model.redactor.with(JSON.parse(rules));
    return {
      name,
      level,
      sinks: this.#sinks.prepare(entry.sinks, model.environment.formatter, this.#overrides.formatter),
      flushLevel: entry.flushLevel ?? 0,
      flushPeriod: entry.flushPeriod ?? 0,
      redact,
      redactor: redact ? this.#redactors.getOrCreate(JSON.stringify(redact), addRules) : model.redactor,
      backtrace: entry.backtrace || undefined,
      source: entry.source ?? 0,
      onError: entry.onError,
      baggage: model.otel.baggage,
      spanEvents: model.otel.spanEvents,
    };
  }

  #applyChangedVariables(): void {
    try {
      this.#events.onVariablesChanged();
      this.#apply();
    } catch (thrown) {
      this.#runtime.errors.report("could not apply the environment variables that changed", thrown);
    }
  }

  #apply(code: Layer = this.#code, file: Layer | undefined = this.#file): void {
    const { errors, exit, otel } = this.#runtime;
    const model = buildModel(file ? [file, code] : [code], this.variables, this.#sinks.hasStandaloneOtelSink);
    const previous = this.#model;
    [this.#code, this.#file, this.#model] = [code, file, model];
    model.otel.wanted ||= this.#providersRequired;
    this.#redactors.clear();
    errors.configuredHandler = model.onError;
    errors.redactor = otel.rules.redactor = model.redactor;
    exit.settings = model.exit;
    this.#sinks.openEnvironmentFile(model.environment);
    this.invalidate();
    this.#sinks.retireUnused(previous?.sinks ?? [], model.sinks);
    const notice = configFileNotice(this.variables);
    if (notice) errors.warnOnce(notice);
    otel.apply(model.otel);
  }
}
