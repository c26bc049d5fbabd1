// spanlog's own providers and their processors, which follow the current settings.

import type { Resource } from "@opentelemetry/resources";
import type { ReadableSpan, Sampler } from "@opentelemetry/sdk-trace";
import type { DeliveryRuntime } from "../delivery/delivery-runtime.js";
import type { Signal } from "../delivery/destination.js";
import { DurableProcessor } from "../delivery/durable.js";
import { BoundedMap } from "../util/cache.js";
import { DirectTracer } from "./direct/tracer.js";
import type { ExportRules } from "./export-rules.js";
import loadSdk from "./load-sdk.cjs";
import { callProcessor, LogProcessorList, type Processor, SpanProcessorList } from "./processor-list.js";
import { createResource, instanceIdOf } from "./resource.js";
import type * as Sdk from "./sdk.js";
import type { OtelSettings, SignalSettings } from "./settings.js";
import { DEFAULT_ATTRIBUTE_COUNT } from "./settings.js";

/** A processor that sends one signal over OTLP. */
type ExportingProcessor = DurableProcessor | Sdk.StandardProcessor;

const sdk = (): typeof Sdk => loadSdk() as typeof Sdk;

const hasDefaultLimits = ({ limits }: SignalSettings): boolean =>
  Object.entries(limits).every(
    ([name, limit]) => limit === (name === "attributeCountLimit" ? DEFAULT_ATTRIBUTE_COUNT : undefined),
  );

export class Pipeline {
  resource!: Resource;
  /**
   * The durable log processor, if it is the only processor and no limit applies. Records then go straight to it,
   * because the provider would only check and copy attributes that have been checked and copied already.
   */
  directLogs: DurableProcessor | undefined;
  /** Whether the official JSON serializer is in use. */
  officialJson = false;
  #settings!: OtelSettings;
  readonly #runtime: DeliveryRuntime;
  readonly #rules: ExportRules;
  readonly #logs: LogProcessorList;
  readonly #spans: SpanProcessorList;
  readonly #exporting: Partial<Record<Signal, { key: string; headers: unknown; processor: ExportingProcessor }>> = {};
  /** Processors that were replaced, and are still sending what they had. */
  readonly #closing = new Set<Promise<void>>();
  readonly #ended = new WeakSet<Processor>();
  /** Each thread has its own instance id, since each thread reports its own metrics. */
  readonly #instanceId: string;
  #providers: Sdk.Providers | undefined;
  /** This is set while spanlog's own spans can skip the SDK. */
  #direct: { tracers: BoundedMap<string, DirectTracer>; sampler: Sampler | undefined } | undefined;

  constructor(runtime: DeliveryRuntime, rules: ExportRules) {
    this.#rules = rules;
    this.#runtime = runtime;
    this.#instanceId = instanceIdOf(runtime.scopes.ids.hex(16));
    this.#logs = new LogProcessorList(runtime.errors, rules);
    this.#spans = new SpanProcessorList(runtime.errors, rules);
  }

  /** The SDK's providers, which load on first use. They are `undefined` if they cannot. */
  get providers(): Sdk.Providers | undefined {
    try {
      this.#providers ??= sdk().createProviders(this.#settings, this.resource, this.#logs, this.#spans);
    } catch (thrown) {
      this.#runtime.errors.report("could not load the OpenTelemetry SDK, so a record or span is not exported", thrown);
    }
    return this.#providers;
  }

  /** Returns `undefined` if spans have to go through the SDK. */
  directTracer(name: string, version?: string): DirectTracer | undefined {
    const direct = this.#direct;
    if (!direct) return undefined;
    let tracer = direct.tracers.get(name);
    if (!tracer) {
      const { clock, scopes } = this.#runtime;
      const onEnd = (span: ReadableSpan): void => this.#spans.onEnd(span);
      const host = { clock, resource: this.resource, scope: { name: name || "default", version }, onEnd };
      tracer = new DirectTracer(host, scopes, direct.sampler);
      direct.tracers.set(name, tracer);
    }
    return tracer;
  }

