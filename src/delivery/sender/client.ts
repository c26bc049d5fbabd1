// An application thread, as the sender sees it.
import { isAlive } from "../../process/owner.js";

import type { SenderReply, SenderReport } from "../handoff/messages.js";
import { CLIENT_CELL } from "../handoff/messages.js";
import type { SenderChannel } from "./sender-channel.js";

export interface SenderClientPort {
  reply(reply: SenderReply): void;
  noteActivity(): void;
  close?(): void;
}

/**
 * A worker thread may end at any moment. The reports that it has not handled then go to `owner`, the thread that
 * started the sender.
 */
export interface WorkerClientDetails {
  owner: SenderClient;
  cells: Int32Array;
  osThreadId: number | undefined;
}

export class SenderClient {
  readonly channels = new Map<number, SenderChannel>();
  readonly worker: WorkerClientDetails | undefined;
  isGone = false;
  readonly #port: SenderClientPort;
  #serial = 0;
  #unconfirmed: (SenderReport & { serial: number })[] = [];

  constructor(port: SenderClientPort, worker?: WorkerClientDetails) {
    this.#port = port;
    this.worker = worker;
  }

  reply(reply: SenderReply): void {
    if (!this.isGone) this.#port.reply(reply);
  }

  noteActivity(): void {
    this.#port.noteActivity();
  }

  report(report: SenderReport): void {
    const { worker } = this;
    if (!worker) this.reply({ type: "report", ...report });
    else if (this.isGone) worker.owner.report(report);
    else {
      const shown = Atomics.load(worker.cells, CLIENT_CELL.reported);
      const numbered = { ...report, serial: ++this.#serial };
      this.#unconfirmed = [...this.#unconfirmed.filter(({ serial }) => serial > shown), numbered];
      this.reply({ type: "report", ...numbered });
    }
  }

  /** Sends the reports that the worker has not handled to the owner, and prevents the worker from handling them too. */
  redirectReports(): void {
    const { worker } = this;
    if (!worker) return;
    const shown = Atomics.exchange(worker.cells, CLIENT_CELL.reported, this.#serial);
    for (const { serial, ...report } of this.#unconfirmed.splice(0)) if (serial > shown) worker.owner.report(report);
  }

  /** No event announces that a worker was terminated, but on Linux its thread id can be checked. */
  checkAlive(): void {
    const osThreadId = this.worker?.osThreadId;
    if (osThreadId !== undefined && !this.isGone && !isAlive(osThreadId)) this.markGone();
  }

  markGone(): void {
    this.redirectReports();
    this.isGone = true;
    this.#port.close?.();
  }

  /** Returns the log channel that sends loss notices, preferring the one whose destination is at `origin`. */
  logChannel(origin?: string): SenderChannel | undefined {
    const channels = [...this.channels.values()].filter(({ signal }) => signal === "logs");
    return channels.find((channel) => channel.origin === origin) ?? channels[0];
  }
}
