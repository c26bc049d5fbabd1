// An OTLP/gRPC client. An export is one unary call over HTTP/2. grpc-js is not used because it takes 90 ms to load, and
// at 4.7 MB is too large to bundle into the sender thread's source string.

import type http2 from "node:http2";
import { gunzipSync } from "node:zlib";
import type { AnyDestination } from "../destination.js";
import { connect } from "./connect.js";
import type { NetworkSettings } from "./network-settings.js";
import {
  grpcOutcome,
  httpOutcome,
  MAX_RESPONSE,
  networkOutcome,
  oversizeOutcome,
  type RequestOutcome,
} from "./outcome.js";

const PATHS = {
  logs: "/opentelemetry.proto.collector.logs.v1.LogsService/Export",
  traces: "/opentelemetry.proto.collector.trace.v1.TraceService/Export",
  metrics: "/opentelemetry.proto.collector.metrics.v1.MetricsService/Export",
};

/** A message starts with a compression flag and its length. */
const PREFIX = 5;

function unframe(body: Buffer): Buffer {
  const message = body.subarray(PREFIX);
  try {
    return body[0] === 1 ? gunzipSync(message, { maxOutputLength: MAX_RESPONSE }) : message;
  } catch {
    return Buffer.alloc(0);
  }
}

function outcomeOf(headers: http2.IncomingHttpHeaders, body: Buffer): RequestOutcome | undefined {
  const { "grpc-status": status, "grpc-message": message = "", "grpc-status-details-bin": details = "" } = headers;
  if (status !== undefined) return grpcOutcome(Number(status), String(message), String(details), unframe(body));
  // A gateway may respond with an HTTP status and no gRPC status.
  const httpStatus = Number(headers[":status"]);
  return httpStatus > 299
    ? httpOutcome(httpStatus, headers["content-type"] ?? "", headers["retry-after"], body)
    : undefined;
}

export class GrpcClient {
  readonly #destination: AnyDestination;
  readonly #network: NetworkSettings;
  #session: http2.ClientHttp2Session | undefined;

  constructor(destination: AnyDestination, network: NetworkSettings) {
    this.#destination = destination;
    this.#network = network;
  }

  async send(body: Uint8Array, headers: Record<string, string>, signal: AbortSignal): Promise<RequestOutcome> {
    let session: http2.ClientHttp2Session;
    try {
      session = await this.#open(signal);
    } catch (thrown) {
      return networkOutcome(signal.aborted ? signal.reason : thrown, false);
    }
    session.ref();
    const outcome = await this.#call(session, body, headers, signal);
    // After a connection error the next call opens a new connection, which also repeats the DNS lookup.
    if (outcome.grpcStatus === undefined) this.close();
    else session.unref();
    return outcome;
  }

  close(): void {
    this.#session?.destroy();
    this.#session = undefined;
  }

  async #open(signal: AbortSignal): Promise<http2.ClientHttp2Session> {
    if (this.#session && !this.#session.closed && !this.#session.destroyed) return this.#session;
    const url = new URL(this.#destination.url);
    const socket = await connect(this.#destination, this.#network, "h2", signal);
    // Session errors can be ignored here, because the call in flight receives them too.
    this.#session = process
      .getBuiltinModule("node:http2")
      .connect(url.origin, { createConnection: () => socket })
      .on("error", () => {});
    return this.#session;
  }

  #call(
    session: http2.ClientHttp2Session,
    body: Uint8Array,
    common: Record<string, string>,
    signal: AbortSignal,
  ): Promise<RequestOutcome> {
    const { gzip, timeout } = this.#destination;
    const { host, ...metadata } = common;
    const headers = {
      ...metadata,
      ...(host && { ":authority": host }),
      ":method": "POST",
      ":path": PATHS[this.#destination.signal],
      "content-type": "application/grpc",
      te: "trailers",
      ...(gzip && { "grpc-encoding": "gzip" }),
      ...(timeout > 0 && { "grpc-timeout": `${Math.min(Math.ceil(timeout), 99_999_999)}m` }),
    };
    const prefix = Buffer.from([gzip ? 1 : 0, 0, 0, 0, 0]);
    prefix.writeUInt32BE(body.length, 1);
    return new Promise((resolve) => {
      const stream = session.request(headers, { signal });
      const responseHeaders: http2.IncomingHttpHeaders = {};
      const chunks: Buffer[] = [];
      let size = 0;
      let error: unknown = new Error("the connection closed before an answer");
      const finish = (): void => {
        resolve(
          outcomeOf(responseHeaders, Buffer.concat(chunks)) ??
            networkOutcome(signal.aborted ? signal.reason : error, true),
        );
        // After an early response the rest of the body must not be sent, because its buffer is about to be reused.
        stream.destroy();
      };
      stream.on("response", (fields) => Object.assign(responseHeaders, fields));
      stream.on("trailers", (fields) => Object.assign(responseHeaders, fields));
      stream.on("data", (chunk: Buffer) => {
        chunks.push(chunk);
        size += chunk.length;
        if (size <= MAX_RESPONSE + PREFIX) return;
        resolve(oversizeOutcome());
        stream.destroy();
      });
      stream.on("error", (thrown) => {
        error = thrown;
      });
      stream.on("end", () => "grpc-status" in responseHeaders && finish()).on("close", finish);
      stream.write(prefix);
      stream.end(body);
    });
  }
}
