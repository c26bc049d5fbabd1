// Applies redaction and the length limit to every record and span, from any library, before it reaches our processors.
// The SDK's own limit would cut with no mark, in the middle of a character, and before the search for secrets.

import { type Context, createContextKey, isSpanContextValid, type Link } from "@opentelemetry/api";
import type { Resource } from "@opentelemetry/resources";
import type { ReadableLogRecord, ReadWriteLogRecord } from "@opentelemetry/sdk-logs";
import type { ReadableSpan } from "@opentelemetry/sdk-trace";
import { Redactor } from "../model/redact.js";
import { safeText } from "../model/safe-text.js";
import { copyValue, redactAttribute } from "../model/values.js";
import type { Attributes } from "../util/inspect.js";
import { setOwnProperty } from "../util/inspect.js";

/** The context key for the redaction rules of a record's logger, if that logger has its own. */
export const REDACTOR_KEY: symbol = createContextKey("spanlog redactor");

const NO_LIMIT = Number.POSITIVE_INFINITY;

/** Returns well-formed text of at most `limit` characters, including the mark that shows a cut. */
function limitText(text: string, limit: number): string {
  if (text.length <= limit) return text.isWellFormed() ? text : text.toWellFormed();
  const counted = `…[cut ${text.length} characters]`;
  const hasRoom = limit >= 4 * counted.length;
  const kept = text.slice(0, limit - (hasRoom ? counted.length : 1)).replace(/[\ud800-\udbff]$/, "");
  return `${kept.toWellFormed()}…${hasRoom ? `[cut ${text.length - kept.length} characters]` : ""}`;
}

/** Returns the same array if `change` returns each item as it is. */
function mapItems<T>(items: readonly T[], change: (item: T) => T): T[] {
  if (items.length === 0) return items as T[];
  const changed = items.map(change);
  return changed.some((item, index) => !Object.is(item, items[index])) ? changed : (items as T[]);
}

/** Returns the same object if `change` returns each value as it is. */
function mapValues<T extends Attributes | undefined>(source: T, change: (value: unknown, key: string) => unknown): T {
  let copy: Attributes | undefined;
  for (const key in source as Attributes) {
    const value = (source as Attributes)[key];
    const changed = change(value, key);
    if (Object.is(changed, value)) continue;
    copy ??= { ...source };
    setOwnProperty(copy, key, changed);
  }
  return (copy ?? source) as T;
}

export function limitValue<T>(value: T, limit: number): T {
  if (typeof value === "string") return limitText(value, limit) as T;
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof Uint8Array) return (value.length > limit ? value.slice(0, limit) : value) as T;
  const inner = (item: unknown): unknown => limitValue(item, limit);
  return (Array.isArray(value) ? mapItems(value, inner) : mapValues(value as Attributes, inner)) as T;
}

function cleanAttributes<T extends Attributes | undefined>(attributes: T, redactor: Redactor, limit: number): T {
  if (limit === NO_LIMIT && redactor.passesAll(attributes)) return attributes;
  return mapValues(attributes, (value, key) => {
    const isSimple =
      typeof value === "string" ? value.length <= limit && redactor.passesText(value) : typeof value !== "object";
    if (value === undefined || (isSimple && redactor.paths.length === 0 && redactor.passes(key))) return value;
    return limitValue(redactAttribute(key, value, redactor), limit);
  });
}

/**
 * Copies a record's body. The SDK neither checks nor copies it, so a cyclic body or a later change could break the
 * batch.
 */
function cleanBody(body: unknown, redactor: Redactor): ReadableLogRecord["body"] {
  if (typeof body === "number" || body === undefined) return body;
  return (typeof body === "string" ? safeText(body, redactor, NO_LIMIT) : copyValue(body, redactor)) as string;
}

function readableSpan(span: ReadableSpan, changes: Partial<ReadableSpan>): ReadableSpan {
  const { name, kind, parentSpanContext, startTime, endTime, status, attributes, links, events, duration, ended } =
    span;
  const { resource, instrumentationScope, droppedAttributesCount, droppedEventsCount, droppedLinksCount } = span;
  return {
    ...{ name, kind, parentSpanContext, startTime, endTime, status, attributes, links, events, duration, ended },
    ...{ resource, instrumentationScope, droppedAttributesCount, droppedEventsCount, droppedLinksCount },
    spanContext: () => span.spanContext(),
    ...changes,
  };
}

export class ExportRules {
  /** The redaction rules from `configure`. */
  redactor: Redactor = Redactor.standard;
  /** The redaction rules of spans whose loggers have their own. */
  readonly spanRedactors = new WeakMap<object, Redactor>();
  readonly #resources = new WeakMap<Resource, { redactor: Redactor; clean: Resource }>();

