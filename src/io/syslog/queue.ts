// Holds syslog messages while there is no connection, and makes a new one.

import type { LogRecord } from "../../model/record.js";
import { Backlog } from "../../util/backlog.js";
import type { Timer } from "../../util/real-timers.js";
import type { OutputRuntime } from "../outputs.js";
import { PendingWrites } from "../pending-writes.js";
import { connectTcp, connectUdp, type SyslogConnection } from "./connection.js";

const CAPACITY = 16 * 1024 * 1024;
const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 5000;

export class SyslogQueue {
  readonly #name: string;
  readonly #dial: () => SyslogConnection;
  readonly #pending: PendingWrites;
  readonly #runtime: OutputRuntime;
  readonly #messages = new Backlog<Buffer>(CAPACITY, (message) => message.length);
  #connection: SyslogConnection | undefined;
  #retry: Timer | undefined;
  #delay = FIRST_RETRY_MS;
  #dialledAt = 0;

  constructor(runtime: OutputRuntime, protocol: "udp" | "tcp", host: string, port: number) {
    this.#runtime = runtime;
    this.#name = `SyslogSink (${protocol} ${host}:${port})`;
    this.#pending = new PendingWrites(runtime, this.#name, () =>
      this.#connection?.backlogged() ? this.#pending.count : this.#messages.length,
    );
    this.#dial = () => {
      const connection: SyslogConnection = (protocol === "tcp" ? connectTcp : connectUdp)(host, port, {
        opened: () => this.#send(),
        closed: (error) => this.#closed(connection, error),
      });
      return connection;
    };
  }

  add(message: Buffer, record: LogRecord): void {
    if (this.#messages.size + message.length > CAPACITY) {
      this.#pending.lose("its queue is full", record);
      return;
    }
    this.#pending.begin(record);
    this.#messages.push(message);
    if (!this.#retry) this.#connect();
    this.#send();
  }

  /** Tries to connect now, and waits until the messages have left or that attempt has failed. */
  flush(): Promise<void> {
    this.#connect();
    return this.#pending.flush();
  }

  async close(): Promise<void> {
    await this.flush();
    this.#retry?.cancel();
    this.#connection?.close();
    this.#connection = this.#retry = undefined;
    this.#delay = FIRST_RETRY_MS;
    const unsent = this.#messages.takeAll().length;
    for (let left = unsent; left > 0; left--) this.#pending.end("it was closed before it could send them");
    this.#pending.reportLosses();
  }

  #connect(): void {
    if (this.#connection || this.#messages.length === 0) return;
    this.#retry?.cancel();
    this.#retry = undefined;
    this.#dialledAt = this.#runtime.clock.now();
    this.#connection = this.#dial();
    this.#runtime.exit.watchSignalsSoon();
  }

  #send(): void {
    while (this.#messages.length > 0 && this.#connection?.ready())
      this.#connection.send(this.#messages.shift() as Buffer, this.#sent);
  }

  readonly #sent = (error?: Error | null): void => {
    this.#pending.end(error);
    this.#send();
  };

  #closed(connection: SyslogConnection, error: unknown): void {
    if (connection !== this.#connection) return;
    connection.close();
    this.#connection = undefined;
    // Only a connection that lasted ends an outage: a server may accept and hang up, and UDP always connects.
    if (this.#runtime.clock.now() - this.#dialledAt > 2 * LAST_RETRY_MS) this.#delay = FIRST_RETRY_MS;
    this.#retry = this.#runtime.clock.setTimeout(() => {
      this.#retry = undefined;
      this.#connect();
    }, this.#delay);
    this.#delay = Math.min(this.#delay * 2, LAST_RETRY_MS);
    this.#pending.stopWaiting();
    if (error) this.#runtime.errors.report(`${this.#name} cannot reach its server`, error);
  }
}
