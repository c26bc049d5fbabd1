// Decides, call by call, which providers get records and spans: the application's, ours, or none.
import {
  type Context,
  createNoopLogger,
  INVALID_SPAN_CONTEXT,
  type LoggerProvider,
  type Logger as OtelLogger,
  type Span,
  type SpanOptions,
  type Tracer,
  type TracerProvider,
  trace,
} from "@opentelemetry/api";
import type { Attributes, LogRecord } from "../core/record.js";
import { report } from "../core/report.js";
import { activeContext, currentScope, inContext } from "../core/scope.js";
import {
  adoptLegacyLoggers,
  bridgeLegacyLogs,
  foreignLoggerProvider,
  foreignTracerProvider,
  registerGlobals,
} from "./globals.js";
import load from "./load.cjs";
import { fit, toOtelRecord, toReadableRecord } from "./mapping.js";
import type * as Sdk from "./sdk.js";
import type { OtelSettings } from "./settings.js";

let settings: OtelSettings | undefined;
let sdk: typeof Sdk | undefined;
let pipeline: Sdk.Pipeline | undefined;
/** Whether `pipeline` has yet to see `settings`. */
let stale = false;

/** Built at first use, so that a `configure` call right after `getLogger` decides alone where data goes. */
function ownPipeline(): Sdk.Pipeline | undefined {
  if (stale && sdk && settings) {
    stale = false;
    pipeline ??= new sdk.Pipeline();
    pipeline.apply(settings);
  }
  return settings?.wanted && !settings.disabled ? pipeline : undefined;
}

/** A provider's loggers or tracers by name, without the SDK's cost of building a key for each look-up. */
class ScopeCache<Provider, Item> {
  readonly #make: (provider: Provider, name: string) => Item;
  #provider: Provider | undefined;
  #items = new Map<string, Item>();

  constructor(make: (provider: Provider, name: string) => Item) {
    this.#make = make;
  }

  get(provider: Provider, name: string): Item {
    if (provider !== this.#provider) {
      this.#provider = provider;
      this.#items = new Map();
    }
    let item = this.#items.get(name);
    if (item === undefined) {
      item = this.#make(provider, name || "default");
      this.#items.set(name, item);
      if (this.#items.size > 2048) {
        this.#provider = undefined;
        // The SDK keeps every scope for ever.
        pipeline?.renewProviders();
      }
    }
    return item;
  }
}

const loggers = new ScopeCache((provider: LoggerProvider, name) => provider.getLogger(name));
const tracers = new ScopeCache((provider: TracerProvider, name) => provider.getTracer(name));

const currentLoggerProvider = (): LoggerProvider | undefined =>
  foreignLoggerProvider() ?? ownPipeline()?.loggerProvider;
const currentTracerProvider = (): TracerProvider | undefined =>
  foreignTracerProvider() ?? ownPipeline()?.tracerProvider;

let adopted: LoggerProvider | undefined;

export function emit(record: LogRecord): void {
  const foreign = foreignLoggerProvider();
  if (foreign !== adopted) {
    adopted = foreign;
    adoptLegacyLoggers(loggerSwitch);
  }
  const own = foreign ? undefined : ownPipeline();
  if (own?.shortcut) {
    own.shortcut.onEmit(toReadableRecord(record, own.resource));
    return;
  }
  const provider = foreign ?? own?.loggerProvider;
  if (provider) loggers.get(provider, record.logger).emit(toOtelRecord(record, own?.officialJson ?? true));
}

export function tracerFor(name: string): Tracer | undefined {
  const provider = currentTracerProvider();
  return provider && tracers.get(provider, name);
}

export function spanAttributes(attributes: Attributes): Attributes {
  return fit(attributes, foreignTracerProvider() !== undefined || (pipeline?.officialJson ?? false));
}

/** Remembers what `make` gave for the provider it saw last. */
function following<Provider, Item>(
  current: () => Provider | undefined,
  make: (provider: Provider) => Item,
): () => Item | undefined {
  let seen: Provider | undefined;
  let item: Item | undefined;
  return () => {
    const provider = current();
    if (provider !== seen) [seen, item] = [provider, provider && make(provider)];
    return item;
  };
}

