// Buffers syslog messages while there is no connection, and reconnects with exponential backoff.

import type { LogRecord } from "../../model/record.js";
import { Backlog } from "../../util/backlog.js";
import type { Timer } from "../../util/real-timers.js";
import type { OutputRuntime } from "../outputs.js";
import { PendingWrites } from "../pending-writes.js";
import { connectTcp, connectUdp, type SyslogConnection } from "./connection.js";

const MAX_QUEUE_BYTES = 16 * 1024 * 1024;
const FIRST_RETRY_MS = 100;
const MAX_RETRY_MS = 5000;

export class SyslogQueue {
  readonly #name: string;
  readonly #openConnection: () => SyslogConnection;
  readonly #pending: PendingWrites;
  readonly #runtime: OutputRuntime;
  readonly #messages = new Backlog<Buffer>(MAX_QUEUE_BYTES, (message) => message.length);
  #connection: SyslogConnection | undefined;
  #retryTimer: Timer | undefined;
  #retryDelay = FIRST_RETRY_MS;
  #connectStartedAt = 0;

  constructor(runtime: OutputRuntime, protocol: "udp" | "tcp", host: string, port: number) {
    this.#runtime = runtime;
    this.#name = `SyslogSink (${protocol} ${host}:${port})`;
    this.#pending = new PendingWrites(runtime, this.#name, () =>
      this.#connection?.hasUnsentData() ? this.#pending.count : this.#messages.length,
    );
    this.#openConnection = () => {
      const connection: SyslogConnection = (protocol === "tcp" ? connectTcp : connectUdp)(host, port, {
        opened: () => this.#send(),
        closed: (error) => this.#onClosed(connection, error),
      });
      return connection;
    };
  }

  add(message: Buffer, record: LogRecord): void {
    if (this.#messages.size + message.length > MAX_QUEUE_BYTES) {
      this.#pending.countLost("its queue is full (16 MiB); check that the server is up and keeping up", record);
      return;
    }
    this.#pending.begin(record);
    this.#messages.push(message);
    if (!this.#retryTimer) this.#connect();
    this.#send();
  }

  /** Tries to connect now, and waits until the messages have been sent or that attempt has failed. */
  flush(): Promise<void> {
    this.#connect();
    return this.#pending.flush();
  }

  async close(): Promise<void> {
    await this.flush();
    this.#retryTimer?.cancel();
    this.#connection?.close();
    this.#connection = this.#retryTimer = undefined;
    this.#retryDelay = FIRST_RETRY_MS;
    const unsent = this.#messages.takeAll().length;
    for (let left = unsent; left > 0; left--)
      this.#pending.end("it was closed before it could send them; check that the server is up");
    this.#pending.reportLosses();
  }

  #connect(): void {
    if (this.#connection || this.#messages.length === 0) return;
    this.#retryTimer?.cancel();
    this.#retryTimer = undefined;
    this.#connectStartedAt = this.#runtime.clock.now();
    this.#connection = this.#openConnection();
    this.#runtime.exit.watchSignalsSoon();
  }

  #send(): void {
    while (this.#messages.length > 0 && this.#connection?.ready())
      this.#connection.send(this.#messages.shift() as Buffer, this.#onSent);
  }

  readonly #onSent = (error?: Error | null): void => {
    this.#pending.end(error);
    this.#send();
  };

  #onClosed(connection: SyslogConnection, error: unknown): void {
    if (connection !== this.#connection) return;
    connection.close();
    this.#connection = undefined;
    // Only a long-lived connection resets the backoff, because a server may accept and then disconnect, and UDP always
    // connects.
    if (this.#runtime.clock.now() - this.#connectStartedAt > 2 * MAX_RETRY_MS) this.#retryDelay = FIRST_RETRY_MS;
    this.#retryTimer = this.#runtime.clock.setTimeout(() => {
      this.#retryTimer = undefined;
      this.#connect();
    }, this.#retryDelay);
    this.#retryDelay = Math.min(this.#retryDelay * 2, MAX_RETRY_MS);
    this.#pending.stopWaiting();
    if (error)
      this.#runtime.errors.report(
        `${this.#name} cannot reach its server (retrying; check the host, port and protocol)`,
        error,
      );
  }
}