  /** Cleans a record in place, for the processors that follow. */
  cleanRecord(record: ReadWriteLogRecord, context: Context | undefined, limit: number = NO_LIMIT): void {
    const redactor = this.#redactorIn(context);
    Object.assign(record.attributes, cleanAttributes(record.attributes, redactor, limit));
    record.body = cleanBody(record.body, redactor);
  }

  /** Returns a clean copy, since the application's other processors share the record. */
  cleanCopy(record: ReadableLogRecord, context: Context | undefined): ReadableLogRecord {
    const redactor = this.#redactorIn(context);
    const { hrTime, hrTimeObserved, spanContext, severityNumber, severityText, eventName, droppedAttributesCount } =
      record;
    return {
      ...{ hrTime, hrTimeObserved, severityNumber, severityText, eventName, droppedAttributesCount },
      spanContext: spanContext && isSpanContextValid(spanContext) ? spanContext : undefined,
      resource: this.cleanResource(record.resource),
      instrumentationScope: record.instrumentationScope,
      attributes: cleanAttributes(record.attributes, redactor, NO_LIMIT),
      body: cleanBody(record.body, redactor),
    };
  }

  /** Returns the span itself if it needs no change, and otherwise a copy. */
  cleanSpan(span: ReadableSpan, limit: number = NO_LIMIT): ReadableSpan {
    const redactor = this.spanRedactors.get(span) ?? this.redactor;
    const isPlain =
      span.events.length + span.links.length === 0 && span.status.message === undefined && limit === NO_LIMIT;
    const passes =
      isPlain && typeof span.name === "string" && redactor.passesText(span.name) && redactor.passesAll(span.attributes);
    return passes && this.cleanResource(span.resource) === span.resource
      ? span
      : this.#cleanParts(span, redactor, limit);
  }

  #cleanParts(span: ReadableSpan, redactor: Redactor, limit: number): ReadableSpan {
    const cleanText = (text: string): string => (typeof text === "string" ? safeText(text, redactor, NO_LIMIT) : text);
    const cleanPart = <Part extends { name?: string; attributes?: Link["attributes"] }>(part: Part): Part => {
      const [name, attributes] = [part.name && cleanText(part.name), cleanAttributes(part.attributes, redactor, limit)];
      return name === part.name && attributes === part.attributes ? part : { ...part, name, attributes };
    };
    const name = cleanText(span.name);
    const attributes = cleanAttributes(span.attributes, redactor, limit);
    const events = mapItems(span.events, cleanPart);
    const isValid = ({ context }: Link): boolean => isSpanContextValid(context);
    const links = mapItems(span.links.every(isValid) ? span.links : span.links.filter(isValid), cleanPart);
    const message = span.status.message && cleanText(span.status.message);
    const resource = this.cleanResource(span.resource);
    const isSame =
      name === span.name && attributes === span.attributes && events === span.events && links === span.links;
    if (isSame && message === span.status.message && resource === span.resource) return span;
    const droppedLinksCount = span.droppedLinksCount + span.links.length - links.length;
    const status = message === undefined ? span.status : { ...span.status, message };
    const copy = readableSpan(span, { name, attributes, events, links, status, resource, droppedLinksCount });
    // The copy may pass here again, if one of the user's processors is a durable processor.
    this.spanRedactors.set(copy, redactor);
    return copy;
  }

  cleanMetricAttributes<T extends Attributes>(attributes: T): T {
    return cleanAttributes(attributes, this.redactor, NO_LIMIT);
  }

  /** Redacts a resource, since a detector may have put a command line or a URL into it. */
  cleanResource(resource: Resource): Resource {
    const { redactor } = this;
    const known = this.#resources.get(resource);
    if (known?.redactor === redactor) return known.clean;
    const cleanOf = (): Resource["attributes"] => cleanAttributes(resource.attributes, redactor, NO_LIMIT);
    const needsChange = resource.asyncAttributesPending || cleanOf() !== resource.attributes;
    const clean: Resource = !needsChange
      ? resource
      : {
          get attributes() {
            return cleanOf();
          },
          get asyncAttributesPending() {
            return resource.asyncAttributesPending;
          },
          schemaUrl: resource.schemaUrl,
          waitForAsyncAttributes: async () => resource.waitForAsyncAttributes?.(),
          merge: (other) => resource.merge(other),
          getRawAttributes: () => resource.getRawAttributes(),
        };
    this.#resources.set(resource, { redactor, clean }).set(clean, { redactor, clean });
    return clean;
  }

  #redactorIn(context: Context | undefined): Redactor {
    return (context?.getValue(REDACTOR_KEY) as Redactor | undefined) ?? this.redactor;
  }
}
