// The single processor of each of spanlog's providers, which calls a list of others. The list can change while spans
// are open, and a processor that throws affects neither the others nor the caller.

import type { Context } from "@opentelemetry/api";
import type { LogRecordProcessor, ReadWriteLogRecord } from "@opentelemetry/sdk-logs";
import type { ReadableSpan, Span, SpanProcessor } from "@opentelemetry/sdk-trace";
import { wasUnsampled } from "../compat/otel-context.js";
import type { ErrorReporter } from "../logger/error-reporter.js";
import { ALL, type LevelMask } from "../model/levels.js";
import type { ExportRules } from "./export-rules.js";
import { isUnsampled, SEVERITY } from "./mapping.js";

export interface Processor {
  /** spanlog's own processors take a timeout, in milliseconds. */
  forceFlush(options?: { timeoutMillis?: number }): Promise<void>;
  shutdown(options?: { timeoutMillis?: number }): Promise<void>;
}

/** Calls a processor's method and reports its error. Never rejects. */
export async function callProcessor(
  errors: ErrorReporter,
  processor: Processor,
  method: keyof Processor,
  timeoutMillis?: number,
): Promise<void> {
  try {
    await processor[method](timeoutMillis === undefined ? undefined : { timeoutMillis });
  } catch (thrown) {
    errors.report(`${processor.constructor.name}'s ${method} failed`, thrown);
  }
}

class ProcessorList<Member extends Processor> {
  members: readonly Member[] = [];
  /** The maximum number of characters in an attribute's value. */
  valueLimit: number | undefined;
  protected readonly errors: ErrorReporter;
  protected readonly rules: ExportRules;

  constructor(errors: ErrorReporter, rules: ExportRules) {
    this.rules = rules;
    this.errors = errors;
  }

  async forceFlush(options?: { timeoutMillis?: number }): Promise<void> {
    await Promise.all(
      this.members.map((member) => callProcessor(this.errors, member, "forceFlush", options?.timeoutMillis)),
    );
  }

  /** A provider may be replaced while its processors stay in use, so `Pipeline` shuts them down instead. */
  shutdown(): Promise<void> {
    return this.forceFlush();
  }
}

export class LogProcessorList extends ProcessorList<LogRecordProcessor> implements LogRecordProcessor {
  unsampledLevel: LevelMask = ALL;

  onEmit(record: ReadWriteLogRecord, context?: Context): void {
    // A record with no severity counts as `info`.
    const bit = 1 << (((record.severityNumber || SEVERITY.info) - 1) >> 2);
    if (this.unsampledLevel !== ALL && isUnsampled(record.spanContext) && !(this.unsampledLevel & bit)) return;
    for (const member of this.members) {
      try {
        // Each processor may have added to the record, and the next one may export it.
        this.rules.cleanRecord(record, context, this.valueLimit);
        member.onEmit(record, context);
      } catch (thrown) {
        this.errors.report("a log processor failed, so one record may not be exported", thrown);
      }
    }
  }
}

export class SpanProcessorList extends ProcessorList<SpanProcessor> implements SpanProcessor {
  onStart(span: Span, parent: Context): void {
    this.#each("onStart", span, parent);
  }

  onEnding(span: Span): void {
    this.#each("onEnding", span);
  }

  onEnd(span: ReadableSpan): void {
    // A framework's instrumentation may have started it before `logRequests` discarded the request's span.
    if (span.parentSpanContext && wasUnsampled(span.parentSpanContext)) return;
    if (this.members.length > 0) this.#each("onEnd", this.rules.cleanSpan(span, this.valueLimit) as Span);
  }

  #each(method: "onStart" | "onEnding" | "onEnd", span: Span, parent?: Context): void {
    for (const member of this.members) {
      try {
        member[method]?.(span, parent as Context);
      } catch (thrown) {
        this.errors.report("a span processor failed, so one span may not be exported", thrown);
      }
    }
  }
}
