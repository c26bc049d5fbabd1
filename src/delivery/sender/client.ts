// An application thread, as the sender sees it.
import { isAlive } from "../../process/owner.js";

import type { Reply, Report } from "../handoff/messages.js";
import { CLIENT_CELL } from "../handoff/messages.js";
import type { Lane } from "./lane.js";

export interface ClientPort {
  reply(reply: Reply): void;
  noteActivity(): void;
  close?(): void;
}

/** A worker thread may end at any moment. The reports that it has not shown then go to the thread that owns the sender. */
export interface WorkerDetails {
  owner: Client;
  cells: Int32Array;
  systemId: number | undefined;
}

export class Client {
  readonly lanes = new Map<number, Lane>();
  readonly worker: WorkerDetails | undefined;
  isGone = false;
  readonly #port: ClientPort;
  #serial = 0;
  #unconfirmed: (Report & { serial: number })[] = [];

  constructor(port: ClientPort, worker?: WorkerDetails) {
    this.#port = port;
    this.worker = worker;
  }

  reply(reply: Reply): void {
    if (!this.isGone) this.#port.reply(reply);
  }

  noteActivity(): void {
    this.#port.noteActivity();
  }

  report(report: Report): void {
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

  /** Gives the owner the reports that the worker has not shown, and makes sure that it never will. */
  redirectReports(): void {
    const { worker } = this;
    if (!worker) return;
    const shown = Atomics.exchange(worker.cells, CLIENT_CELL.reported, this.#serial);
    for (const { serial, ...report } of this.#unconfirmed.splice(0)) if (serial > shown) worker.owner.report(report);
  }

  /** Nothing tells of a worker that was terminated, but on Linux its thread can be asked about. */
  checkAlive(): void {
    const systemId = this.worker?.systemId;
    if (systemId !== undefined && !this.isGone && !isAlive(systemId)) this.markGone();
  }

  markGone(): void {
    this.redirectReports();
    this.isGone = true;
    this.#port.close?.();
  }

  /** The lane that tells the backend of a loss: by preference the one for log records at `origin`. */
  logLane(origin?: string): Lane | undefined {
    const lanes = [...this.lanes.values()].filter(({ signal }) => signal === "logs");
    return lanes.find((lane) => lane.origin === origin) ?? lanes[0];
  }
}
