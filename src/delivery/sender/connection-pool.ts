// A pool of connections to one destination. Each connection carries one request at a time.

import type { Clock } from "../../util/clock.js";
import type { Timer } from "../../util/real-timers.js";
import type { Destination } from "../destination.js";
import { joinRequests } from "../encode/protobuf.js";
import type { ExportConnectionSettings } from "../handoff/messages.js";
import type { RequestOutcome } from "../transport/outcome.js";
import { secretsOf, withoutSecrets } from "../transport/secrets.js";
import type * as Transports from "../transport/transport.js";
import loadTransports from "./load-transports.cjs";

/** Load balancers and firewalls silently drop idle connections, most of them after a minute or more. */
const IDLE_MS = 30_000;

interface PooledConnection {
  transport: Transports.Transport;
  /** A buffer that is reused for each request body, so that sending creates no garbage. */
  body: Buffer;
  idleTimer?: Timer;
}

export class ConnectionPool {
  readonly #clock: Clock;
  readonly #destination: Destination;
  readonly #network: ExportConnectionSettings["network"];
  readonly #idle: PooledConnection[] = [];
  /** Each busy connection, with whether it may be reused afterwards. */
  readonly #busy = new Map<PooledConnection, boolean>();

  constructor(clock: Clock, destination: Destination, { headers, network }: ExportConnectionSettings) {
    this.#clock = clock;
    this.#destination = { ...destination, headers };
    this.#network = network;
  }

  /** Joins the requests and sends them as one. Their bytes are copied before this method returns. */
  async send(requests: readonly Uint8Array[]): Promise<RequestOutcome> {
    const parts = joinRequests(requests);
    const connection = this.#idle.pop() ?? this.#open();
    connection.idleTimer?.cancel();
    this.#busy.set(connection, true);
    const size = parts.reduce((sum, part) => sum + part.length, 0);
    if (size > connection.body.length) connection.body = Buffer.allocUnsafeSlow(2 ** Math.ceil(Math.log2(size)));
    let at = 0;
    for (const part of parts) {
      connection.body.set(part, at);
      at += part.length;
    }
    const outcome = await connection.transport.send(connection.body.subarray(0, size));
    // Behind a TCP load balancer, only a new connection can reach another receiver.
    if (outcome.verdict === "retry" || outcome.verdict === "refused" || outcome.verdict === "unsupported")
      this.retire();
    if (this.#busy.get(connection)) this.#keep(connection);
    else connection.transport.close();
    this.#busy.delete(connection);
    return { ...outcome, reason: outcome.reason && withoutSecrets(outcome.reason, secretsOf(this.#destination)) };
  }

  /** Closes each connection as soon as it is idle. */
  retire(): void {
    for (const connection of this.#busy.keys()) this.#busy.set(connection, false);
    for (const { transport, idleTimer } of this.#idle.splice(0)) {
      idleTimer?.cancel();
      transport.close();
    }
  }

  /** Closes all connections now, which aborts the requests in flight. */
  close(): void {
    this.retire();
    for (const { transport } of this.#busy.keys()) transport.close();
  }

  #open(): PooledConnection {
    const { createTransport } = loadTransports() as typeof Transports;
    return { transport: createTransport(this.#destination, this.#network), body: Buffer.alloc(0) };
  }

  #keep(connection: PooledConnection): void {
    this.#idle.push(connection);
    connection.idleTimer = this.#clock.setTimeout(() => {
      this.#idle.splice(this.#idle.indexOf(connection), 1);
      connection.transport.close();
    }, IDLE_MS);
  }
}
