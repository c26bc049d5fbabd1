// Decides for each record and span which provider gets it: the application's, spanlog's own, or none.

import type { Context, LoggerProvider, Span, TextMapPropagator, TracerProvider } from "@opentelemetry/api";
import { trace } from "@opentelemetry/api";
import { apiGlobals } from "../compat/otel-globals.js";
import { LegacyLogsBridge } from "../compat/otel-legacy-logs.js";
import { type GlobalProviders, registerProviders, unwrapProvider } from "../compat/otel-registry.js";
import type { DeliveryRuntime } from "../delivery/delivery-runtime.js";
import type { Signal } from "../delivery/destination.js";
import type { SettingsSource, SpanStarter, Tracing } from "../logger/logger-runtime.js";
import { LEVEL_BIT } from "../model/levels.js";
import type { LogRecord } from "../model/record.js";
import { redactorOf } from "../model/record.js";
import type { Redactor } from "../model/redact.js";
import type { Attributes } from "../util/inspect.js";
import { ExportRules, limitValue, REDACTOR_KEY } from "./export-rules.js";
import { matchesPath } from "./ignored-requests.js";
import loadStart from "./load.cjs";
import { adaptForSdk, addSpanEvent, isUnsampled, toOtelRecord, toReadableRecord } from "./mapping.js";
import { MetricsStarter } from "./metrics/starter.js";
import { ScopeCache } from "./scope-cache.js";
import type { InstrumentationChoice, OtelSettings } from "./settings.js";
import type * as Start from "./start.js";
import { loggerSwitch, tracerSwitch } from "./switches.js";

export interface OtelRuntime extends DeliveryRuntime {
  readonly configuration: SettingsSource & { start(): void };
}

export class OtelBridge implements Tracing {
  readonly rules = new ExportRules();
  readonly #runtime: OtelRuntime;
  readonly #loggerSwitch: LoggerProvider;
  readonly #tracerSwitch: TracerProvider;
  readonly #legacyLogs: LegacyLogsBridge;
  readonly #metrics: MetricsStarter;
  readonly #renew = (): void => this.#pipeline?.renewProviders();
  readonly #loggers = new ScopeCache((provider: LoggerProvider, name) => provider.getLogger(name), this.#renew);
  readonly #tracers = new ScopeCache((provider: TracerProvider, name) => provider.getTracer(name), this.#renew);
  #settings: OtelSettings | undefined;
  #start: typeof Start | undefined;
  #providers: GlobalProviders | undefined;
  #propagator: TextMapPropagator | undefined;
  #pipeline: Start.Pipeline | undefined;
  /** Whether the pipeline has yet to see the settings. */
  #isStale = false;
  /** Whether all the code that the settings need has been loaded. */
  #isLoaded = false;
  /** Whether our copy of the API can see the global providers. */
  #isVisible = true;
  #lastForeignLoggers: LoggerProvider | undefined;
  #isFlushScheduled = false;

