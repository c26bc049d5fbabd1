// The sender's side of one `Channel`. It reads items from shared memory into a queue, and decides when to spool and
// send them.

import type { Clock } from "../../util/clock.js";
import { reasonOf } from "../../util/inspect.js";
import type { DeliveryCounts } from "../counts.js";
import { ITEM_NOUNS, move, zeroCounts } from "../counts.js";
import type { Signal } from "../destination.js";
import type { ChannelCommand, SenderChannelSettings, SenderChannelSetup } from "../handoff/messages.js";
import { SharedStats } from "../handoff/shared-stats.js";
import type { SpoolGroup } from "../spool/spool.js";
import { Spool } from "../spool/spool.js";
import type { RequestOutcome } from "../transport/outcome.js";
import { isServerError, isUnauthorized } from "../transport/outcome.js";
import type { SenderClient } from "./client.js";
import { ConnectionSettingsCache } from "./connection-settings-cache.js";
import type { LossKind } from "./error-reports.js";
import { ExportErrorReports } from "./error-reports.js";
import type { DestinationHealth, RetryAfterDeadline } from "./health.js";
import { LossNotice } from "./loss-notice.js";
import type { QueueGroup } from "./queue.js";
import { BatchQueue } from "./queue.js";
import { QueueWriter } from "./queue-writer.js";
import { RequestScheduler } from "./request-scheduler.js";
import { SpoolRecovery } from "./spool-recovery.js";
import { StatsPublisher } from "./stats-publisher.js";
import { TickTimer } from "./tick-timer.js";
import { canDeliverBefore, isRequestDue, SLOW_TICK_MS, TICK_MS, tickDelay } from "./timing.js";

/**
 * After a batch has waited in memory this long, a spool write error is reported, and during an outage a spooled batch
 * is unloaded from memory.
 */
const MEMORY_GRACE_MS = 1000;
const LONG_OUTAGE_FAILURES = 20;
/** Beyond this many batches in memory, the oldest are kept only on disk. */
const MAX_BATCHES = 4096;
/** How long a loss notice waits to collect more rejections. This is also the minimum time between two notices. */
const NOTICE_INTERVAL_MS = 2000;

export interface SenderChannelHost extends QueueGroup, SpoolGroup {
  /** The open channels. */
  readonly channels: Set<SenderChannel>;
  workerChannels(signal: Signal): SenderChannel[];
  retryAfterDeadline(destination: string): RetryAfterDeadline;
  reportBacklog(channels: readonly SenderChannel[]): void;
  afterWork(): void;
}

interface PendingChannelFlush {
  /** The time of the newest batch that the flush waits for. */
  upTo: number;
  isLast: boolean;
  /** The same time for each channel of a worker thread. A flush on the main thread waits for those channels too. */
  others: Map<SenderChannel, number>;
}

export class SenderChannel {
  readonly id: number;
  readonly client: SenderClient;
  readonly queue: BatchQueue;
  readonly reports: ExportErrorReports;
  readonly recovery: SpoolRecovery;
  readonly clock: Clock;
  settings: SenderChannelSettings;
  readonly #host: SenderChannelHost;
  readonly #sharedStats: SharedStats;
  readonly #stats: StatsPublisher;
  readonly #timer: TickTimer;
  /** Loss notices are counted here, so that they do not appear in the application's stats. */
  readonly #notices: DeliveryCounts = zeroCounts();
  readonly #queueWriter: QueueWriter;
  readonly #settingsCache: ConnectionSettingsCache;
  readonly #flushes = new Map<number, PendingChannelFlush>();
  #scheduler: RequestScheduler;
  /** Schedulers for earlier settings that still have requests in flight. */
  #oldSchedulers: RequestScheduler[] = [];
  #notice: LossNotice | undefined;
  #noticedAt = Number.NEGATIVE_INFINITY;
  /** Batches up to this time skip the batching delay. */
  #flushUpTo = 0;
  #isFinishing = false;

