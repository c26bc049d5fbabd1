// Holds syslog messages while there is no connection, and makes a new one.
import { monotonic } from "../core/clock.js";
import { isFlushUnawaited } from "../core/dispatch.js";
import { watchSignals } from "../core/exit.js";
import { report } from "../core/report.js";
import { Outstanding } from "./outstanding.js";
import { type Link, tcpLink, udpLink } from "./syslog-link.js";

const CAPACITY = 16 * 1024 * 1024;
const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 5000;

export class SyslogQueue {
  readonly #name: string;
  readonly #dial: () => Link;
  readonly #outstanding: Outstanding;
  #messages: Buffer[] = [];
  /** The index of the first message not yet sent. */
  #head = 0;
  #bytes = 0;
  #link: Link | undefined;
  #retry: NodeJS.Timeout | undefined;
  #delay = FIRST_RETRY_MS;
  #dialledAt = 0;

  constructor(protocol: "udp" | "tcp", host: string, port: number) {
    this.#name = `SyslogSink (${protocol} ${host}:${port})`;
    this.#outstanding = new Outstanding(this.#name, () =>
      this.#link?.backlogged() ? this.#outstanding.count : this.#messages.length - this.#head,
    );
    this.#dial = () => {
      const link: Link = (protocol === "tcp" ? tcpLink : udpLink)(host, port, {
        opened: () => this.#send(),
        closed: (error) => this.#closed(link, error),
      });
      return link;
    };
  }

  add(message: Buffer): void {
    if (this.#bytes + message.length > CAPACITY) {
      this.#outstanding.lose("its queue is full");
      return;
    }
    this.#outstanding.begin();
    this.#messages.push(message);
    this.#bytes += message.length;
    if (!this.#retry) this.#connect();
    this.#send();
  }

  /** Tries to connect now, and waits until the messages have left or that attempt has failed. */
  flush(): Promise<void> {
    if (!isFlushUnawaited()) this.#connect();
    return this.#outstanding.flush();
  }

  async close(): Promise<void> {
    await this.flush();
    clearTimeout(this.#retry);
    this.#link?.close();
    this.#link = this.#retry = undefined;
    this.#delay = FIRST_RETRY_MS;
    const unsent = this.#messages.length - this.#head;
    this.#messages = [];
    this.#head = this.#bytes = 0;
    for (let left = unsent; left > 0; left--) this.#outstanding.end("it was closed before it could send them");
    this.#outstanding.tally();
  }

  #connect(): void {
    if (this.#link || this.#bytes === 0) return;
    clearTimeout(this.#retry);
    this.#retry = undefined;
    this.#dialledAt = monotonic();
    this.#link = this.#dial();
    // Deferred, so that a signal can still end a loop that never yields.
    setImmediate(watchSignals).unref();
  }

  #send(): void {
    while (this.#head < this.#messages.length && this.#link?.ready()) {
      const message = this.#messages[this.#head++] as Buffer;
      this.#bytes -= message.length;
      this.#link.send(message, this.#sent);
    }
    if (this.#head * 2 >= this.#messages.length) {
      this.#messages.splice(0, this.#head);
      this.#head = 0;
    }
  }

  readonly #sent = (error?: Error | null): void => {
    this.#outstanding.end(error);
    this.#send();
  };

  #closed(link: Link, error: unknown): void {
    if (link !== this.#link) return;
    link.close();
    this.#link = undefined;
    // Only a connection that lasted ends an outage: a server may accept and hang up, and UDP always connects.
    if (monotonic() - this.#dialledAt > 2 * LAST_RETRY_MS) this.#delay = FIRST_RETRY_MS;
    this.#retry = setTimeout(() => {
      this.#retry = undefined;
      this.#connect();
    }, this.#delay).unref();
    this.#delay = Math.min(this.#delay * 2, LAST_RETRY_MS);
    this.#outstanding.release();
    if (error) report(`${this.#name} cannot reach its server`, error);
  }
}
