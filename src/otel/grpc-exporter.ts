// Standard delivery over gRPC, on our own transport. The official exporter needs grpc-js and protobufjs, which add 35
// packages and an install script, and cannot be bundled. It retries as the official one does.

import { type ExportResult, ExportResultCode } from "@opentelemetry/core";
import { ProtobufLogsSerializer, ProtobufTraceSerializer } from "@opentelemetry/otlp-transformer";
import type { Destination } from "../delivery/destination.js";
import { proxyFor } from "../delivery/transport/proxy.js";
import { secretsOf, withoutSecrets } from "../delivery/transport/secrets.js";
import type { Transport } from "../delivery/transport/transport.js";
import { createTransport } from "../delivery/transport/transport.js";
import type { Clock } from "../util/clock.js";
import type { StandardExporter } from "./exporter.js";

const MAX_RETRIES = 5;
const FIRST_BACKOFF_MS = 1000;
const MAX_BACKOFF_MS = 5000;

class GrpcExporter implements StandardExporter {
  readonly #destination: Destination;
  readonly #clock: Clock;
  readonly #transport: Transport;
  /** The transport takes one request at a time. */
  #lastExport: Promise<void> = Promise.resolve();

  constructor(destination: Destination, clock: Clock) {
    this.#destination = destination;
    this.#clock = clock;
    this.#transport = createTransport(destination, proxyFor(destination));
  }

  export(items: unknown[], done: (result: ExportResult) => void): void {
    const { signal, timeout } = this.#destination;
    const serializer = signal === "logs" ? ProtobufLogsSerializer : ProtobufTraceSerializer;
    const request = serializer.serializeRequest(items as never) as Uint8Array;
    const deadline = this.#clock.now() + (timeout || Number.POSITIVE_INFINITY);
    this.#lastExport = this.#lastExport.then(async () => {
      const error = await this.#send(request, deadline);
      done(error ? { code: ExportResultCode.FAILED, error } : { code: ExportResultCode.SUCCESS });
    });
  }

  forceFlush(): Promise<void> {
    return this.#lastExport;
  }

  async shutdown(): Promise<void> {
    await this.#lastExport;
    this.#transport.close();
  }

  /** Resolves to the error that ended the attempts, if the request was not delivered. */
  async #send(request: Uint8Array, deadline: number): Promise<Error | undefined> {
    if (this.#clock.now() >= deadline) return new Error("the requests before it used up its timeout");
    for (let retries = 0; ; retries++) {
      const { verdict, reason, retryAfter } = await this.#transport.send(request);
      if (verdict === "delivered") return undefined;
      const backoff = Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 1.5 ** retries) * (0.8 + 0.4 * Math.random());
      const delay = retryAfter ?? backoff;
      if (verdict !== "retry" || retries >= MAX_RETRIES || this.#clock.now() + delay >= deadline)
        return new Error(withoutSecrets(reason, secretsOf(this.#destination)));
      await new Promise<void>((resolve) => this.#clock.setTimeout(resolve, delay, true));
    }
  }
}

export function createExporter(destination: Destination, clock: Clock): StandardExporter {
  return new GrpcExporter(destination, clock);
}
