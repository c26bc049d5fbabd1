// Our own providers and their processors, kept in step with the settings.

import { hostname } from "node:os";
import { defaultResource, type Resource, resourceFromAttributes } from "@opentelemetry/resources";
import { ConsoleLogRecordExporter, LoggerProvider, SimpleLogRecordProcessor } from "@opentelemetry/sdk-logs";
import {
  AlwaysOffSampler,
  AlwaysOnSampler,
  ConsoleSpanExporter,
  ParentBasedSampler,
  type Sampler,
  SimpleSpanProcessor,
  TraceIdRatioBasedSampler,
  TracerProvider,
} from "@opentelemetry/sdk-trace";
import type { DeliveryRuntime } from "../delivery/delivery-runtime.js";
import type { Signal } from "../delivery/destination.js";
import { DurableProcessor } from "../delivery/durable.js";
import type { ExportRules } from "./export-rules.js";
import { LogProcessorList, type Processor, SpanProcessorList, settle } from "./processor-list.js";
import { DEFAULT_ATTRIBUTE_COUNT, type OtelSettings } from "./settings.js";
import { StandardProcessor } from "./standard.js";

function samplerOf({ sampler, samplerArg }: OtelSettings): Sampler {
  if (typeof sampler !== "string") return sampler;
  const root = sampler.endsWith("ratio")
    ? new TraceIdRatioBasedSampler(samplerArg)
    : sampler.endsWith("on")
      ? new AlwaysOnSampler()
      : new AlwaysOffSampler();
  return sampler.startsWith("parentbased") ? new ParentBasedSampler({ root }) : root;
}

/** `ExportRules` applies that limit. */
const NO_VALUE_LIMIT = { attributeValueLengthLimit: Number.POSITIVE_INFINITY };

/** Sends one signal over OTLP. */
type Exporting = DurableProcessor | StandardProcessor;

export class Pipeline {
  loggerProvider!: LoggerProvider;
  tracerProvider!: TracerProvider;
  resource!: Resource;
  /**
   * The durable log processor, while it is the only one and no limit applies. All that the provider would then do is
   * check and copy attributes that are checked copies already, which took about a fifth of a record's profile.
   */
  shortcut: DurableProcessor | undefined;
  /** Whether the official JSON serializer is in use. */
  officialJson = false;
  #settings!: OtelSettings;
  readonly #runtime: DeliveryRuntime;
  readonly #rules: ExportRules;
  readonly #logs: LogProcessorList;
  readonly #spans: SpanProcessorList;
  readonly #exporting: Partial<Record<Signal, { key: string; headers: unknown; processor: Exporting }>> = {};
  /** Processors that were replaced, and are still sending what they had. */
  readonly #leaving = new Set<Promise<void>>();
  readonly #ended = new WeakSet<Processor>();

  constructor(runtime: DeliveryRuntime, rules: ExportRules) {
    this.#rules = rules;
    this.#runtime = runtime;
    this.#logs = new LogProcessorList(runtime.errors, rules);
    this.#spans = new SpanProcessorList(runtime.errors, rules);
  }

  apply(settings: OtelSettings): void {
    const before = this.#settings ? [...this.#settings.logProcessors, ...this.#settings.spanProcessors] : [];
    this.#settings = settings;
    const { logs, traces, logProcessors, spanProcessors } = settings;
    // A processor that is left out may come back with the next settings, so it is only flushed.
    for (const processor of before) {
      if (![...logProcessors, ...spanProcessors].includes(processor))
        this.#leave(settle(this.#runtime.errors, processor, "forceFlush"));
    }
    this.officialJson =
      logProcessors.length + spanProcessors.length > 0 ||
      (settings.delivery === "standard" &&
        [logs, traces].some(({ destination }) => destination?.protocol === "http/json"));
    const attributes = { "host.name": hostname(), "process.pid": process.pid, ...settings.resource };
    this.resource = this.#rules.cleanResource(defaultResource().merge(resourceFromAttributes(attributes)));
    this.#logs.valueLimit = logs.limits.attributeValueLengthLimit;
    this.#spans.valueLimit = traces.limits.attributeValueLengthLimit;
    this.renewProviders();
    this.#listMembers();
  }

  renewProviders(): void {
    const settings = this.#settings;
    const resource = this.resource;
    this.loggerProvider = new LoggerProvider({
      resource,
      processors: [this.#logs],
      logRecordLimits: { ...settings.logs.limits, ...NO_VALUE_LIMIT },
    });
    this.tracerProvider = new TracerProvider({
      resource,
      spanProcessors: [this.#spans],
      sampler: samplerOf(settings),
      spanLimits: { ...settings.traces.limits, ...NO_VALUE_LIMIT },
    });
  }

  async flush(timeoutMillis: number | undefined): Promise<void> {
    await Promise.all([
      this.#logs.forceFlush({ timeoutMillis }),
      this.#spans.forceFlush({ timeoutMillis }),
      ...this.#leaving,
    ]);
  }

  startFlush(): Promise<void> {
    return this.#logs.forceFlush({ timeoutMillis: 0 });
  }

  /** Our own processors take up their work again if a record follows. The user's are ended for good. */
  async shutdown(timeoutMillis: number | undefined): Promise<void> {
    const members: Processor[] = [...this.#logs.members, ...this.#spans.members];
    for (const processor of [...this.#settings.logProcessors, ...this.#settings.spanProcessors])
      this.#ended.add(processor);
    this.#listMembers();
    await Promise.all([
      ...members.map((member) => settle(this.#runtime.errors, member, "shutdown", timeoutMillis)),
      ...this.#leaving,
    ]);
  }

  #listMembers(): void {
    const { logs, traces, logProcessors, spanProcessors } = this.#settings;
    const live = (processor: Processor): boolean => !this.#ended.has(processor);
    this.#logs.members = [
      ...logProcessors.filter(live),
      ...(logs.console ? [new SimpleLogRecordProcessor({ exporter: new ConsoleLogRecordExporter() })] : []),
      ...this.#exporter("logs"),
    ];
    const [first] = this.#logs.members;
    const limited =
      logs.limits.attributeCountLimit !== DEFAULT_ATTRIBUTE_COUNT ||
      logs.limits.attributeValueLengthLimit !== undefined;
    this.shortcut =
      !limited && first && first === this.#exporting.logs?.processor && first instanceof DurableProcessor
        ? first
        : undefined;
    this.#spans.members = [
      ...spanProcessors.filter(live),
      ...(traces.console ? [new SimpleSpanProcessor({ exporter: new ConsoleSpanExporter() })] : []),
      ...this.#exporter("traces"),
    ];
  }

  /** The processor that the settings ask for: the one in place, if it can serve. */
  #exporter(signal: Signal): Exporting[] {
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
      this.#leave(
        current.processor instanceof DurableProcessor
          ? current.processor.retire()
          : settle(this.#runtime.errors, current.processor, "shutdown"),
      );
    delete this.#exporting[signal];
    if (!settings || !key) return [];
    try {
      const processor =
        delivery === "durable"
          ? new DurableProcessor(this.#runtime, settings, this.resource)
          : new StandardProcessor(this.#runtime, settings.destination, batch);
      this.#exporting[signal] = { key, headers, processor };
      return [processor];
    } catch (thrown) {
      this.#runtime.errors.report(`could not start the export of ${signal}`, thrown);
      return [];
    }
  }

  #leave(work: Promise<void>): void {
    const leaving: Promise<void> = work.then(() => void this.#leaving.delete(leaving));
    this.#leaving.add(leaving);
  }
}
