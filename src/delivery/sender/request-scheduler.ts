// Sends a queue to one destination. The scheduler decides when to start each request, and handles the responses and
// retries.

import type { Clock } from "../../util/clock.js";
import { reasonOf } from "../../util/inspect.js";
import type { Destination } from "../destination.js";
import type { ExportConnectionSettings, SenderChannelSettings } from "../handoff/messages.js";
import type { RequestOutcome } from "../transport/outcome.js";
import { isUnauthorized } from "../transport/outcome.js";
import type { BatchRequest } from "./batch.js";
import { isStuck } from "./batch.js";
import { ConnectionPool } from "./connection-pool.js";
import type { ExportErrorReports } from "./error-reports.js";
import type { RetryAfterDeadline } from "./health.js";
import { backoff, DestinationHealth, mayBeCausedByData } from "./health.js";
import type { BatchQueue } from "./queue.js";
import type { RequestLimits } from "./request-selection.js";
import {
  currentRunRequest,
  isReady,
  newestRequest,
  oldestRequest,
  probeRequest,
  suspectRequest,
} from "./request-selection.js";

/**
 * Concurrent requests start this far apart, divided by the concurrency. A fast receiver therefore gets one request at a
 * time, in order.
 */
const REQUEST_SPACING_MS = 160;
/** With this many bytes waiting in memory, requests start without that spacing. */
const LARGE_QUEUE_BYTES = 2 * 2 ** 20;
/** Once the queue has held more than one request's worth for this long, every other request takes the newest data. */
const BACKLOG_AGE_MS = 700;
/** A failed request is retried this many times before other data is tried. */
const PLAIN_RETRIES = 3;
/**
 * With `splitRejected`, a receiver that rejects everything as invalid causes at most this many splits in a row per
 * period.
 */
const MAX_SPLIT_REQUESTS = 100;
const SPLIT_PERIOD_MS = 30_000;
/** An OTLP request in JSON is up to about this many times as large as in protobuf. */
const JSON_GROWTH = 5;
/** A reduced request size starts to grow again after this many successful requests. */
const REGROW_AFTER = 8;
const RECENT_DELIVERY_MS = 1000;
/** How long a receiver must return 404 for only one signal before that signal's backlog counts as rejected. */
const UNSUPPORTED_SIGNAL_MS = 10_000;
/**
 * Failures reduce the request size, down to this minimum, because a slow network or a gateway may fail on large
 * requests.
 */
const MIN_REQUEST_SIZE = 32 * 1024;

export interface RequestSchedulerHost {
  readonly clock: Clock;
  readonly queue: BatchQueue;
  readonly reports: ExportErrorReports;
  /** Returns the health of the other signal's destination at the same origin. */
  otherSignalHealth(): DestinationHealth | undefined;
  retryAfterDeadline(): RetryAfterDeadline;
  onOutcome(outcome: RequestOutcome): void;
}

export class RequestScheduler {
  readonly destination: Destination;
  readonly health: DestinationHealth;
  /** The maximum size of a request, in bytes of protobuf. */
  readonly sizeLimit: number;
  /** The number of requests that got a final response. */
  progress = 0;
  readonly #host: RequestSchedulerHost;
  readonly #settings: SenderChannelSettings;
  /** Each request in flight, with its pool. A pool with outdated headers stays open until its requests have ended. */
  readonly #inFlight = new Map<BatchRequest, ConnectionPool>();
  /**
   * The current size limit. A "too large" response lowers it, and it grows again because the cause may be temporary.
   */
  #maxSize: number;
  #successesSinceShrink = 0;
  #connections: ConnectionPool | undefined;
  #nextStartAt = 0;
  #behindSince: number | undefined;
  #sendsNewestNext = true;
  #suspectFailures = 0;
  #nextSuspectAt = 0;
  #splitRequests = 0;
  #splitPeriodStart = 0;
  /** When the current series of 404 responses began. */
  #notFoundSince: number | undefined;
  /** Whether a request with only this run's data, and none from earlier runs, was tried during the current pause. */
  #hasTriedCurrentRun = false;

