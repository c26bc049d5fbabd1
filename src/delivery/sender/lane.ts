// The sender's end of one channel: takes items from shared memory, spools them, and has them sent.

import type { Clock } from "../../util/clock.js";
import { reasonOf } from "../../util/inspect.js";
import type { Counts } from "../counts.js";
import { move, NOUNS, zeroCounts } from "../counts.js";
import type { Signal } from "../destination.js";
import { Ledger } from "../handoff/ledger.js";
import type { LaneCommand, LaneSettings, LaneSetup } from "../handoff/messages.js";
import type { SpoolGroup } from "../spool/spool.js";
import { Spool } from "../spool/spool.js";
import type { Outcome } from "../transport/outcome.js";
import { isServerError, isUnauthorized } from "../transport/outcome.js";
import { AccessKeeper } from "./access-keeper.js";
import { Adoption } from "./adoption.js";
import type { Client } from "./client.js";
import { Courier } from "./courier.js";
import type { LossKind } from "./fault-reports.js";
import { FaultReports } from "./fault-reports.js";
import type { AskedToWait, Health } from "./health.js";
import { Intake } from "./intake.js";
import { LossNotice } from "./loss-notice.js";
import { isDue, isPromising, SLOW_TICK_MS, TICK_MS, tickDelay } from "./pace.js";
import type { QueueGroup } from "./queue.js";
import { Queue } from "./queue.js";
import { StatsPublisher } from "./stats-publisher.js";
import { TickTimer } from "./tick-timer.js";

/** A spool that cannot be written is reported once data has waited this long. */
const LINGER_MS = 1000;
const LONG_OUTAGE_FAILURES = 20;
/** Past this many batches, the oldest stay on disk alone. */
const MAX_BATCHES = 4096;
/** How long a notice of rejections waits for more of them, and the least time between two notices. */
const NOTICE_MS = 2000;

export interface LaneHost extends QueueGroup, SpoolGroup {
  /** The open lanes. */
  readonly lanes: Set<Lane>;
  workerLanes(signal: Signal): Lane[];
  askedToWait(destination: string): AskedToWait;
  reportBacklog(lanes: readonly Lane[]): void;
  afterWork(): void;
}

interface Flush {
  /** The time of the newest batch that it waits for. */
  upTo: number;
  isLast: boolean;
  /** The same for the lanes of worker threads, which a flush of the main thread waits for too. */
  others: Map<Lane, number>;
}

export class Lane {
  readonly id: number;
  readonly client: Client;
  readonly queue: Queue;
  readonly reports: FaultReports;
  readonly adoption: Adoption;
  readonly clock: Clock;
  settings: LaneSettings;
  readonly #host: LaneHost;
  readonly #ledger: Ledger;
  readonly #stats: StatsPublisher;
  readonly #timer: TickTimer;
  /** Our own notices stay out of the application's figures. */
  readonly #notices: Counts = zeroCounts();
  readonly #intake: Intake;
  readonly #access: AccessKeeper;
  readonly #flushes = new Map<number, Flush>();
  #courier: Courier;
  /** Couriers of earlier settings, whose last requests are still under way. */
  #retired: Courier[] = [];
  #notice: LossNotice | undefined;
  #noticedAt = Number.NEGATIVE_INFINITY;
  /** Batches up to this time skip the batching delay. */
  #urgentUpTo = 0;
  #isFinishing = false;

