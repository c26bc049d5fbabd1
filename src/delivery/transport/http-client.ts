// An OTLP/HTTP client. The official exporter is not used because it retries by itself, and hides the status and
// `Retry-After`.

import http from "node:http";
import type { Socket } from "node:net";
import type { AnyDestination } from "../destination.js";
import { connect, connectToProxy } from "./connect.js";
import type { NetworkSettings } from "./network-settings.js";
import { httpOutcome, MAX_RESPONSE, networkOutcome, oversizeOutcome, type RequestOutcome } from "./outcome.js";
import type { ProxyServer } from "./proxy.js";

export class HttpClient {
  readonly #destination: AnyDestination;
  readonly #url: URL;
  readonly #proxy: ProxyServer | undefined;
  readonly #agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
  /** The abort signal of the request in flight. */
  #signal: AbortSignal | undefined;
  #reached = false;

  constructor(destination: AnyDestination, network: NetworkSettings) {
    const { proxy } = network;
    this.#destination = destination;
    const url = new URL(destination.url);
    // A proxy forwards plain HTTP, and tunnels TLS.
    const forwarded = proxy !== undefined && url.protocol === "http:";
    this.#url = url;
    this.#proxy = forwarded ? proxy : undefined;
    const createConnection = (_: unknown, done: (error: Error | null, socket?: Socket) => void): void => {
      const signal = this.#signal as AbortSignal;
      (forwarded ? connectToProxy(proxy, network, signal) : connect(destination, network, "http/1.1", signal)).then(
        (socket) => done(null, socket),
        done,
      );
    };
    Object.assign(this.#agent, { createConnection });
  }

  async send(body: Uint8Array, headers: Record<string, string>, signal: AbortSignal): Promise<RequestOutcome> {
    this.#signal = signal;
    const { outcome, reused } = await this.#post(body, headers, signal);
    // The server may close an idle connection just as it is reused. That is not a server failure, so the request is
    // repeated at once.
    const stale = reused && (outcome.code === "ECONNRESET" || outcome.code === "EPIPE");
    return stale ? (await this.#post(body, headers, signal)).outcome : outcome;
  }

  close(): void {
    this.#agent.destroy();
  }

  #post(
    body: Uint8Array,
    common: Record<string, string>,
    signal: AbortSignal,
  ): Promise<{ outcome: RequestOutcome; reused: boolean }> {
    const { protocol, gzip } = this.#destination;
    const { origin, host, pathname, search } = this.#url;
    const headers = {
      host,
      ...common,
      ...this.#proxy?.headers,
      "content-type": protocol === "http/json" ? "application/json" : "application/x-protobuf",
      "content-length": body.length,
      ...(gzip && { "content-encoding": "gzip" }),
    };
    const path = (this.#proxy ? origin : "") + pathname + search;
    this.#reached = false;
    return new Promise((resolve) => {
      const request = http.request({ method: "POST", path, headers, agent: this.#agent, signal });
      const finish = (outcome: RequestOutcome): void => resolve({ outcome, reused: request.reusedSocket });
      const fail = (error: unknown): void =>
        finish(networkOutcome(signal.aborted ? signal.reason : error, this.#reached));
      request.on("error", fail).on("socket", () => {
        this.#reached = true;
      });
      request.on("response", (response) => {
        const chunks: Buffer[] = [];
        let size = 0;
        response.on("error", fail).on("data", (chunk: Buffer) => {
          chunks.push(chunk);
          size += chunk.length;
          if (size <= MAX_RESPONSE) return;
          finish(oversizeOutcome());
          request.destroy();
        });
        response.on("end", () => {
          // After an early response the rest of the body must not be sent, because its buffer is about to be reused.
          if (!request.writableFinished) request.destroy();
          const { "content-type": type = "", "retry-after": retryAfter } = response.headers;
          finish(httpOutcome(response.statusCode ?? 0, type, retryAfter, Buffer.concat(chunks)));
        });
      });
      request.end(body);
    });
  }
}