  apply(settings: OtelSettings): void {
    const before = this.#settings ? [...this.#settings.logProcessors, ...this.#settings.spanProcessors] : [];
    this.#settings = settings;
    const { logs, traces, logProcessors, spanProcessors } = settings;
    // A processor that is left out may come back with the next settings, so it is only flushed.
    for (const processor of before) {
      if (![...logProcessors, ...spanProcessors].includes(processor))
        this.#trackClosing(callProcessor(this.#runtime.errors, processor, "forceFlush"));
    }
    this.officialJson =
      logProcessors.length + spanProcessors.length > 0 ||
      (settings.delivery === "standard" &&
        [logs, traces].some(({ destination }) => destination?.protocol === "http/json"));
    const resource = createResource({ "service.instance.id": this.#instanceId, ...settings.resource }, (attributes) =>
      sdk().resourceFromAttributes(attributes),
    );
    this.resource = this.#rules.cleanResource(resource);
    this.#logs.valueLimit = logs.limits.attributeValueLengthLimit;
    this.#logs.unsampledLevel = settings.unsampledLevel;
    this.#spans.valueLimit = traces.limits.attributeValueLengthLimit;
    this.renewProviders();
    this.#listMembers();
  }

  renewProviders(): void {
    this.#providers = undefined;
  }

  async flush(timeoutMillis: number | undefined): Promise<void> {
    await Promise.all([
      this.#logs.forceFlush({ timeoutMillis }),
      this.#spans.forceFlush({ timeoutMillis }),
      ...this.#closing,
    ]);
  }

  startFlush(): Promise<void> {
    return this.#logs.forceFlush({ timeoutMillis: 0 });
  }

  /** spanlog's own processors start again if a record follows. The user's processors are shut down permanently. */
  async shutdown(timeoutMillis: number | undefined): Promise<void> {
    const members: Processor[] = [...this.#logs.members, ...this.#spans.members];
    for (const processor of [...this.#settings.logProcessors, ...this.#settings.spanProcessors])
      this.#ended.add(processor);
    this.#listMembers();
    await Promise.all([
      ...members.map((member) => callProcessor(this.#runtime.errors, member, "shutdown", timeoutMillis)),
      ...this.#closing,
    ]);
  }

  #listMembers(): void {
    const { logs, traces, logProcessors, spanProcessors, sampler } = this.#settings;
    const live = (processor: Processor): boolean => !this.#ended.has(processor);
    this.#logs.members = [
      ...logProcessors.filter(live),
      ...(logs.console ? [sdk().consoleLogProcessor()] : []),
      ...this.#exporter("logs"),
    ];
    this.#spans.members = [
      ...spanProcessors.filter(live),
      ...(traces.console ? [sdk().consoleSpanProcessor()] : []),
      ...this.#exporter("traces"),
    ];

    const isOurs = (member: Processor): member is DurableProcessor => member instanceof DurableProcessor;
    const [first] = this.#logs.members;
    this.directLogs = hasDefaultLimits(logs) && first && isOurs(first) ? first : undefined;
    const isDirect = hasDefaultLimits(traces) && typeof sampler === "string" && this.#spans.members.every(isOurs);
    this.#direct = isDirect
      ? {
          tracers: new BoundedMap(2048),
          sampler: sampler === "parentbased_always_on" ? undefined : sdk().samplerOf(this.#settings),
        }
      : undefined;
  }

  /** Returns the exporting processor that the settings ask for. It keeps the current one if that is possible. */
  #exporter(signal: Signal): ExportingProcessor[] {
    const { delivery, queue, resource } = this.#settings;
    const { destination, batch } = this.#settings[signal];
    const settings = destination && { destination, batch, queue, identity: resource };
    // A durable processor takes new settings with its queue intact.
    const key = settings && (delivery === "durable" ? delivery : JSON.stringify([destination, batch]));
    const current = this.#exporting[signal];
    const headers = delivery === "durable" ? undefined : destination?.getHeaders?.source;
    if (settings && current && current.key === key && current.headers === headers) {
      if (current.processor instanceof DurableProcessor) current.processor.configure(settings);
      return [current.processor];
    }
    if (current)
      this.#trackClosing(
        current.processor instanceof DurableProcessor
          ? current.processor.retire()
          : callProcessor(this.#runtime.errors, current.processor, "shutdown"),
      );
    delete this.#exporting[signal];
    if (!settings || !key) return [];
    try {
      const processor =
        delivery === "durable"
          ? new DurableProcessor(this.#runtime, settings, this.resource)
          : new (sdk().StandardProcessor)(this.#runtime, settings.destination, batch);
      this.#exporting[signal] = { key, headers, processor };
      return [processor];
    } catch (thrown) {
      this.#runtime.errors.report(`could not start the export of ${signal}`, thrown);
      return [];
    }
  }

  #trackClosing(work: Promise<void>): void {
    const closing: Promise<void> = work.then(() => void this.#closing.delete(closing));
    this.#closing.add(closing);
  }
}

/** Loads the SDK if the settings need it from the start, so that a failure comes before anything has changed. */
export function loadWhatIsNeeded({
  delivery,
  sampler,
  logs,
  traces,
  logProcessors,
  spanProcessors,
}: OtelSettings): void {
  const isPlain = [logs, traces].every((signal) => hasDefaultLimits(signal) && !signal.console);
  if (
    !isPlain ||
    delivery !== "durable" ||
    sampler !== "parentbased_always_on" ||
    logProcessors.length + spanProcessors.length > 0
  )
    sdk();
}