  constructor(host: RequestSchedulerHost, settings: SenderChannelSettings) {
    const { destination, queue, batch } = settings;
    const timeouts = [destination.timeout, batch.exportTimeoutMillis ?? 0].filter((timeout) => timeout > 0);
    this.destination = { ...destination, timeout: timeouts.length > 0 ? Math.min(...timeouts) : 0 };
    this.health = new DestinationHealth(host.clock, host.retryAfterDeadline());
    this.#host = host;
    this.#settings = settings;
    // A request in flight cannot be dropped, so its size must leave room in memory for newer batches.
    const size = Math.min(queue.maxRequestSize, queue.maxMemory / 4);
    this.#maxSize = this.sizeLimit = size / (destination.protocol === "http/json" ? JSON_GROWTH : 1);
  }

  get isBusy(): boolean {
    return this.#inFlight.size > 0;
  }

  /** The earliest monotonic time at which `send` may be able to start another request. */
  get nextAttemptAt(): number {
    return Math.max(this.health.pausedUntil, this.isBusy ? this.#nextStartAt : 0);
  }

  /** Whether the last response was a 404, and one more would show that the receiver does not support this signal. */
  get isSignalProbablyUnsupported(): boolean {
    return this.health.lastFailure?.verdict === "unsupported" && this.#isSignalUnsupported(this.#host.clock.now());
  }

  /**
   * An earlier run may have left an item that always fails. A short program must still be able to deliver its own data.
   */
  get shouldTryCurrentRun(): boolean {
    const { lastFailure } = this.health;
    if (this.#hasTriedCurrentRun || !lastFailure || !mayBeCausedByData(lastFailure) || lastFailure.httpStatus === 401)
      return false;
    const { queue } = this.#host;
    const hasOld = queue.batches.some((batch) => queue.isRecovered(batch) && batch.failures > 0);
    return hasOld && queue.batches.some((batch) => !queue.isRecovered(batch));
  }

  setConnectionSettings(connectionSettings: ExportConnectionSettings): void {
    this.#connections?.retire();
    this.#connections = new ConnectionPool(this.#host.clock, this.destination, connectionSettings);
  }

  shortenBackoff(): void {
    this.health.shortenBackoff();
    this.#nextSuspectAt = Math.min(this.#nextSuspectAt, this.#host.clock.now() + backoff(1));
  }

  /**
   * Starts as many requests as the limits allow. `isRequestDue` says whether the queued data is old or large enough to
   * send.
   */
  send(isRequestDue: () => boolean): void {
    const { clock, queue } = this.#host;
    const { health } = this;
    const now = clock.now();
    if (!this.#connections || now < health.pausedUntil) return;
    const { batch, spool } = this.#settings;
    const limits: RequestLimits = {
      maxSize: this.#maxSize,
      maxCount: batch.maxExportBatchSize ?? Number.POSITIVE_INFINITY,
      expiredBefore: spool ? clock.epoch() - spool.maxAge : 0,
    };
    if (health.isPaused) {
      if (this.isBusy) return;
      const probes = health.possibleDataFailures - PLAIN_RETRIES;
      const request =
        probes > 0
          ? probeRequest(queue, limits, probes)
          : (this.shouldTryCurrentRun ? currentRunRequest : oldestRequest)(queue, limits);
      this.#start(request ?? suspectRequest(queue, limits));
      return;
    }
    while (this.#hasFreeSlot(now) && isRequestDue() && this.#start(this.#nextRequest(limits, now)));
    const isSendingSuspect = [...this.#inFlight.keys()].some(({ batches }) => batches[0]?.isSuspect);
    if (now >= this.#nextSuspectAt && !isSendingSuspect && this.#inFlight.size < this.#settings.queue.concurrency)
      this.#start(suspectRequest(queue, limits));
  }

  /** Closes the connections once the requests in flight have their responses. */
  retire(): void {
    this.#connections?.retire();
    this.#connections = undefined;
  }

  /** Aborts the requests in flight. Their batches stay in the queue. */
  close(): void {
    this.retire();
    for (const [request, connections] of this.#inFlight) {
      this.#end(request);
      connections.close();
    }
  }

  #hasFreeSlot(now: number): boolean {
    if (!this.isBusy) return true;
    const { concurrency, maxMemory } = this.#settings.queue;
    const size = [...this.#inFlight.keys()].reduce((sum, request) => sum + request.size, 0);
    const isQueueLarge = this.#host.queue.memory - size > LARGE_QUEUE_BYTES;
    return this.#inFlight.size < concurrency && (isQueueLarge || now >= this.#nextStartAt) && size < maxMemory / 2;
  }

  #nextRequest(limits: RequestLimits, now: number): BatchRequest | undefined {
    const { queue } = this.#host;
    const isBehind = this.#behindSince !== undefined && now - this.#behindSince >= BACKLOG_AGE_MS;
    this.#sendsNewestNext = isBehind && !this.#sendsNewestNext;
    const request = (this.#sendsNewestNext && newestRequest(queue, limits)) || oldestRequest(queue, limits);
    this.#behindSince = queue.backlog || queue.batches.some(isReady) ? (this.#behindSince ?? now) : undefined;
    return request;
  }

  #start(request: BatchRequest | undefined): boolean {
    const connections = this.#connections;
    if (!request || !connections) return false;
    const startedAt = this.#host.clock.now();
    this.#inFlight.set(request, connections);
    this.#nextStartAt = startedAt + REQUEST_SPACING_MS / this.#settings.queue.concurrency;
    void connections
      .send(request.batches.map(({ bytes }) => bytes))
      .catch((thrown): RequestOutcome => ({ verdict: "retry", reason: reasonOf(thrown), reached: false }))
      .then((outcome) => {
        if (!this.#inFlight.has(request)) return;
        this.#end(request);
        if (this.#shouldRetry(outcome, startedAt)) this.#onFailure(request, outcome, startedAt);
        else this.#onFinalResponse(request, outcome, startedAt);
        this.#host.onOutcome(outcome);
      });
    return true;
  }

  #end(request: BatchRequest): void {
    this.#inFlight.delete(request);
    for (const batch of request.batches) batch.isSending = false;
  }

  #shouldRetry({ verdict }: RequestOutcome, startedAt: number): boolean {
    if (verdict === "delivered") this.#notFoundSince = undefined;
    if (verdict !== "unsupported") return verdict === "retry" || verdict === "refused";
    this.#notFoundSince ??= startedAt;
    return !this.#isSignalUnsupported(startedAt);
  }

  /**
   * A 404 for both signals means a wrong path or a temporary gateway error. A 404 for only one signal means a backend
   * such as Jaeger that does not store it. A gateway's routes may recover one by one, so after a failure, or with a
   * recovered backlog, the 404s must last for `UNSUPPORTED_SIGNAL_MS`.
   */
  #isSignalUnsupported(at: number): boolean {
    const other = this.#settings.spool?.onlyFiles ? undefined : this.#host.otherSignalHealth();
    if (!other || other.isPaused || other.firstDeliveredAt > at || Number.isFinite(this.health.deliveredAt))
      return false;
    const { queue } = this.#host;
    const hasBacklog = queue.spool.segments.some((segment) => queue.isRecovered(segment));
    if (!hasBacklog && !Number.isFinite(other.failedAt)) return true;
    return at - Math.max(this.#notFoundSince ?? at, other.failedAt) >= UNSUPPORTED_SIGNAL_MS;
  }

  #onFailure({ batches, count, size }: BatchRequest, outcome: RequestOutcome, startedAt: number): void {
    const mayBeData = mayBeCausedByData(outcome);
    this.#hasTriedCurrentRun =
      !batches.some((batch) => this.#host.queue.isRecovered(batch)) ||
      (this.health.isPaused && this.#hasTriedCurrentRun);
    if (mayBeData && size > MIN_REQUEST_SIZE && !isUnauthorized(outcome))
      this.#shrink(Math.max(MIN_REQUEST_SIZE, size / 2));
    const hasFailedBefore = batches.some((batch) => (batch.progressAtFailure ?? this.progress) < this.progress);
    // If one request has failed while others succeeded, the next failure is probably caused by its data too.
    const isAmongSuspects =
      startedAt - this.health.deliveredAt < RECENT_DELIVERY_MS &&
      this.#host.queue.batches.some((batch) => batch.isSuspect && !isStuck(batch));
    const isSuspect = mayBeData && (hasFailedBefore || isAmongSuspects || batches[0]?.isSuspect);
    for (const batch of mayBeData ? batches : []) {
      batch.failures++;
      batch.progressAtFailure = this.progress;
      if (!isSuspect) continue;
      if (batch.isSuspect && count === 1) batch.failuresAlone = (batch.failuresAlone ?? 0) + 1;
      [batch.isSuspect, batch.maxCount] = [true, Math.ceil(count / 2)];
    }
    if (isSuspect) {
      const isSearching = this.#host.queue.batches.some((batch) => batch.isSuspect && !isStuck(batch));
      const wait = backoff(++this.#suspectFailures, isSearching ? 500 : 30_000);
      this.#nextSuspectAt = this.#host.clock.now() + (this.#suspectFailures > 1 ? wait : 0);
      this.#host.reports.noteFailure(outcome, undefined);
    } else if (this.health.noteFailure(outcome, startedAt))
      this.#host.reports.noteFailure(outcome, this.health.failures);
  }

  #onFinalResponse({ batches, count, size }: BatchRequest, outcome: RequestOutcome, startedAt: number): void {
    const { verdict } = outcome;
    const { queue, reports } = this.#host;
    this.health.noteResponse(outcome, startedAt);
    this.progress++;
    if (batches[0]?.isSuspect) this.#suspectFailures = this.#nextSuspectAt = 0;
    if (count > 1 && verdict === "tooLarge") {
      this.#shrink(size / 2);
      return;
    }
    // If an invalid request never reached the receiver, spanlog's own conversion to JSON failed, and splitting is safe.
    const maySplit = this.#settings.queue.splitRejected || !outcome.reached;
    if (verdict === "invalid" && maySplit && this.#takeSplitAllowance() && count > 1) {
      for (const batch of batches) batch.maxCount = Math.ceil(count / 2);
      return;
    }
    if (verdict === "delivered") this.#splitRequests = 0;
    if (verdict === "delivered" && ++this.#successesSinceShrink >= REGROW_AFTER)
      this.#maxSize = Math.min(this.sizeLimit, 2 * this.#maxSize);
    const rejected = verdict === "delivered" ? Math.min(count, outcome.rejected ?? 0) : count;
    queue.settle(batches, rejected, (lost, counts) => reports.noteRejected(lost, counts, outcome));
    if (rejected === 0 && outcome.reason !== "") reports.noteReceiverWarning(outcome.reason);
  }

  #shrink(size: number): void {
    this.#maxSize = Math.min(this.#maxSize, size);
    this.#successesSinceShrink = 0;
  }

  #takeSplitAllowance(): boolean {
    const now = this.#host.clock.now();
    if (this.#splitRequests === 0 || now - this.#splitPeriodStart > SPLIT_PERIOD_MS)
      [this.#splitRequests, this.#splitPeriodStart] = [0, now];
    return ++this.#splitRequests <= MAX_SPLIT_REQUESTS;
  }
}
