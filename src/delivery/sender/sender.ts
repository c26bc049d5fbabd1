// The sender owns the queues, the spool and the connections of all the application threads that it serves. It runs on
// its own thread, or on the application thread where threads are not available.

import { BoundedMap } from "../../util/cache.js";
import type { Clock } from "../../util/clock.js";
import { repeat } from "../../util/clock.js";
import { reasonOf } from "../../util/inspect.js";
import type { Timer } from "../../util/real-timers.js";
import { ITEM_NOUNS } from "../counts.js";
import type { Signal } from "../destination.js";
import type { SenderCommand, SenderSetup } from "../handoff/messages.js";
import { listFiles, ownerName, releaseFile } from "../spool/files.js";
import type { SpoolLocation } from "../spool/folders.js";
import type { Spool } from "../spool/spool.js";
import { BufferPool } from "./buffer-pool.js";
import type { SenderClientPort, WorkerClientDetails } from "./client.js";
import { SenderClient } from "./client.js";
import { ConnectionPool } from "./connection-pool.js";
import type { RetryAfterDeadline } from "./health.js";
import type { BatchQueue } from "./queue.js";
import type { SenderChannelHost } from "./sender-channel.js";
import { SenderChannel } from "./sender-channel.js";

/**
 * How often the sender renews its leases on spool files, looks for unowned files, and removes clients whose threads
 * have ended.
 */
const MAINTENANCE_INTERVAL_MS = 5000;

interface ExitDelivery {
  client: SenderClient;
  ticket: number;
  /** The monotonic time at which the exit stops waiting. */
  deadline: number;
  timer: Timer;
  hasQueuedNotices: boolean;
}

export class Sender implements SenderChannelHost {
  readonly clock: Clock;
  readonly owner: string;
  readonly channels = new Set<SenderChannel>();
  readonly queues = new Set<BatchQueue>();
  readonly spools = new Set<Spool>();
  readonly otherProcessBytes = new Map<string, number>();
  readonly buffers = new BufferPool();
  /** The thread that started the sender. */
  readonly mainClient: SenderClient;
  readonly #clients = new Set<SenderClient>();
  readonly #warnings = new Set<string>();
  readonly #isRestart: boolean;
  readonly #retryAfterDeadlines = new BoundedMap<string, RetryAfterDeadline>(100);
  #finish: ExitDelivery | undefined;
  #hasReportedBacklog = false;

