// Works a queue off to one destination: when to send, and what to make of each answer.

import type { Clock } from "../../util/clock.js";
import { reasonOf } from "../../util/inspect.js";
import type { Destination } from "../destination.js";
import type { Access, LaneSettings } from "../handoff/messages.js";
import type { Outcome } from "../transport/outcome.js";
import { isUnauthorized } from "../transport/outcome.js";
import type { Request } from "./batch.js";
import { isStuck } from "./batch.js";
import { Connections } from "./connections.js";
import type { FaultReports } from "./fault-reports.js";
import type { AskedToWait } from "./health.js";
import { backoff, Health, mayBeCausedByData } from "./health.js";
import type { Queue } from "./queue.js";
import type { RequestLimits } from "./requests.js";
import { isReady, newestRequest, oldestRequest, ownRequest, probeRequest, suspectRequest } from "./requests.js";

/** Requests start this far apart, over the concurrency. So a fast receiver gets one at a time, and in order. */
const SPREAD_MS = 160;
/** With this much waiting in memory, they start as soon as they can. */
const PILE_BYTES = 2 * 2 ** 20;
/** A queue that has held more than one request for this long lets new data pass. */
const BEHIND_MS = 700;
/** A request that fails is sent again this often, before other data is tried. */
const PLAIN_RETRIES = 3;
/** With `splitRejected`, a receiver that calls everything invalid gets this many requests in a row, each period. */
const SEARCH_BUDGET = 100;
const SEARCH_PERIOD_MS = 30_000;
/** OTLP's JSON is up to about this many times its protobuf. */
const JSON_GROWTH = 5;
/** Successes after which a lowered size is tried larger again. */
const REGROW_AFTER = 8;
const RECENT_MS = 1000;
/** How long a receiver must answer 404 for one signal alone before a backlog is given up. */
const LACKING_MS = 10_000;
/** Failures make requests smaller, since a slow link or a gateway may not take large ones, but no smaller than this. */
const LEAST_SIZE = 32 * 1024;

export interface CourierHost {
  readonly clock: Clock;
  readonly queue: Queue;
  readonly reports: FaultReports;
  /** The health of the other signal at the same origin. */
  otherSignal(): Health | undefined;
  askedToWait(): AskedToWait;
  onAnswer(outcome: Outcome): void;
}

export class Courier {
  readonly destination: Destination;
  readonly health: Health;
  /** The most bytes of protobuf in a request. */
  readonly sizeLimit: number;
  /** How many requests the receiver has answered for good. */
  progress = 0;
  readonly #host: CourierHost;
  readonly #settings: LaneSettings;
  /** Each with its connections. Those of earlier headers stay until their requests have ended. */
  readonly #underWay = new Map<Request, Connections>();
  /** Lowered by a request that was too large. It grows again, since a receiver may say that for a passing reason. */
  #maxSize: number;
  #fitting = 0;
  #connections: Connections | undefined;
  #nextStartAt = 0;
  #behindSince: number | undefined;
  #isTurnOfNewest = true;
  #suspectFailures = 0;
  #nextSuspectAt = 0;
  #searches = 0;
  #searchStart = 0;
  /** When the present run of 404s began. */
  #notFoundSince: number | undefined;
  /** Whether this pause has tried the present run's data without that of earlier runs. */
  #hasTriedOwn = false;

  constructor(host: CourierHost, settings: LaneSettings) {
    const { destination, queue, batch } = settings;
    const timeouts = [destination.timeout, batch.exportTimeoutMillis ?? 0].filter((timeout) => timeout > 0);
    this.destination = { ...destination, timeout: timeouts.length > 0 ? Math.min(...timeouts) : 0 };
    this.health = new Health(host.clock, host.askedToWait());
    this.#host = host;
    this.#settings = settings;
    // A request under way cannot be dropped, so it must leave room in memory for what comes after it.
    const size = Math.min(queue.maxRequestSize, queue.maxMemory / 4);
    this.#maxSize = this.sizeLimit = size / (destination.protocol === "http/json" ? JSON_GROWTH : 1);
  }

  get isBusy(): boolean {
    return this.#underWay.size > 0;
  }

