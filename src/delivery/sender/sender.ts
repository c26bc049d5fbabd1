// Owns the queues, the spool and the connections of all the application threads that it serves. It runs on a thread of
// its own, and where there can be none, on the application's.

import { BoundedMap } from "../../util/cache.js";
import type { Clock } from "../../util/clock.js";
import { repeat } from "../../util/clock.js";
import { reasonOf } from "../../util/inspect.js";
import type { Timer } from "../../util/real-timers.js";
import { NOUNS } from "../counts.js";
import type { Signal } from "../destination.js";
import type { Command, SenderSetup } from "../handoff/messages.js";
import { listFiles, ownerName, setFree } from "../spool/files.js";
import type { SpoolPlace } from "../spool/folders.js";
import type { Spool } from "../spool/spool.js";
import { BufferPool } from "./buffer-pool.js";
import type { ClientPort, WorkerDetails } from "./client.js";
import { Client } from "./client.js";
import { Connections } from "./connections.js";
import type { AskedToWait } from "./health.js";
import type { LaneHost } from "./lane.js";
import { Lane } from "./lane.js";
import type { Queue } from "./queue.js";

/** How often leases are renewed, the spool is searched for what others left, and ended threads are cleared away. */
const UPKEEP_MS = 5000;

interface Finish {
  client: Client;
  ticket: number;
  /** A monotonic time. */
  deadline: number;
  timer: Timer;
  hasQueuedNotices: boolean;
}

export class Sender implements LaneHost {
  readonly clock: Clock;
  readonly owner: string;
  readonly lanes = new Set<Lane>();
  readonly queues = new Set<Queue>();
  readonly spools = new Set<Spool>();
  readonly foreignBytes = new Map<string, number>();
  readonly buffers = new BufferPool();
  /** The thread that started the sender. */
  readonly mainClient: Client;
  readonly #clients = new Set<Client>();
  readonly #warnings = new Set<string>();
  readonly #isRestart: boolean;
  readonly #askedToWait = new BoundedMap<string, AskedToWait>(100);
  #finish: Finish | undefined;
  #hasToldAtExit = false;