  constructor(clock: Clock, port: SenderClientPort, { threadId, isRestart }: SenderSetup) {
    this.clock = clock;
    this.owner = ownerName(threadId);
    this.mainClient = new SenderClient(port);
    this.#clients.add(this.mainClient);
    this.#isRestart = isRestart;
    repeat(clock, () => this.#runMaintenance(), MAINTENANCE_INTERVAL_MS);
  }

  addWorker(port: SenderClientPort, details: Omit<WorkerClientDetails, "owner">): SenderClient {
    const client = new SenderClient(port, { ...details, owner: this.mainClient });
    this.#clients.add(client);
    return client;
  }

  handle(client: SenderClient, command: SenderCommand): void {
    if (command.type === "open") {
      if (this.#isRestart) this.#freeLostFiles(command.setup.settings.spool);
      const channel = new SenderChannel(this, client, command.channelId, command.setup);
      client.channels.set(command.channelId, channel);
      channel.open();
    } else if (command.type === "finish") this.#startFinish(client, command.ticket, command.deadline);
    else if (command.type === "leave") this.#markGone(client);
    else if (command.type === "lostLines") client.logChannel()?.pendingNotice()?.addLines(command.count);
    else if (command.type === "probe") void this.#probe(client, command);
    else {
      const channel = client.channels.get(command.channelId);
      if (channel) channel.handle(command);
      else if (command.type === "close") client.reply({ type: "done", ticket: command.ticket });
      if (command.type === "close" && command.when === "forGood") client.channels.delete(command.channelId);
    }
  }

  warnOnce(text: string): void {
    if (this.#warnings.has(text)) return;
    this.#warnings.add(text);
    this.mainClient.report({ text, isLoss: false });
  }

  workerChannels(signal: Signal): SenderChannel[] {
    return this.#allChannels().filter((channel) => channel.client.worker && channel.signal === signal);
  }

  retryAfterDeadline(destination: string): RetryAfterDeadline {
    return this.#retryAfterDeadlines.getOrCreate(destination, () => ({ until: 0 }));
  }

  /**
   * Reports how many items the closed `channels` left in the spool, with one total per folder. Returns whether there
   * were any.
   */
  reportBacklog(channels: readonly SenderChannel[]): boolean {
    const totals = new Map<string, number>();
    for (const { spooled, signal, queue } of channels.filter((channel) => channel.spooled > 0)) {
      const where = `${ITEM_NOUNS[signal]} wait in ${queue.spool.folder ?? "the spool"}`;
      totals.set(where, (totals.get(where) ?? 0) + spooled);
    }
    const client = (channels.length === 1 && channels[0]?.client) || this.mainClient;
    for (const [where, count] of totals)
      client.report({ text: `${count} ${where} for the next start, or for "spanlog drain"`, isLoss: false });
    return totals.size > 0;
  }

  afterWork(): void {
    const finish = this.#finish;
    if (!finish || [...this.channels].some((channel) => channel.shouldDelayExit(finish.deadline))) return;
    if (finish.hasQueuedNotices) {
      this.#endFinish();
      return;
    }
    finish.hasQueuedNotices = true;
    for (const channel of this.#allChannels().filter((each) => each.queueNotice())) channel.startFinishing();
    this.afterWork();
  }

  #allChannels(): SenderChannel[] {
    return [...this.#clients].flatMap(({ channels }) => [...channels.values()]);
  }

  #startFinish(client: SenderClient, ticket: number, deadline: number): void {
    this.#endFinish();
    const wait = deadline - this.clock.epoch();
    if (wait > 0) for (const channel of this.#allChannels()) channel.startFinishing();
    const timer = this.clock.setTimeout(() => this.#endFinish(), Math.max(0, wait));
    this.#finish = { client, ticket, deadline: this.clock.now() + wait, timer, hasQueuedNotices: false };
    if (wait > 0) this.afterWork();
    else this.#endFinish();
  }

  #endFinish(): void {
    const finish = this.#finish;
    if (!finish) return;
    this.#finish = undefined;
    finish.timer.cancel();
    // Log channels close last, because they send the loss notices for items that the other channels drop on closing.
    const channels = this.#allChannels().sort((a, b) => Number(a.signal === "logs") - Number(b.signal === "logs"));
    const open = channels.filter((channel) => channel.isOpen || !channel.isEmpty);
    for (const channel of channels) channel.endFinishing();
    if (!this.#hasReportedBacklog) this.#hasReportedBacklog = this.reportBacklog(open);
    for (const client of this.#clients) client.redirectReports();
    finish.client.reply({ type: "done", ticket: finish.ticket });
  }

  #markGone(client: SenderClient): void {
    client.markGone();
    for (const channel of client.channels.values()) channel.handle({ type: "flush" });
  }

  #runMaintenance(): void {
    for (const client of this.#clients) {
      client.checkAlive();
      if (client.isGone) this.#removeEndedClient(client);
    }
    for (const channel of this.channels) {
      channel.queue.spool.renewLeases();
      if (!channel.client.isGone) channel.recoverFiles();
    }
  }

  /**
   * Closes the channels of an ended thread. A worker pool may replace many workers during an outage, so one channel
   * takes over the spool files of the others.
   */
  #removeEndedClient(client: SenderClient): void {
    for (const channel of client.channels.values()) {
      const successor = channel.findEquivalentChannel();
      const canHandOver = successor && channel.isPaused && channel.queue.spool.isUsable;
      if (!channel.isEmpty && !canHandOver) continue;
      if (channel.isEmpty && channel.queueNotice()) continue;
      channel.close();
      client.channels.delete(channel.id);
      if (canHandOver) successor.recoverFiles(true);
    }
    if (client.channels.size === 0) this.#clients.delete(client);
  }

  /** Releases the spool files of a sender thread that has stopped, so that they can be recovered. */
  #freeLostFiles(place: SpoolLocation | undefined): void {
    const held = new Set([...this.spools].flatMap(({ segments }) => segments.map(({ file }) => file.id)));
    for (const folder of [place?.folder, place?.fallback, place?.untaggedFolder])
      for (const file of folder ? listFiles(folder) : [])
        if (file.owner === this.owner && !held.has(file.id)) releaseFile(file);
  }

  async #probe(
    client: SenderClient,
    { ticket, destination, access: connectionSettings, request }: SenderCommand & { type: "probe" },
  ): Promise<void> {
    const connections = new ConnectionPool(this.clock, destination, connectionSettings);
    const outcome = await connections
      .send([request])
      .catch((thrown) => ({ verdict: "retry" as const, reason: reasonOf(thrown), reached: false }));
    connections.close();
    client.reply({ type: "done", ticket, outcome });
  }
}