  /** The monotonic time at which `send` may be able to do more than now. */
  get nextAttemptAt(): number {
    return Math.max(this.health.pausedUntil, this.isBusy ? this.#nextStartAt : 0);
  }

  /** Whether the last answer was a 404, and one more would show that the receiver lacks this signal. */
  get mayLackSignal(): boolean {
    return this.health.lastFailure?.verdict === "unsupported" && this.#lacksSignal(this.#host.clock.now());
  }

  /** An earlier run may have left an item that always fails. A short program must get its own data past that. */
  get wantsToTryOwn(): boolean {
    const { lastFailure } = this.health;
    if (this.#hasTriedOwn || !lastFailure || !mayBeCausedByData(lastFailure) || lastFailure.httpStatus === 401)
      return false;
    const { queue } = this.#host;
    const hasOld = queue.batches.some((batch) => queue.isRecovered(batch) && batch.failures > 0);
    return hasOld && queue.batches.some((batch) => !queue.isRecovered(batch));
  }

  setAccess(access: Access): void {
    this.#connections?.retire();
    this.#connections = new Connections(this.#host.clock, this.destination, access);
  }

  hurry(): void {
    this.health.hurry();
    this.#nextSuspectAt = Math.min(this.#nextSuspectAt, this.#host.clock.now() + backoff(1));
  }

  /** Starts what requests it may. `isDue` says whether what waits is old or large enough for one. */
  send(isDue: () => boolean): void {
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
      const probes = health.doubtfulFailures - PLAIN_RETRIES;
      const request =
        probes > 0
          ? probeRequest(queue, limits, probes)
          : (this.wantsToTryOwn ? ownRequest : oldestRequest)(queue, limits);
      this.#start(request ?? suspectRequest(queue, limits));
      return;
    }
    while (this.#hasFreeSlot(now) && isDue() && this.#start(this.#nextRequest(limits, now)));
    const isSendingSuspect = [...this.#underWay.keys()].some(({ batches }) => batches[0]?.isSuspect);
    if (now >= this.#nextSuspectAt && !isSendingSuspect && this.#underWay.size < this.#settings.queue.concurrency)
      this.#start(suspectRequest(queue, limits));
  }

  /** Closes its connections once the requests under way have their answers. */
  retire(): void {
    this.#connections?.retire();
    this.#connections = undefined;
  }

  /** The requests under way are given up, and their batches wait again. */
  close(): void {
    this.retire();
    for (const [request, connections] of this.#underWay) {
      this.#end(request);
      connections.close();
    }
  }

  #hasFreeSlot(now: number): boolean {
    if (!this.isBusy) return true;
    const { concurrency, maxMemory } = this.#settings.queue;
    const size = [...this.#underWay.keys()].reduce((sum, request) => sum + request.size, 0);
    const isPilingUp = this.#host.queue.memory - size > PILE_BYTES;
    return this.#underWay.size < concurrency && (isPilingUp || now >= this.#nextStartAt) && size < maxMemory / 2;
  }

  #nextRequest(limits: RequestLimits, now: number): Request | undefined {
    const { queue } = this.#host;
    const isBehind = this.#behindSince !== undefined && now - this.#behindSince >= BEHIND_MS;
    this.#isTurnOfNewest = isBehind && !this.#isTurnOfNewest;
    const request = (this.#isTurnOfNewest && newestRequest(queue, limits)) || oldestRequest(queue, limits);
    this.#behindSince = queue.backlog || queue.batches.some(isReady) ? (this.#behindSince ?? now) : undefined;
    return request;
  }

  #start(request: Request | undefined): boolean {
    const connections = this.#connections;
    if (!request || !connections) return false;
    const startedAt = this.#host.clock.now();
    this.#underWay.set(request, connections);
    this.#nextStartAt = startedAt + SPREAD_MS / this.#settings.queue.concurrency;
    void connections
      .send(request.batches.map(({ bytes }) => bytes))
      .catch((thrown): Outcome => ({ verdict: "retry", reason: reasonOf(thrown), reached: false }))
      .then((outcome) => {
        if (!this.#underWay.has(request)) return;
        this.#end(request);
        if (this.#keepsData(outcome, startedAt)) this.#onFailure(request, outcome, startedAt);
        else this.#onAnswer(request, outcome, startedAt);
        this.#host.onAnswer(outcome);
      });
    return true;
  }

  #end(request: Request): void {
    this.#underWay.delete(request);
    for (const batch of request.batches) batch.isSending = false;
  }

  #keepsData({ verdict }: Outcome, startedAt: number): boolean {
    if (verdict === "delivered") this.#notFoundSince = undefined;
    if (verdict !== "unsupported") return verdict === "retry" || verdict === "refused";
    this.#notFoundSince ??= startedAt;
    return !this.#lacksSignal(startedAt);
  }

  /**
   * A 404 for both signals is a wrong path or a passing fault of a gateway. For one alone, it is a backend like Jaeger.
   * A gateway's routes may come back one by one, so after a fault, and for a backlog, that has to hold for a while.
   */
  #lacksSignal(at: number): boolean {
    const other = this.#settings.spool?.onlyFiles ? undefined : this.#host.otherSignal();
    if (!other || other.isPaused || other.firstDeliveredAt > at || Number.isFinite(this.health.deliveredAt))
      return false;
    const { queue } = this.#host;
    const hasBacklog = queue.spool.segments.some((segment) => queue.isRecovered(segment));
    if (!hasBacklog && !Number.isFinite(other.failedAt)) return true;
    return at - Math.max(this.#notFoundSince ?? at, other.failedAt) >= LACKING_MS;
  }

  #onFailure({ batches, count, size }: Request, outcome: Outcome, startedAt: number): void {
    const mayBeData = mayBeCausedByData(outcome);
    this.#hasTriedOwn =
      !batches.some((batch) => this.#host.queue.isRecovered(batch)) || (this.health.isPaused && this.#hasTriedOwn);
    if (mayBeData && size > LEAST_SIZE && !isUnauthorized(outcome)) this.#shrink(Math.max(LEAST_SIZE, size / 2));
    const hasFailedBefore = batches.some((batch) => (batch.progressAtFailure ?? this.progress) < this.progress);
    // Where one request has failed while others passed, the next failure most likely lies in its data too.
    const isAmongSuspects =
      startedAt - this.health.deliveredAt < RECENT_MS &&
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

  #onAnswer({ batches, count, size }: Request, outcome: Outcome, startedAt: number): void {
    const { verdict } = outcome;
    const { queue, reports } = this.#host;
    this.health.noteAnswer(outcome, startedAt);
    this.progress++;
    if (batches[0]?.isSuspect) this.#suspectFailures = this.#nextSuspectAt = 0;
    if (count > 1 && verdict === "tooLarge") {
      this.#shrink(size / 2);
      return;
    }
    // If the request never left, it is our own encoding as JSON that failed.
    const maySplit = this.#settings.queue.splitRejected || !outcome.reached;
    if (verdict === "invalid" && maySplit && this.#maySearch() && count > 1) {
      for (const batch of batches) batch.maxCount = Math.ceil(count / 2);
      return;
    }
    if (verdict === "delivered") this.#searches = 0;
    if (verdict === "delivered" && ++this.#fitting >= REGROW_AFTER)
      this.#maxSize = Math.min(this.sizeLimit, 2 * this.#maxSize);
    const rejected = verdict === "delivered" ? Math.min(count, outcome.rejected ?? 0) : count;
    queue.settle(batches, rejected, (lost, counts) => reports.noteRejected(lost, counts, outcome));
    if (rejected === 0 && outcome.reason !== "") reports.noteRemark(outcome.reason);
  }

  #shrink(size: number): void {
    this.#maxSize = Math.min(this.#maxSize, size);
    this.#fitting = 0;
  }

  #maySearch(): boolean {
    const now = this.#host.clock.now();
    if (this.#searches === 0 || now - this.#searchStart > SEARCH_PERIOD_MS)
      [this.#searches, this.#searchStart] = [0, now];
    return ++this.#searches <= SEARCH_BUDGET;
  }
}
