// Sends one request at a time to one destination, using the destination's protocol and timeout.

import { gzipSync } from "node:zlib";
import { systemClock } from "../../util/clock.js";
import type { AnyDestination } from "../destination.js";
import { decode } from "../encode/otlp-json.js";
import { GrpcClient } from "./grpc-client.js";
import { HttpClient } from "./http-client.js";
import type { NetworkSettings } from "./network-settings.js";
import { networkOutcome, type RequestOutcome } from "./outcome.js";

export interface Transport {
  /** Takes a protobuf request, whatever the protocol. Never rejects. */
  send(request: Uint8Array): Promise<RequestOutcome>;
  /** Closes the connection, and aborts a request in flight. */
  close(): void;
}

const USER_AGENT = `spanlog/0.1.0 (JavaScript; Node.js ${process.versions.node})`;

function encode({ protocol, signal, gzip }: AnyDestination, request: Uint8Array): Uint8Array {
  const message = signal === "logs" ? "LogsRequest" : "TracesRequest";
  const body = protocol === "http/json" ? Buffer.from(JSON.stringify(decode(message, request))) : request;
  return gzip ? gzipSync(body) : body;
}

export function createTransport(destination: AnyDestination, network: NetworkSettings): Transport {
  const client = new (destination.protocol === "grpc" ? GrpcClient : HttpClient)(destination, network);
  const headers = { "user-agent": USER_AGENT, ...destination.headers };
  const { timeout } = destination;
  let controller: AbortController | undefined;
  return {
    async send(request) {
      let body: Uint8Array;
      try {
        body = encode(destination, request);
      } catch (thrown) {
        return { verdict: "invalid", reason: (thrown as Error).message, reached: false };
      }
      const current = new AbortController();
      controller = current;
      const expire = (): void =>
        current.abort(Object.assign(new Error(`no answer within ${timeout} ms`), { code: "ETIMEDOUT" }));
      const timer = timeout > 0 ? systemClock.setTimeout(expire, timeout, true) : undefined;
      try {
        return await client.send(body, headers, current.signal);
      } catch (thrown) {
        return networkOutcome(thrown, false);
      } finally {
        timer?.cancel();
        controller = undefined;
      }
    },
    close() {
      controller?.abort(new Error("closed"));
      client.close();
    },
  };
}
