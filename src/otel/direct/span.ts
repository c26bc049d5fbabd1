// A span that behaves like the SDK's span at default limits. The SDK's span checks and copies its attributes three
// times, reads three clocks and counts metrics, which is over half the cost of a stopwatch. A property test compares
// the two.

import type { Exception, HrTime, Link, Span, SpanContext, SpanKind, SpanStatus, TimeInput } from "@opentelemetry/api";
import { SpanStatusCode } from "@opentelemetry/api";
import type { Resource } from "@opentelemetry/resources";
import type { ReadableSpan, TimedEvent } from "@opentelemetry/sdk-trace";
import { HAS_VALID_IDS } from "../../logger/scope.js";
import type { Clock } from "../../util/clock.js";
import { hrTime } from "../../util/clock.js";
import type { Attributes } from "../../util/inspect.js";
import { hasOwn } from "../../util/inspect.js";
import { DEFAULT_ATTRIBUTE_COUNT } from "../settings.js";
import { anyValue, checkAttributes, isPrimitive, simpleValue } from "./attributes.js";

/** The maximum number of events and of links on a span, and of attributes on each of them. */
const PART_LIMIT = 128;
const UNSET: SpanStatus = Object.freeze({ code: SpanStatusCode.UNSET });

export interface SpanHost {
  readonly clock: Clock;
  readonly resource: Resource;
  readonly scope: ReadableSpan["instrumentationScope"];
  onEnd(span: ReadableSpan): void;
}

const isHrTime = (value: unknown): value is HrTime =>
  Array.isArray(value) && value.length === 2 && typeof value[0] === "number" && typeof value[1] === "number";
const isTime = (value: unknown): value is TimeInput =>
  isHrTime(value) || typeof value === "number" || value instanceof Date;

export class DirectSpan implements Span, ReadableSpan {
  name: string;
  readonly kind: SpanKind;
  readonly parentSpanContext: SpanContext | undefined;
  readonly startTime: HrTime;
  readonly attributes: Attributes;
  readonly events: TimedEvent[] = [];
  readonly links: Link[] = [];
  endTime: HrTime;
  status: SpanStatus = UNSET;
  ended = false;
  droppedAttributesCount: number;
  droppedEventsCount = 0;
  droppedLinksCount = 0;
  readonly #host: SpanHost;
  readonly #context: SpanContext;
  #attributeCount: number;

  constructor(
    host: SpanHost,
    context: SpanContext,
    parent: SpanContext | undefined,
    name: string,
    kind: SpanKind,
    attributes: unknown,
    startTime: TimeInput | undefined,
  ) {
    const checked = checkAttributes(attributes, DEFAULT_ATTRIBUTE_COUNT, anyValue);
    this.#host = host;
    this.#context = context;
    this.name = name;
    this.kind = kind;
    this.parentSpanContext = parent;
    this.startTime = this.endTime = this.#timeOf(startTime);
    this.attributes = checked.attributes;
    this.droppedAttributesCount = checked.droppedAttributesCount;
    this.#attributeCount = checked.count;
  }

  get [HAS_VALID_IDS](): true {
    return true;
  }

  get resource(): Resource {
    return this.#host.resource;
  }

  get instrumentationScope(): ReadableSpan["instrumentationScope"] {
    return this.#host.scope;
  }

  get duration(): HrTime {
    const nanos = this.endTime[1] - this.startTime[1];
    const seconds = this.endTime[0] - this.startTime[0];
    return nanos < 0 ? [seconds - 1, nanos + 1e9] : [seconds, nanos];
  }

  spanContext(): SpanContext {
    return this.#context;
  }

  isRecording(): boolean {
    return !this.ended;
  }

  setAttribute(key: string, value: unknown): this {
    if (this.ended || value === undefined || key === "") return this;
    const isNew = !Object.hasOwn(this.attributes, key);
    if (isNew && this.#attributeCount >= DEFAULT_ATTRIBUTE_COUNT) {
      this.droppedAttributesCount++;
      return this;
    }
    const checked = isPrimitive(value) ? value : anyValue(value);
    if (checked === undefined) return this;
    this.attributes[key] = checked;
    if (isNew) this.#attributeCount++;
    return this;
  }

  setAttributes(attributes: Attributes): this {
    for (const key in attributes) if (hasOwn.call(attributes, key)) this.setAttribute(key, attributes[key]);
    return this;
  }

  addEvent(name: string, attributesOrTime?: Attributes | TimeInput, time?: TimeInput): this {
    if (this.ended) return this;
    const [given, at] = isTime(attributesOrTime)
      ? [undefined, isTime(time) ? time : attributesOrTime]
      : [attributesOrTime, time];
    const { attributes, droppedAttributesCount } = checkAttributes(given, PART_LIMIT, simpleValue);
    const event = { name, time: this.#timeOf(at), attributes, droppedAttributesCount } as TimedEvent;
    if (this.events.push(event) > PART_LIMIT && this.events.shift()) this.droppedEventsCount++;
    return this;
  }

  addLink(link: Link): this {
    if (this.ended) return this;
    const { attributes, droppedAttributesCount } = checkAttributes(link.attributes, PART_LIMIT, anyValue);
    if (
      this.links.push({ context: link.context, attributes, droppedAttributesCount }) > PART_LIMIT &&
      this.links.shift()
    )
      this.droppedLinksCount++;
    return this;
  }

  addLinks(links: Link[]): this {
    for (const link of links) this.addLink(link);
    return this;
  }

  setStatus({ code, message }: SpanStatus): this {
    if (this.ended || code === SpanStatusCode.UNSET || this.status.code === SpanStatusCode.OK) return this;
    this.status = code === SpanStatusCode.ERROR && typeof message === "string" ? { code, message } : { code };
    return this;
  }

  updateName(name: string): this {
    if (!this.ended) this.name = name;
    return this;
  }

  recordException(exception: Exception, time?: TimeInput): void {
    const { code, name, message, stack } = (
      typeof exception === "string" ? { message: exception } : (exception ?? {})
    ) as Partial<NodeJS.ErrnoException>;
    const type = code ? code.toString() : name;
    if (!type && !message) return;
    const attributes = {
      "exception.type": type || undefined,
      "exception.message": message || undefined,
      "exception.stacktrace": stack || undefined,
    };
    this.addEvent("exception", attributes, time);
  }

  end(endTime?: TimeInput): void {
    if (this.ended) return;
    const { startTime } = this;
    const time = this.#timeOf(endTime);
    if (time[0] > startTime[0] || (time[0] === startTime[0] && time[1] > startTime[1])) this.endTime = time;
    this.ended = true;
    this.#host.onEnd(this);
  }

  /** A small number is a reading of `performance.now()`. */
  #timeOf(time: TimeInput | undefined): HrTime {
    if (isHrTime(time)) return time;
    const { clock } = this.#host;
    if (typeof time !== "number") return hrTime(time instanceof Date ? time.getTime() : clock.wallTime());
    const now = clock.now();
    return hrTime(time <= now ? clock.wallTime(now) - (now - time) : time);
  }
}