  constructor(runtime: OtelRuntime) {
    this.#runtime = runtime;
    this.#loggerSwitch = loggerSwitch(() => {
      this.#noteUse();
      return this.#foreignLoggerProvider() ?? this.#ownPipeline()?.providers?.logs;
    });
    const currentProvider = (): TracerProvider | undefined => {
      this.#noteUse();
      return runtime.scopes.current()?.capture?.tracerProvider ?? this.#tracerProvider();
    };
    this.#tracerSwitch = tracerSwitch(runtime.scopes, currentProvider, (target) => this.ignoresPath(target));
    this.#metrics = new MetricsStarter(runtime, this.rules, () => this.#ownPipeline()?.resource);
    this.#legacyLogs = new LegacyLogsBridge(this.#loggerSwitch);
  }

  /**
   * The provider for instrumentations that use our copy of the API. Unlike the API's proxy, it follows a provider that
   * the application registers later. It is `undefined` if such instrumentations could not see the active context.
   */
  get instrumentationProvider(): TracerProvider | undefined {
    if (!this.#isVisible) return undefined;
    this.#start?.preloadSdk();
    return this.#start ? this.#tracerSwitch : trace.getTracerProvider();
  }

  get instrumentations(): InstrumentationChoice {
    return this.#currentSettings().instrumentations;
  }

  get isDisabled(): boolean {
    return this.#currentSettings().disabled;
  }

  get knownMethods(): ReadonlySet<string> {
    return this.#currentSettings().knownMethods;
  }

  ignoresPath(target: string): boolean {
    return matchesPath(this.#currentSettings().ignorePaths, target);
  }

  /**
   * Applies new settings. The first time that they ask for export, it loads the export code and registers the
   * providers.
   */
  apply(settings: OtelSettings): void {
    if (!this.#settings) {
      this.#legacyLogs.install();
      if (this.#foreignLoggerProvider()) this.#legacyLogs.adoptEarlyLoggers();
    }
    this.#settings = settings;
    this.#isLoaded = !settings.wanted;
    this.#isStale = settings.wanted || this.#pipeline !== undefined;
    this.#loadIfWanted();
    if (this.#providers) this.#metrics.apply(settings.metrics, this.#providers);
    if (settings.diagnostics) this.#start?.showDiagnostics(settings.diagnostics);
    // A spool from an earlier run has to be sent even if this run logs nothing.
    this.#runtime.clock.setImmediate(() => {
      // `require` fails while an `import()` is in the middle of loading the same modules.
      this.#loadIfWanted();
      if (this.#providers) this.#metrics.apply(this.#settings?.metrics, this.#providers);
      if (this.#foreignLoggerProvider()) this.#legacyLogs.adoptEarlyLoggers();
      this.#ownPipeline();
    }, true);
  }

  emit(record: LogRecord): void {
    if (isUnsampled(record) && !(this.#currentSettings().unsampledLevel & LEVEL_BIT[record.level])) return;
    const foreign = this.#foreignLoggerProvider();
    if (foreign !== this.#lastForeignLoggers) {
      this.#lastForeignLoggers = foreign;
      this.#legacyLogs.adoptEarlyLoggers();
    }
    const own = foreign ? undefined : this.#ownPipeline();
    if (own?.directLogs) {
      own.directLogs.onEmit(toReadableRecord(record, own.resource));
      return;
    }
    const provider = foreign ?? own?.providers?.logs;
    if (!provider) return;
    const active = this.#runtime.scopes.activeContext();
    const redactor = redactorOf(record);
    const mapped = toOtelRecord(
      record,
      redactor ? active.setValue(REDACTOR_KEY, redactor) : active,
      own?.officialJson ?? true,
    );
    if (foreign) mapped.attributes = this.#withinLimit(mapped.attributes, "logs");
    this.#loggers.get(provider, record.logger).emit(mapped);
  }

  /**
   * Returns a tracer that skips the SDK, for the spans of `spanlog/register`, or `undefined` if they need a provider.
   */
  directTracer(name: string, version: string): SpanStarter | undefined {
    this.#noteUse();
    if (this.#runtime.scopes.current()?.capture || this.#foreignTracerProvider()) return undefined;
    return this.#ownPipeline()?.directTracer(name, version);
  }

  /** Whether a propagator could find anything in the headers of a request. */
  mayCarryContext(headers: Readonly<Record<string, unknown>>): boolean {
    if (apiGlobals()?.propagation !== this.#propagator) return true;
    const { traceparent, baggage, b3, "x-b3-traceid": b3Multi } = headers;
    return (traceparent ?? baggage ?? b3 ?? b3Multi) !== undefined;
  }

  tracer(name: string): SpanStarter | undefined {
    const direct = this.#foreignTracerProvider() ? undefined : this.#ownPipeline()?.directTracer(name);
    if (direct) return direct;
    const provider = this.#tracerProvider();
    return provider && this.#tracers.get(provider, name);
  }

  spanAttributes(attributes: Attributes): Attributes {
    if (this.#foreignTracerProvider()) return this.#withinLimit(adaptForSdk(attributes, true), "traces");
    return adaptForSdk(attributes, this.#pipeline?.officialJson ?? false);
  }

  setSpanRedactor(span: Span, redactor: Redactor): void {
    this.rules.spanRedactors.set(span, redactor);
  }

  addEvent(record: LogRecord, context: Context): void {
    addSpanEvent(record, context);
  }

  /** Flushes our processors, and the application's providers. Never rejects. */
  async flush(timeout: number | undefined): Promise<void> {
    this.#ownPipeline();
    await Promise.all([
      this.#pipeline?.flush(timeout),
      ...[this.#foreignLoggerProvider(), this.#foreignTracerProvider()].map(async (provider) => {
        try {
          await (unwrapProvider(provider) as { forceFlush?(): Promise<void> } | undefined)?.forceFlush?.();
        } catch (thrown) {
          this.#runtime.errors.report(
            "the application's provider failed to flush, so its last records or spans may not be exported",
            thrown,
          );
        }
      }),
    ]);
  }

  /** Exports the metrics. Call it after `flush`, so that they include its result. Never rejects. */
  flushMetrics(timeout: number | undefined): Promise<void> | undefined {
    return this.#metrics.flush(timeout);
  }

  /** Starts sending the log records of this turn of the event loop, without waiting for the result. */
  startFlush(): void {
    if (this.#isFlushScheduled || !this.#pipeline) return;
    this.#isFlushScheduled = true;
    this.#runtime.clock.setImmediate(() => {
      this.#isFlushScheduled = false;
      void this.#pipeline?.startFlush();
    }, true);
  }

  /** Shuts down our processors, but not the application's providers. A later record starts the exporters again. */
  async shutdown(timeout: number | undefined): Promise<void> {
    this.#ownPipeline();
    const closing = this.#pipeline?.shutdown(timeout);
    await Promise.all([closing, this.flush(timeout)]);
  }

  #currentSettings(): OtelSettings {
    if (!this.#settings) this.#runtime.configuration.start();
    return this.#settings as OtelSettings;
  }

  /** Records and spans of other libraries count as the first record too. */
  #noteUse(): void {
    const { configuration } = this.#runtime;
    if (configuration.isBeforeFirstRecord) configuration.noteFirstRecord();
    else configuration.checkEnvironment();
  }

  /**
   * The pipeline is built at first use, so that a `configure` call right after `getLogger` still decides where all data
   * goes.
   */
  #ownPipeline(): Start.Pipeline | undefined {
    const settings = this.#settings;
    if (this.#isStale && this.#isLoaded && this.#start && settings) {
      this.#isStale = false;
      this.#pipeline ??= new this.#start.Pipeline(this.#runtime, this.rules);
      this.#pipeline.apply(settings);
    }
    return settings?.wanted && !settings.disabled ? this.#pipeline : undefined;
  }

  /**
   * Applies the length limit first. The application's SDK reads the same environment variables, but does not mark a
   * cut.
   */
  #withinLimit<T>(attributes: T, signal: Signal): T {
    const limit = this.#settings?.[signal].limits.attributeValueLengthLimit;
    return limit === undefined ? attributes : limitValue(attributes, limit);
  }

  #tracerProvider(): TracerProvider | undefined {
    return this.#foreignTracerProvider() ?? this.#ownPipeline()?.providers?.traces;
  }

  #foreignTracerProvider(): TracerProvider | undefined {
    const provider = apiGlobals()?.trace;
    return provider === this.#tracerSwitch ? undefined : provider;
  }

  #foreignLoggerProvider(): LoggerProvider | undefined {
    const provider = apiGlobals()?.logs as LoggerProvider | undefined;
    return provider && provider !== this.#loggerSwitch ? provider : this.#legacyLogs.foreignProvider;
  }

  #loadIfWanted(): void {
    if (!this.#settings?.wanted || this.#isLoaded) return;
    const { errors, scopes } = this.#runtime;
    const isFirst = !this.#start;
    try {
      const start = loadStart() as typeof Start;
      start.loadWhatIsNeeded(this.#settings);
      [this.#start, this.#isLoaded] = [start, true];
    } catch (thrown) {
      errors.report("could not load the OpenTelemetry SDK, so nothing is exported yet", thrown);
      return;
    }
    if (!isFirst) return;
    scopes.ownManager = new this.#start.ScopeContextManager(scopes);
    this.#propagator = this.#start.propagatorSwitch(errors, () => this.#settings?.propagators ?? []);
    this.#providers = {
      context: scopes.ownManager,
      propagation: this.#propagator,
      trace: this.#tracerSwitch,
      logs: this.#loggerSwitch,
    };
    this.#isVisible = registerProviders(this.#providers, errors.warnOnce);
    this.#legacyLogs.adoptEarlyLoggers();
  }
}