  constructor(host: LaneHost, client: Client, id: number, setup: LaneSetup) {
    const { clock } = host;
    this.id = id;
    this.client = client;
    this.clock = clock;
    this.settings = setup.settings;
    this.#host = host;
    this.#ledger = new Ledger(setup.ledger);
    this.#stats = new StatsPublisher(this.#ledger);
    this.#timer = new TickTimer(clock, () => this.#tick());
    this.reports = new FaultReports(this);
    this.queue = new Queue(host, new Spool(host, this.signal), this.#stats.recovered, {
      onDrop: (count, counts, reason) => this.reports.noteDropped(count, counts, reason),
      warn: (text) => this.reports.warn(text),
    });
    this.queue.spool.place = this.settings.spool;
    this.#intake = new Intake(clock, setup, this.#ledger, this.queue, this.#stats.own, host.buffers);
    this.#access = new AccessKeeper(clock, (answers) => client.reply({ type: "needAccess", lane: id, answers }));
    this.#access.reset(setup.access);
    this.adoption = new Adoption(this, host);
    this.#courier = this.#newCourier();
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
    return this.#host.lanes.has(this);
  }

  get isEmpty(): boolean {
    return this.queue.isEmpty && !this.#intake.reader.hasData;
  }

  get isPaused(): boolean {
    return this.#courier.health.isPaused;
  }

  /** The items that it has left in the spool. */
  get spooled(): number {
    return this.settings.spool?.onlyFiles ? 0 : this.#stats.own.spooled + this.#stats.recovered.spooled;
  }

  get origin(): string {
    return new URL(this.settings.destination.url).origin;
  }

  /** At an exit it `adopts` nothing, since it would only take back what it has just released. */
  open(adopts = true): void {
    if (this.isOpen) return;
    this.#host.lanes.add(this);
    this.#timer.fireWithin(0);
    this.adoption.noteOpen(adopts);
    if (adopts) this.adopt();
  }

  handle(command: LaneCommand): void {
    if (command.type === "chunk") this.#intake.reader.addChunk(command.memory);
    else if (command.type === "resource") this.#intake.setResource(command.resource);
    else if (command.type === "dropped") this.onLoss("dropped", command.count);
    else if (command.type === "journal") this.#stats.addJournal(command.path);
    else if (command.type === "forget") this.#flushes.delete(command.ticket);
    else if (command.type === "access") {
      if (this.#access.receive(command.access) && command.access) this.#courier.setAccess(command.access);
    } else if (command.type === "configure") this.#configure(command);
    else if (command.type === "flush") this.#startFlush(command);
    else if (command.type === "close") {
      this.#read();
      if (command.when !== "ifSettled" || !this.queue.holdsUpTo(Number.POSITIVE_INFINITY)) {
        const { isOpen } = this;
        this.close();
        if (isOpen) this.#host.reportBacklog([this]);
      }
      this.work();
      this.client.reply({ type: "done", ticket: command.ticket });
      return;
    } else {
      this.open();
      if (command.isChunkFull) this.#guarded(() => this.#read());
    }
    this.work();
    if (this.isOpen) this.#timer.fireWithin(TICK_MS);
  }

  /** Takes over the files that others have left for it. */
  adopt(endsStart = false): void {
    this.adoption.adoptFiles(endsStart);
    this.#guarded(() => this.queue.countSome());
    if (!this.queue.isEmpty) this.#timer.fireWithin(this.queue.isCounted ? TICK_MS : 1);
  }

  /** Starts to send everything, for an exit. */
  startFinishing(): void {
    if (this.#intake.reader.hasData || this.#notice) this.open(false);
    if (!this.isOpen) return;
    this.#isFinishing = true;
    this.#startFlush({ type: "flush" });
    this.#courier.hurry();
    this.work();
  }

  /** Whether an exit that ends at the monotonic time `deadline` should go on waiting for this lane. */
  isWorthWaitingFor(deadline: number): boolean {
    const lacksHeaders = this.#access.isUnavailable || (!this.#access.current && this.client.isGone);
    if (lacksHeaders || !this.queue.holdsUpTo(Number.POSITIVE_INFINITY)) return false;
    return isPromising(this.#courier, this.queue.spool.isUsable, deadline);
  }

  /** Queues the notice of losses, if there is one and it has somewhere to go. */
  queueNotice(): boolean {
    const notice = this.#notice;
    if (!notice || (this.isPaused && !this.queue.spool.isUsable)) return false;
    [this.#notice, this.#noticedAt] = [undefined, this.clock.now()];
    this.open(false);
    this.#intake.add(notice.encode(this.#intake.latestResource, this.clock.epoch()), 1, this.#notices);
    this.#urgentUpTo = this.#intake.time;
    return true;
  }

  endFinishing(): void {
    if (this.#intake.reader.hasData) this.open(false);
    if (this.queue.spool.isUsable) this.queueNotice();
    this.close();
  }

  /** Stops, and leaves what waits to the spool. The next item opens it again. */
  close(): void {
    if (this.isOpen) {
      this.#guarded(() => this.#read());
      for (const courier of [this.#courier, ...this.#retired.splice(0)]) courier.close();
      this.#guarded(() => this.queue.release());
      this.#host.lanes.delete(this);
      this.#courier = this.#newCourier();
      this.#reportSpoolFault(this.#stats.own.dropped > 0);
    }
    this.#isFinishing = false;
    this.#timer.cancel();
    this.#publish("end");
    for (const ticket of this.#flushes.keys()) this.client.reply({ type: "done", ticket });
    this.#flushes.clear();
    this.#ledger.markIdle();
    if (this.#intake.reader.hasData) this.open();
  }

  /** Sends what is due, keeps to the limits, and ends the flushes that are done. */
  work(): void {
    if (this.isOpen) {
      this.#guarded(() => {
        this.#queueNoticeIfDue();
        this.#send();
        this.queue.relieve(this.settings.queue.maxMemory);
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

  isReported(counts: Counts): boolean {
    return counts !== this.#notices;
  }

  onLoss(kind: LossKind, count: number): void {
    (this.signal === "logs" ? this : this.client.logLane(this.origin))?.pendingNotice()?.add(kind, this.signal, count);
  }

  pendingNotice(): LossNotice | undefined {
    // `spanlog drain` has no resource to put on a notice.
    if (this.settings.spool?.onlyFiles) return undefined;
    this.#notice ??= new LossNotice(this.clock.now());
    if (this.isOpen) this.#timer.fireWithin(TICK_MS);
    return this.#notice;
  }

  askedToWait(): AskedToWait {
    return this.#host.askedToWait(JSON.stringify([this.signal, this.adoption.destinationTag]));
  }

  /** Returns another lane with the same settings, by preference one whose thread is running. */
  twin(): Lane | undefined {
    const settings = JSON.stringify(this.settings);
    const twins = [...this.#host.lanes].filter((lane) => lane !== this && JSON.stringify(lane.settings) === settings);
    return twins.find((lane) => !lane.client.isGone) ?? twins[0];
  }

  otherSignal(): Health | undefined {
    const others = [...this.#host.lanes].filter((lane) => lane.signal !== this.signal && lane.origin === this.origin);
    return others.map((lane) => lane.#courier.health).sort((a, b) => b.deliveredAt - a.deliveredAt)[0];
  }

  onAnswer(outcome: Outcome): void {
    const { health } = this.#courier;
    if (health.isPaused) {
      if (!outcome.reached || isUnauthorized(outcome)) this.#access.refresh();
      if (outcome.verdict !== "retry" && !isServerError(outcome) && this.settings.spool?.onlyFiles)
        this.client.reply({ type: "refused", lane: this.id, reason: outcome.reason });
    } else {
      this.#stats.progress++;
      this.reports.noteSuccess();
      for (const lane of this.#host.lanes) if (lane.#courier.mayLackSignal) lane.#courier.hurry();
    }
    this.work();
    if (this.isOpen) this.#timer.fireWithin(this.#nextTickIn() ?? TICK_MS);
  }

  #configure({ settings, access }: LaneCommand & { type: "configure" }): void {
    this.#guarded(() => this.#read());
    const keepsDestination =
      JSON.stringify({ ...settings, spool: 0 }) === JSON.stringify({ ...this.settings, spool: 0 });
    this.settings = settings;
    this.queue.spool.place = settings.spool;
    this.adoption.noteSettings();
    // A request under way finishes at the old destination, so that nothing is doubled.
    if (!keepsDestination) {
      this.#courier.retire();
      this.#retired = [...this.#retired, this.#courier].filter(({ isBusy }) => isBusy);
      this.#access.reset(access);
      this.#courier = this.#newCourier();
    }
    if (this.isOpen) this.adopt();
  }

  #newCourier(): Courier {
    const courier = new Courier(this, this.settings);
    if (this.#access.current) courier.setAccess(this.#access.current);
    return courier;
  }

  #startFlush({ ticket, isLast = false }: LaneCommand & { type: "flush" }): void {
    if (this.#intake.reader.hasData) this.open();
    if (this.isOpen) {
      if (this.adoption.isStarting && (ticket !== undefined || this.#isFinishing)) this.adopt(true);
      this.#guarded(() => this.#read());
    }
    this.#urgentUpTo = this.#intake.time;
    if (ticket === undefined) return;
    this.#courier.hurry();
    const others = new Map<Lane, number>();
    for (const lane of this.client.worker ? [] : this.#host.workerLanes(this.signal)) {
      lane.handle({ type: "flush" });
      others.set(lane, lane.#intake.time);
    }
    if (others.size > 0) this.open(false);
    this.#flushes.set(ticket, { upTo: this.#intake.time, isLast, others });
  }

  /** A flush also waits for the notice of what was dropped while it ran. */
  #isDone(flush: Flush): boolean {
    if (this.queue.holdsUpTo(flush.upTo)) return false;
    for (const [lane, upTo] of flush.others) if (!lane.isPaused && lane.queue.holdsUpTo(upTo)) return false;
    if (!(flush.isLast || this.#notice?.hasDrops) || this.isPaused || !this.queueNotice()) return true;
    flush.upTo = this.#intake.time;
    this.#timer.fireWithin(0);
    return false;
  }

  #queueNoticeIfDue(): void {
    const notice = this.#notice;
    const now = this.clock.now();
    if (!notice || this.isPaused || now - this.#noticedAt < NOTICE_MS) return;
    const hasDeliveredSince = this.#courier.health.deliveredAt > notice.since;
    if ((notice.hasDrops && hasDeliveredSince) || now - notice.since >= NOTICE_MS) this.queueNotice();
  }

  #read(): void {
    const maxCount = this.settings.batch.maxExportBatchSize ?? Number.POSITIVE_INFINITY;
    const spoolShare = (this.settings.spool?.maxSize ?? Number.POSITIVE_INFINITY) / 8;
    this.#intake.reader.read({ maxSize: Math.min(this.#courier.sizeLimit, spoolShare), maxCount }, () => {
      this.client.noteActivity();
      this.queue.relieve(this.settings.queue.maxMemory);
    });
  }

  #send(): void {
    const { queue } = this;
    const { spool, asksForHeaders } = this.settings;
    if (spool) queue.expire(this.clock.epoch() - spool.maxAge);
    if (queue.isEmpty || (this.#intake.isWaitingForDetectors && !this.#isFinishing)) return;
    if (asksForHeaders && !this.#access.current) this.client.checkAlive();
    if (asksForHeaders && this.client.isGone) this.#borrowAccess();
    if (this.#access.prepare(asksForHeaders && !this.client.isGone))
      this.#courier.send(() =>
        isDue(queue, this.settings, this.#courier.sizeLimit, this.#urgentUpTo, this.clock.now()),
      );
  }

  /** The function for the headers has ended with its thread, and another thread's takes its place. */
  #borrowAccess(): void {
    const twin = this.twin();
    const access = twin && !twin.client.isGone ? twin.#access.current : undefined;
    if (access && this.#access.receive(access)) this.#courier.setAccess(access);
  }

  #tick(): void {
    const { queue } = this;
    const now = this.clock.now();
    this.#guarded(() => {
      this.#read();
      if (queue.persist()) this.#stats.noteSecured();
      else this.#reportSpoolFault(this.isPaused || queue.batches.some(({ madeAt }) => now - madeAt > LINGER_MS));
      // Batches that have failed stay, since their history shows whether the fault lies in them. A long outage keeps fewer.
      const kept = this.#courier.health.failures > LONG_OUTAGE_FAILURES ? 2 : 1;
      if (this.isPaused) queue.unload(({ madeAt, failures }) => now - madeAt > LINGER_MS && failures < kept);
      if (this.isPaused) queue.dropEvicted();
      const surplus = queue.batches.length - MAX_BATCHES;
      if (surplus > 0) queue.unload(({ madeAt }, index) => index < surplus && Number.isFinite(madeAt));
      if (this.adoption.isStartOver(this.#stats.own.accepted > 0)) this.adopt(true);
      queue.countSome();
    });
    this.work();
    if (!this.isOpen) return;
    const delay = this.#nextTickIn();
    // From here on a new item wakes the lane.
    if (delay === undefined || delay > TICK_MS) this.#ledger.markIdle();
    if (this.#intake.reader.hasData) this.#timer.fireWithin(TICK_MS);
    if (delay !== undefined) this.#timer.fireWithin(delay);
  }

  #nextTickIn(): number | undefined {
    const isAwaited = this.#flushes.size > 0 || this.#isFinishing;
    if (!this.queue.isEmpty) return tickDelay(this.queue, this.#courier, isAwaited, this.clock.now());
    if (this.#flushes.size > 0) return TICK_MS;
    return this.#notice || this.reports.isPending || this.adoption.isStarting ? SLOW_TICK_MS : undefined;
  }

  #guarded(step: () => void): void {
    try {
      step();
    } catch (thrown) {
      this.reports.warn(`the export of ${NOUNS[this.signal]} is held up: ${reasonOf(thrown)}`);
    }
  }

  #reportSpoolFault(matters: boolean): void {
    if (matters && this.queue.spool.fault) this.#host.warnOnce(this.queue.spool.fault);
  }

  #publish(occasion?: "flush" | "end"): void {
    const { lastError, lastErrorAt } = this.reports;
    if (this.#stats.own.queued === 0 && !this.#intake.reader.hasData) this.#stats.noteSecured();
    this.#stats.publish(lastError, lastErrorAt);
    for (const report of this.reports.take(occasion)) this.client.report(report);
  }
}