  constructor(clock: Clock, port: ClientPort, { threadId, isRestart }: SenderSetup) {
    this.clock = clock;
    this.owner = ownerName(threadId);
    this.mainClient = new Client(port);
    this.#clients.add(this.mainClient);
    this.#isRestart = isRestart;
    repeat(clock, () => this.#keepUp(), UPKEEP_MS);
  }

  addWorker(port: ClientPort, details: Omit<WorkerDetails, "owner">): Client {
    const client = new Client(port, { ...details, owner: this.mainClient });
    this.#clients.add(client);
    return client;
  }

  handle(client: Client, command: Command): void {
    if (command.type === "open") {
      if (this.#isRestart) this.#freeLostFiles(command.setup.settings.spool);
      const lane = new Lane(this, client, command.lane, command.setup);
      client.lanes.set(command.lane, lane);
      lane.open();
    } else if (command.type === "finish") this.#startFinish(client, command.ticket, command.deadline);
    else if (command.type === "leave") this.#markGone(client);
    else if (command.type === "lostLines") client.logLane()?.pendingNotice()?.addLines(command.count);
    else if (command.type === "probe") void this.#probe(client, command);
    else {
      const lane = client.lanes.get(command.lane);
      if (lane) lane.handle(command);
      else if (command.type === "close") client.reply({ type: "done", ticket: command.ticket });
      if (command.type === "close" && command.when === "forGood") client.lanes.delete(command.lane);
    }
  }

  warnOnce(text: string): void {
    if (this.#warnings.has(text)) return;
    this.#warnings.add(text);
    this.mainClient.report({ text, isLoss: false });
  }

  workerLanes(signal: Signal): Lane[] {
    return this.#allLanes().filter((lane) => lane.client.worker && lane.signal === signal);
  }

  askedToWait(destination: string): AskedToWait {
    return this.#askedToWait.getOrCreate(destination, () => ({ until: 0 }));
  }

  /** Says what lanes that have just closed left in the spool, with one total for each folder. Returns whether they did. */
  reportBacklog(lanes: readonly Lane[]): boolean {
    const totals = new Map<string, number>();
    for (const { spooled, signal, queue } of lanes.filter((lane) => lane.spooled > 0)) {
      const where = `${NOUNS[signal]} wait in ${queue.spool.folder ?? "the spool"}`;
      totals.set(where, (totals.get(where) ?? 0) + spooled);
    }
    const client = (lanes.length === 1 && lanes[0]?.client) || this.mainClient;
    for (const [where, count] of totals)
      client.report({ text: `${count} ${where} for the next start, or for "spanlog drain"`, isLoss: false });
    return totals.size > 0;
  }

  afterWork(): void {
    const finish = this.#finish;
    if (!finish || [...this.lanes].some((lane) => lane.isWorthWaitingFor(finish.deadline))) return;
    if (finish.hasQueuedNotices) {
      this.#endFinish();
      return;
    }
    finish.hasQueuedNotices = true;
    for (const lane of this.#allLanes().filter((each) => each.queueNotice())) lane.startFinishing();
    this.afterWork();
  }

  #allLanes(): Lane[] {
    return [...this.#clients].flatMap(({ lanes }) => [...lanes.values()]);
  }

  #startFinish(client: Client, ticket: number, deadline: number): void {
    this.#endFinish();
    const wait = deadline - this.clock.epoch();
    if (wait > 0) for (const lane of this.#allLanes()) lane.startFinishing();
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
    // A lane that closes may drop items, which the lanes for log records then have to tell of.
    const lanes = this.#allLanes().sort((a, b) => Number(a.signal === "logs") - Number(b.signal === "logs"));
    const open = lanes.filter((lane) => lane.isOpen || !lane.isEmpty);
    for (const lane of lanes) lane.endFinishing();
    if (!this.#hasToldAtExit) this.#hasToldAtExit = this.reportBacklog(open);
    for (const client of this.#clients) client.redirectReports();
    finish.client.reply({ type: "done", ticket: finish.ticket });
  }

  #markGone(client: Client): void {
    client.markGone();
    for (const lane of client.lanes.values()) lane.handle({ type: "flush" });
  }

  #keepUp(): void {
    for (const client of this.#clients) {
      client.checkAlive();
      if (client.isGone) this.#clearAway(client);
    }
    for (const lane of this.lanes) {
      lane.queue.spool.renewLeases();
      if (!lane.client.isGone) lane.adopt();
    }
  }

  /** A pool may go through many workers in an outage. One lane then takes over the spool files of the others. */
  #clearAway(client: Client): void {
    for (const lane of client.lanes.values()) {
      const heir = lane.twin();
      const canHandOver = heir && lane.isPaused && lane.queue.spool.isUsable;
      if (!lane.isEmpty && !canHandOver) continue;
      if (lane.isEmpty && lane.queueNotice()) continue;
      lane.close();
      client.lanes.delete(lane.id);
      if (canHandOver) heir.adopt(true);
    }
    if (client.lanes.size === 0) this.#clients.delete(client);
  }

  #freeLostFiles(place: SpoolPlace | undefined): void {
    const held = new Set([...this.spools].flatMap(({ segments }) => segments.map(({ file }) => file.id)));
    for (const folder of [place?.folder, place?.fallback, place?.untaggedFolder])
      for (const file of folder ? listFiles(folder) : [])
        if (file.owner === this.owner && !held.has(file.id)) setFree(file);
  }

  async #probe(client: Client, { ticket, destination, access, request }: Command & { type: "probe" }): Promise<void> {
    const connections = new Connections(this.clock, destination, access);
    const outcome = await connections
      .send([request])
      .catch((thrown) => ({ verdict: "retry" as const, reason: reasonOf(thrown), reached: false }));
    connections.close();
    client.reply({ type: "done", ticket, outcome });
  }
}
