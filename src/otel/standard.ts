// `delivery: "standard"`: the official batch processors and HTTP exporters, with their silent losses counted and reported.

import { TraceFlags } from "@opentelemetry/api";
import { type ExportResult, ExportResultCode } from "@opentelemetry/core";
import { BatchLogRecordProcessor, type ReadWriteLogRecord } from "@opentelemetry/sdk-logs";
import { BatchSpanProcessor, type ReadableSpan } from "@opentelemetry/sdk-trace";
import type { DeliveryRuntime } from "../delivery/delivery-runtime.js";
import type { Destination } from "../delivery/destination.js";
import { displayDestination } from "../delivery/destination.js";
import type { ExportCounter } from "../delivery/export-counter.js";
import type { BatchSettings } from "../delivery/settings.js";
import { timerDelay } from "../util/clock.js";
import type { CreateExporter, StandardExporter } from "./exporter.js";
import { describeFailure } from "./exporter.js";
import { HeaderCache } from "./header-cache.js";
import loadExporters from "./load-exporters.cjs";

export class StandardProcessor {
  readonly #runtime: DeliveryRuntime;
  readonly #destination: Destination;
  readonly #batch: BatchSettings & { maxQueueSize: number };
  readonly #counter: ExportCounter;
  readonly #headers: HeaderCache;
  readonly #createExporter: CreateExporter;
  #official: BatchLogRecordProcessor | BatchSpanProcessor | undefined;
  #removeHooks: (() => void) | undefined;
  /** The number of items in the official processor's queue. `#sending` counts those in requests. */
  #waiting = 0;
  #sending = 0;
  #overflowing = false;
  /** The official log processor loses records when flushes overlap, so they take turns. */
  #turn: Promise<unknown> = Promise.resolve();

  constructor(runtime: DeliveryRuntime, destination: Destination, batch: BatchSettings) {
    this.#runtime = runtime;
    this.#destination = destination;
    this.#headers = new HeaderCache(destination, runtime.clock);
    const maxQueueSize = batch.maxQueueSize ?? 2048;
    this.#batch = {
      ...batch,
      maxQueueSize,
      maxExportBatchSize: Math.min(batch.maxExportBatchSize ?? 512, maxQueueSize),
      exportTimeoutMillis:
        batch.exportTimeoutMillis === 0 ? timerDelay(Number.POSITIVE_INFINITY) : batch.exportTimeoutMillis,
    };
    this.#counter = runtime.exportCounters[destination.signal];
    const exporters = loadExporters(destination.protocol === "grpc");
    this.#createExporter = (exporters as { createExporter: CreateExporter }).createExporter;
  }

  onEmit(record: ReadWriteLogRecord): void {
    (this.#admit() as BatchLogRecordProcessor | undefined)?.onEmit(record);
  }

  onStart(): void {}

  onEnd(span: ReadableSpan): void {
    if (span.spanContext().traceFlags & TraceFlags.SAMPLED)
      (this.#admit() as BatchSpanProcessor | undefined)?.onEnd(span);
  }

  forceFlush(): Promise<void> {
    return this.#inTurn(() => this.#official?.forceFlush());
  }

  shutdown(): Promise<void> {
    return this.#inTurn(async () => {
      const official = this.#official;
      const removeHooks = this.#removeHooks;
      this.#official = undefined;
      await official?.shutdown().finally(removeHooks);
    });
  }

  /** Runs `step` after the previous one. `#export` has already counted and reported any error. */
  async #inTurn(step: () => Promise<void> | undefined): Promise<void> {
    this.#turn = this.#turn.then(step).catch(() => {});
    await this.#turn;
    this.#counter.reportDrops();
  }

  #admit(): BatchLogRecordProcessor | BatchSpanProcessor | undefined {
    this.#counter.accept();
    if (this.#waiting < this.#batch.maxQueueSize) {
      this.#waiting++;
      this.#official ??= this.#start();
      return this.#official;
    }
    this.#counter.drop(
      1,
      `standard delivery's queue of ${this.#batch.maxQueueSize} is full; raise its OTEL_*_MAX_QUEUE_SIZE, or use durable delivery`,
    );
    if (!this.#overflowing) {
      this.#overflowing = true;
      this.#runtime.clock.setImmediate(() => {
        this.#overflowing = false;
        this.#counter.reportDrops();
      }, true);
    }
    return undefined;
  }

  #start(): BatchLogRecordProcessor | BatchSpanProcessor {
    const official = this.#createExporter(this.#destination, this.#runtime.clock, this.#headers);
    const exporter = {
      export: (items: unknown[], done: (result: ExportResult) => void) => this.#export(official, items, done),
      forceFlush: async () => official.forceFlush?.(),
      shutdown: () => official.shutdown(),
    };
    // This flushes only once. Otherwise an application that logs in `beforeExit` would never end.
    const flushAtEnd = (): void => void (this.#runtime.exit.settings.enabled && this.#waiting > 0 && this.forceFlush());
    process.once("beforeExit", flushAtEnd);
    const removeTask = this.#runtime.exit.add("export", () => this.#dropAtExit());
    this.#removeHooks = () => {
      process.off("beforeExit", flushAtEnd);
      removeTask();
    };
    const options = { ...this.#batch, exporter };
    return this.#destination.signal === "logs" ? new BatchLogRecordProcessor(options) : new BatchSpanProcessor(options);
  }

  #export(official: StandardExporter, items: unknown[], done: (result: ExportResult) => void): void {
    this.#waiting -= items.length;
    this.#sending += items.length;
    const finish = (result: ExportResult): void => {
      this.#sending -= items.length;
      if (result.code === ExportResultCode.SUCCESS) this.#counter.deliver(items.length);
      else
        this.#counter.drop(
          items.length,
          `export to ${displayDestination(this.#destination)} failed: ${describeFailure(result.error)}`,
        );
      if (result.code !== ExportResultCode.SUCCESS) this.#headers.clear();
      this.#counter.reportDrops();
      done(result);
    };
    try {
      official.export(items, finish);
    } catch (thrown) {
      finish({ code: ExportResultCode.FAILED, error: thrown as Error });
    }
  }

  #dropAtExit(): void {
    const left = this.#waiting + this.#sending;
    this.#waiting = this.#sending = 0;
    if (left > 0)
      this.#counter.drop(
        left,
        "the process ended, and standard delivery cannot send at exit; await shutdown() first, or use durable delivery",
      );
    this.#counter.reportDrops();
  }
}
