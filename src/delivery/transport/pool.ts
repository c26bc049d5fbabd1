// The far end of `sender.ts`: runs its jobs, with one transport for each link.

import type { Destination } from "../destination.js";
import type { Outcome } from "./outcome.js";
import type { ProxyServer } from "./proxy.js";
import { createTransport, type Transport } from "./transport.js";

/** Without a request, it closes the link. */
export interface TransportJob {
  link: number;
  request?: { destination: Destination; proxy: ProxyServer | undefined; bytes: Uint8Array };
}

export interface TransportAnswer {
  link: number;
  outcome: Outcome;
}

export class TransportPool {
  readonly #open = new Map<number, Transport>();

  async run({ link, request }: TransportJob): Promise<TransportAnswer | undefined> {
    let transport = this.#open.get(link);
    if (!request) {
      this.#open.delete(link);
      transport?.close();
      return undefined;
    }
    transport ??= createTransport(request.destination, request.proxy);
    this.#open.set(link, transport);
    return { link, outcome: await transport.send(request.bytes) };
  }
}