  constructor(host: SenderChannelHost, client: SenderClient, id: number, setup: SenderChannelSetup) {
    const { clock } = host;
    this.id = id;
    this.client = client;
    this.clock = clock;
    this.settings = setup.settings;
    this.#host = host;
    this.#sharedStats = new SharedStats(setup.sharedStats);
    this.#stats = new StatsPublisher(this.#sharedStats);
    this.#timer = new TickTimer(clock, () => this.#tick());
    this.reports = new ExportErrorReports(this);
    this.queue = new BatchQueue(host, new Spool(host, this.signal), this.#stats.recovered, {
      onDrop: (count, counts, reason) => this.reports.noteDropped(count, counts, reason),
      warn: (text) => this.reports.warn(text),
    });
    this.queue.spool.place = this.settings.spool;
    this.#queueWriter = new QueueWriter(clock, setup, this.#sharedStats, this.queue, this.#stats.own, host.buffers);
    this.#settingsCache = new ConnectionSettingsCache(clock, (repliesReceived) =>
      client.reply({ type: "needConnectionSettings", channelId: id, repliesReceived }),
    );
    this.#settingsCache.reset(setup.connectionSettings);
    this.recovery = new SpoolRecovery(this, host);
    this.#scheduler = this.#newScheduler();
    for (const counts of [this.#stats.own, this.#stats.recovered]) {
      const { queued } = counts;
      if (queued === 0) continue;
      move(counts, queued, "queued", "dropped");
      this.reports.noteDropped(queued, counts, "the sending thread stopped");
    }
  }

  get signal(): Signal {
    return this.settings.destination.signal;
  }

  get isOpen(): boolean {
    return this.#host.channels.has(this);
  }

  get isEmpty(): boolean {
    return this.queue.isEmpty && !this.#queueWriter.reader.hasData;
  }

  get isPaused(): boolean {
    return this.#scheduler.health.isPaused;
  }

  /** The number of items that this channel has in the spool. */
  get spooled(): number {
    return this.settings.spool?.onlyFiles ? 0 : this.#stats.own.spooled + this.#stats.recovered.spooled;
  }

  get origin(): string {
    return new URL(this.settings.destination.url).origin;
  }

  /**
   * `recoversFiles` is false during an exit, when the channel would only reclaim the spool files that it has just
   * released.
   */
  open(recoversFiles = true): void {
    if (this.isOpen) return;
    this.#host.channels.add(this);
    this.#timer.fireWithin(0);
    this.recovery.noteOpen(recoversFiles);
    if (recoversFiles) this.recoverFiles();
  }

  handle(command: ChannelCommand): void {
    if (command.type === "chunk") this.#queueWriter.reader.addChunk(command.memory);
    else if (command.type === "resource") this.#queueWriter.setResource(command.resource);
    else if (command.type === "dropped") this.onLoss("dropped", command.count);
    else if (command.type === "startupFile") this.#stats.addStartupFile(command.path);
    else if (command.type === "forget") this.#flushes.delete(command.ticket);
    else if (command.type === "connectionSettings") {
      if (this.#settingsCache.receive(command.connectionSettings) && command.connectionSettings)
        this.#scheduler.setConnectionSettings(command.connectionSettings);
    } else if (command.type === "configure") this.#configure(command);
    else if (command.type === "flush") this.#startFlush(command);
    else if (command.type === "close") {
      this.#read();
      if (command.when !== "ifSettled" || !this.queue.hasPendingUpTo(Number.POSITIVE_INFINITY)) {
        const { isOpen } = this;
        this.close();
        if (isOpen) this.#host.reportBacklog([this]);
      }
      this.work();
      this.client.reply({ type: "done", ticket: command.ticket });
      return;
    } else {
      this.open();
      if (command.isChunkFull) this.#runAndReportErrors(() => this.#read());
    }
    this.work();
    if (this.isOpen) this.#timer.fireWithin(TICK_MS);
  }

  /** Claims the unowned spool files that are meant for this channel. */
  recoverFiles(endsStartup = false): void {
    this.recovery.claimFiles(endsStartup);
    this.#runAndReportErrors(() => this.queue.countSome());
    if (!this.queue.isEmpty) this.#timer.fireWithin(this.queue.isCounted ? TICK_MS : 1);
  }

  /** Starts sending everything, because the process is exiting. */
  startFinishing(): void {
    if (this.#queueWriter.reader.hasData || this.#notice) this.open(false);
    if (!this.isOpen) return;
    this.#isFinishing = true;
    this.#startFlush({ type: "flush" });
    this.#scheduler.shortenBackoff();
    this.work();
  }

  /** Whether an exit that must end at the monotonic time `deadline` should keep waiting for this channel. */
  shouldDelayExit(deadline: number): boolean {
    const lacksHeaders = this.#settingsCache.isUnavailable || (!this.#settingsCache.current && this.client.isGone);
    if (lacksHeaders || !this.queue.hasPendingUpTo(Number.POSITIVE_INFINITY)) return false;
    return canDeliverBefore(this.#scheduler, this.queue.spool.isUsable, deadline);
  }

  /** Queues the pending loss notice, if it can be sent or spooled. Returns whether a notice was queued. */
  queueNotice(): boolean {
    const notice = this.#notice;
    if (!notice || (this.isPaused && !this.queue.spool.isUsable)) return false;
    [this.#notice, this.#noticedAt] = [undefined, this.clock.now()];
    this.open(false);
    this.#queueWriter.add(notice.encode(this.#queueWriter.latestResource, this.clock.epoch()), 1, this.#notices);
    this.#flushUpTo = this.#queueWriter.newestBatchTime;
    return true;
  }

  endFinishing(): void {
    if (this.#queueWriter.reader.hasData) this.open(false);
    if (this.queue.spool.isUsable) this.queueNotice();
    this.close();
  }

  /** Stops sending, and leaves the pending items in the spool. The next item reopens the channel. */
  close(): void {
    if (this.isOpen) {
      this.#runAndReportErrors(() => this.#read());
      for (const scheduler of [this.#scheduler, ...this.#oldSchedulers.splice(0)]) scheduler.close();
      this.#runAndReportErrors(() => this.queue.release());
      this.#host.channels.delete(this);
      this.#scheduler = this.#newScheduler();
      this.#reportSpoolError(this.#stats.own.dropped > 0);
    }
    this.#isFinishing = false;
    this.#timer.cancel();
    this.#publish("end");
    for (const ticket of this.#flushes.keys()) this.client.reply({ type: "done", ticket });
    this.#flushes.clear();
    this.#sharedStats.markIdle();
    if (this.#queueWriter.reader.hasData) this.open();
  }

  /** Sends the batches that are due, enforces the memory limit, and replies to the flushes that are complete. */
  work(): void {
    if (this.isOpen) {
      this.#runAndReportErrors(() => {
        this.#queueNoticeIfDue();
        this.#send();
        this.queue.enforceMemoryLimit(this.settings.queue.maxMemory);
      });
    }
    const done = [...this.#flushes].filter(([, flush]) => this.#isDone(flush));
    this.#publish(done.length > 0 ? "flush" : undefined);
    for (const [ticket] of done) {
      this.#flushes.delete(ticket);
      this.client.reply({ type: "done", ticket });
    }
    this.#host.afterWork();
  }

  isReported(counts: DeliveryCounts): boolean {
    return counts !== this.#notices;
  }

  onLoss(kind: LossKind, count: number): void {
    (this.signal === "logs" ? this : this.client.logChannel(this.origin))
      ?.pendingNotice()
      ?.add(kind, this.signal, count);
  }

  pendingNotice(): LossNotice | undefined {
    // `spanlog drain` has no resource to put on a notice.
    if (this.settings.spool?.onlyFiles) return undefined;
    this.#notice ??= new LossNotice(this.clock.now());
    if (this.isOpen) this.#timer.fireWithin(TICK_MS);
    return this.#notice;
  }

  retryAfterDeadline(): RetryAfterDeadline {
    return this.#host.retryAfterDeadline(JSON.stringify([this.signal, this.recovery.destinationTag]));
  }

  /** Returns another channel with the same settings, preferring one whose application thread is still running. */
  findEquivalentChannel(): SenderChannel | undefined {
    const settings = JSON.stringify(this.settings);
    const equivalents = [...this.#host.channels].filter(
      (channel) => channel !== this && JSON.stringify(channel.settings) === settings,
    );
    return equivalents.find((channel) => !channel.client.isGone) ?? equivalents[0];
  }

  otherSignalHealth(): DestinationHealth | undefined {
    const others = [...this.#host.channels].filter(
      (channel) => channel.signal !== this.signal && channel.origin === this.origin,
    );
    return others.map((channel) => channel.#scheduler.health).sort((a, b) => b.deliveredAt - a.deliveredAt)[0];
  }

  onOutcome(outcome: RequestOutcome): void {
    const { health } = this.#scheduler;
    if (health.isPaused) {
      if (!outcome.reached || isUnauthorized(outcome)) this.#settingsCache.refresh();
      if (outcome.verdict !== "retry" && !isServerError(outcome) && this.settings.spool?.onlyFiles)
        this.client.reply({ type: "refused", channelId: this.id, reason: outcome.reason });
    } else {
      this.#stats.progress++;
      this.reports.noteSuccess();
      for (const channel of this.#host.channels)
        if (channel.#scheduler.isSignalProbablyUnsupported) channel.#scheduler.shortenBackoff();
    }
    this.work();
    if (this.isOpen) this.#timer.fireWithin(this.#nextTickIn() ?? TICK_MS);
  }

  #configure({ settings, connectionSettings }: ChannelCommand & { type: "configure" }): void {
    this.#runAndReportErrors(() => this.#read());
    const keepsDestination =
      JSON.stringify({ ...settings, spool: 0 }) === JSON.stringify({ ...this.settings, spool: 0 });
    this.settings = settings;
    this.queue.spool.place = settings.spool;
    this.recovery.noteSettings();
    // A request in flight finishes at the old destination, so that no item is sent twice.
    if (!keepsDestination) {
      this.#scheduler.retire();
      this.#oldSchedulers = [...this.#oldSchedulers, this.#scheduler].filter(({ isBusy }) => isBusy);
      this.#settingsCache.reset(connectionSettings);
      this.#scheduler = this.#newScheduler();
    }
    if (this.isOpen) this.recoverFiles();
  }

  #newScheduler(): RequestScheduler {
    const scheduler = new RequestScheduler(this, this.settings);
    if (this.#settingsCache.current) scheduler.setConnectionSettings(this.#settingsCache.current);
    return scheduler;
  }

  #startFlush({ ticket, isLast = false }: ChannelCommand & { type: "flush" }): void {
    if (this.#queueWriter.reader.hasData) this.open();
    if (this.isOpen) {
      if (this.recovery.isStarting && (ticket !== undefined || this.#isFinishing)) this.recoverFiles(true);
      this.#runAndReportErrors(() => this.#read());
    }
    this.#flushUpTo = this.#queueWriter.newestBatchTime;
    if (ticket === undefined) return;
    this.#scheduler.shortenBackoff();
    const others = new Map<SenderChannel, number>();
    for (const channel of this.client.worker ? [] : this.#host.workerChannels(this.signal)) {
      channel.handle({ type: "flush" });
      others.set(channel, channel.#queueWriter.newestBatchTime);
    }
    if (others.size > 0) this.open(false);
    this.#flushes.set(ticket, { upTo: this.#queueWriter.newestBatchTime, isLast, others });
  }

  /** A flush also waits for the loss notice about items that were dropped while it ran. */
  #isDone(flush: PendingChannelFlush): boolean {
    if (this.queue.hasPendingUpTo(flush.upTo)) return false;
    for (const [channel, upTo] of flush.others)
      if (!channel.isPaused && channel.queue.hasPendingUpTo(upTo)) return false;
    if (!(flush.isLast || this.#notice?.hasDrops) || this.isPaused || !this.queueNotice()) return true;
    flush.upTo = this.#queueWriter.newestBatchTime;
    this.#timer.fireWithin(0);
    return false;
  }

  #queueNoticeIfDue(): void {
    const notice = this.#notice;
    const now = this.clock.now();
    if (!notice || this.isPaused || now - this.#noticedAt < NOTICE_INTERVAL_MS) return;
    const hasDeliveredSince = this.#scheduler.health.deliveredAt > notice.since;
    if ((notice.hasDrops && hasDeliveredSince) || now - notice.since >= NOTICE_INTERVAL_MS) this.queueNotice();
  }

  #read(): void {
    const maxCount = this.settings.batch.maxExportBatchSize ?? Number.POSITIVE_INFINITY;
    const spoolShare = (this.settings.spool?.maxSize ?? Number.POSITIVE_INFINITY) / 8;
    this.#queueWriter.reader.read({ maxSize: Math.min(this.#scheduler.sizeLimit, spoolShare), maxCount }, () => {
      this.client.noteActivity();
      this.queue.enforceMemoryLimit(this.settings.queue.maxMemory);
    });
  }

  #send(): void {
    const { queue } = this;
    const { spool, hasHeaderFunction } = this.settings;
    if (spool) queue.expire(this.clock.epoch() - spool.maxAge);
    if (queue.isEmpty || (this.#queueWriter.isWaitingForDetectors && !this.#isFinishing)) return;
    if (hasHeaderFunction && !this.#settingsCache.current) this.client.checkAlive();
    if (hasHeaderFunction && this.client.isGone) this.#useOtherThreadsHeaders();
    if (this.#settingsCache.prepare(hasHeaderFunction && !this.client.isGone))
      this.#scheduler.send(() =>
        isRequestDue(queue, this.settings, this.#scheduler.sizeLimit, this.#flushUpTo, this.clock.now()),
      );
  }

  /** The header function ended with its worker thread, so this uses the headers of an equivalent channel. */
  #useOtherThreadsHeaders(): void {
    const equivalent = this.findEquivalentChannel();
    const connectionSettings = equivalent && !equivalent.client.isGone ? equivalent.#settingsCache.current : undefined;
    if (connectionSettings && this.#settingsCache.receive(connectionSettings))
      this.#scheduler.setConnectionSettings(connectionSettings);
  }

  #tick(): void {
    const { queue } = this;
    const now = this.clock.now();
    this.#runAndReportErrors(() => {
      this.#read();
      if (queue.persist()) this.#stats.markAllPersisted();
      else this.#reportSpoolError(this.isPaused || queue.batches.some(({ madeAt }) => now - madeAt > MEMORY_GRACE_MS));
      // Batches that have failed stay in memory, because their failure counts show whether their data causes the
      // failures. In a long outage only those that failed at least twice stay.
      const kept = this.#scheduler.health.failures > LONG_OUTAGE_FAILURES ? 2 : 1;
      if (this.isPaused) queue.unload(({ madeAt, failures }) => now - madeAt > MEMORY_GRACE_MS && failures < kept);
      if (this.isPaused) queue.dropEvicted();
      const surplus = queue.batches.length - MAX_BATCHES;
      if (surplus > 0) queue.unload(({ madeAt }, index) => index < surplus && Number.isFinite(madeAt));
      if (this.recovery.hasStartupEnded(this.#stats.own.accepted > 0)) this.recoverFiles(true);
      queue.countSome();
    });
    this.work();
    if (!this.isOpen) return;
    const delay = this.#nextTickIn();
    // With the idle flag set, the application thread sends a "wake" command with its next item.
    if (delay === undefined || delay > TICK_MS) this.#sharedStats.markIdle();
    if (this.#queueWriter.reader.hasData) this.#timer.fireWithin(TICK_MS);
    if (delay !== undefined) this.#timer.fireWithin(delay);
  }

  #nextTickIn(): number | undefined {
    const isAwaited = this.#flushes.size > 0 || this.#isFinishing;
    if (!this.queue.isEmpty) return tickDelay(this.queue, this.#scheduler, isAwaited, this.clock.now());
    if (this.#flushes.size > 0) return TICK_MS;
    return this.#notice || this.reports.isPending || this.recovery.isStarting ? SLOW_TICK_MS : undefined;
  }

  #runAndReportErrors(step: () => void): void {
    try {
      step();
    } catch (thrown) {
      this.reports.warn(`the export of ${ITEM_NOUNS[this.signal]} is held up: ${reasonOf(thrown)}; spanlog will retry`);
    }
  }

  #reportSpoolError(matters: boolean): void {
    if (matters && this.queue.spool.lastWriteError) this.#host.warnOnce(this.queue.spool.lastWriteError);
  }

  #publish(occasion?: "flush" | "end"): void {
    const { lastError, lastErrorAt } = this.reports;
    if (this.#stats.own.queued === 0 && !this.#queueWriter.reader.hasData) this.#stats.markAllPersisted();
    this.#stats.publish(lastError, lastErrorAt);
    for (const report of this.reports.take(occasion)) this.client.report(report);
  }
}
