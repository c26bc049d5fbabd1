// The one processor that each of our providers has. Its members can change under spans that are still open,
// and one that throws stops neither the others nor the caller.

import type { Context } from "@opentelemetry/api";
import type { LogRecordProcessor, ReadWriteLogRecord } from "@opentelemetry/sdk-logs";
import type { ReadableSpan, Span, SpanProcessor } from "@opentelemetry/sdk-trace";
import type { ErrorReporter } from "../logger/error-reporter.js";
import { ALL, type Mask } from "../model/levels.js";
import type { ExportRules } from "./export-rules.js";
import { isUnsampled, SEVERITY } from "./mapping.js";

export interface Processor {
  /** Our own processors take a deadline, in milliseconds. */
  forceFlush(options?: { timeoutMillis?: number }): Promise<void>;
  shutdown(options?: { timeoutMillis?: number }): Promise<void>;
}

/** Never rejects. */
export async function settle(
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
  /** The most characters of an attribute's value. */
  valueLimit: number | undefined;
  protected readonly errors: ErrorReporter;
  protected readonly rules: ExportRules;

  constructor(errors: ErrorReporter, rules: ExportRules) {
    this.rules = rules;
    this.errors = errors;
  }

  async forceFlush(options?: { timeoutMillis?: number }): Promise<void> {
    await Promise.all(this.members.map((member) => settle(this.errors, member, "forceFlush", options?.timeoutMillis)));
  }

  /** The providers come and go; `Pipeline` ends the members. */
  shutdown(): Promise<void> {
    return this.forceFlush();
  }
}

export class LogProcessorList extends ProcessorList<LogRecordProcessor> implements LogRecordProcessor {
  unsampledLevel: Mask = ALL;

  onEmit(record: ReadWriteLogRecord, context?: Context): void {
    // A record with no severity counts as `info`.
    const bit = 1 << (((record.severityNumber || SEVERITY.info) - 1) >> 2);
    if (this.unsampledLevel !== ALL && isUnsampled(record.spanContext) && !(this.unsampledLevel & bit)) return;
    for (const member of this.members) {
      try {
        // Each member may have added to the record, and the next one may export it.
        this.rules.cleanRecord(record, context, this.valueLimit);
        member.onEmit(record, context);
      } catch (thrown) {
        this.errors.report("a log processor failed", thrown);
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
    if (this.members.length > 0) this.#each("onEnd", this.rules.cleanSpan(span, this.valueLimit) as Span);
  }

  #each(method: "onStart" | "onEnding" | "onEnd", span: Span, parent?: Context): void {
    for (const member of this.members) {
      try {
        member[method]?.(span, parent as Context);
      } catch (thrown) {
        this.errors.report("a span processor failed", thrown);
      }
    }
  }
}