// The providers that we register. What instrumentations take from them follows each change of the settings.
const loggerSwitch: LoggerProvider = {
  getLogger(...scope): OtelLogger {
    const current = following(currentLoggerProvider, (provider) => provider.getLogger(...scope));
    return {
      emit: (record) => current()?.emit(record),
      enabled: (options) => (current() ?? createNoopLogger()).enabled(options),
    };
  },
};

const tracerSwitch: TracerProvider = {
  getTracer(...scope): Tracer {
    const current = following(
      () => currentScope()?.capture?.tracerProvider ?? currentTracerProvider(),
      (provider) => provider.getTracer(...scope),
    );
    const startSpan = (name: string, options?: SpanOptions, context: Context = activeContext()): Span =>
      current()?.startSpan(name, options, context) ??
      trace.wrapSpanContext(trace.getSpanContext(context) ?? INVALID_SPAN_CONTEXT);
    const startActiveSpan = (name: string, ...rest: unknown[]): unknown => {
      const fn = rest.pop() as (span: Span) => unknown;
      const [options, context = activeContext()] = rest as [SpanOptions?, Context?];
      const span = startSpan(name, options, context);
      return inContext(trace.setSpan(context, span), () => fn(span));
    };
    return { startSpan, startActiveSpan } as Tracer;
  },
};

function loadSdk(): void {
  try {
    sdk = load.sdk() as typeof Sdk;
  } catch (thrown) {
    report("could not load the OpenTelemetry SDK, so nothing is exported yet", thrown);
    return;
  }
  const propagation = sdk.propagatorSwitch(() => settings?.propagators ?? []);
  registerGlobals({ context: sdk.contextManager(), propagation, trace: tracerSwitch, logs: loggerSwitch });
  adoptLegacyLoggers(loggerSwitch);
}

/** Takes new settings. The first that want export load the SDK and register our providers. */
export function applyOtel(next: OtelSettings): void {
  if (!settings) bridgeLegacyLogs(loggerSwitch, () => sdk !== undefined || foreignLoggerProvider() !== undefined);
  settings = next;
  stale = next.wanted || pipeline !== undefined;
  if (next.wanted && !sdk) loadSdk();
  if (next.diagnostics) sdk?.showDiagnostics(next.diagnostics);
  // With no record at all, an earlier run's spool still has to be sent.
  setImmediate(() => {
    // `require` fails while an `import()` is in the middle of loading the same modules.
    if (settings?.wanted && !sdk) loadSdk();
    if (foreignLoggerProvider()) adoptLegacyLoggers(loggerSwitch);
    ownPipeline();
  });
}

interface Flushable {
  forceFlush?(): Promise<void>;
  getDelegate?(): Flushable;
}

/** Flushes our processors, and the application's providers. Never rejects. */
export async function flushOtel(timeout: number | undefined): Promise<void> {
  const foreign = [foreignLoggerProvider(), foreignTracerProvider()] as (Flushable | undefined)[];
  ownPipeline();
  await Promise.all([
    pipeline?.flush(timeout),
    ...foreign.map(async (provider) => {
      try {
        await (provider?.getDelegate?.() ?? provider)?.forceFlush?.();
      } catch (thrown) {
        report("the application's provider failed to flush", thrown);
      }
    }),
  ]);
}

let hurrying = false;

/** Starts sending the log records of this turn of the event loop, and waits for nothing. */
export function hurryOtel(): void {
  if (hurrying || !pipeline) return;
  hurrying = true;
  setImmediate(() => {
    hurrying = false;
    void pipeline?.hurry();
  });
}

/** Ends our processors; the application's providers are its own to end. A later record starts the exporters again. */
export async function shutdownOtel(timeout: number | undefined): Promise<void> {
  ownPipeline();
  const closing = pipeline?.shutdown(timeout);
  await Promise.all([closing, flushOtel(timeout)]);
}
