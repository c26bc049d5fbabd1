// Exports over gRPC for standard delivery and for metrics, on spanlog's own transport. The official exporter needs
// grpc-js and protobufjs, which add 35 packages and an install script, and cannot be bundled. The retries follow the
// official exporter's.

import { type ExportResult, ExportResultCode } from "@opentelemetry/core";
import {
  ProtobufLogsSerializer,
  ProtobufMetricsSerializer,
  ProtobufTraceSerializer,
} from "@opentelemetry/otlp-transformer";
import type { AnyDestination } from "../delivery/destination.js";
import { networkSettings } from "../delivery/transport/network-settings.js";
import { secretsOf, withoutSecrets } from "../delivery/transport/secrets.js";
import type { Transport } from "../delivery/transport/transport.js";
import { createTransport } from "../delivery/transport/transport.js";
import type { Clock } from "../util/clock.js";
import type { StandardExporter } from "./exporter.js";
import type { HeaderCache } from "./header-cache.js";

const MAX_RETRIES = 5;
const FIRST_BACKOFF_MS = 1000;
const MAX_BACKOFF_MS = 5000;

const SERIALIZERS = {
  logs: ProtobufLogsSerializer,
  traces: ProtobufTraceSerializer,
  metrics: ProtobufMetricsSerializer,
};

export class GrpcExporter<Batch = unknown[]> implements StandardExporter<Batch> {
  readonly #destination: AnyDestination;
  readonly #clock: Clock;
  readonly #headers: () => Promise<Record<string, string>>;
  #connection: { transport: Transport; destination: AnyDestination } | undefined;
  /** The transport takes one request at a time. */
  #lastExport: Promise<void> = Promise.resolve();

  constructor(destination: AnyDestination, clock: Clock, headers: HeaderCache) {
    this.#destination = destination;
    this.#clock = clock;
    this.#headers = () => headers.get();
  }

  export(batch: Batch, done: (result: ExportResult) => void): void {
    const { signal, timeout } = this.#destination;
    const request = SERIALIZERS[signal].serializeRequest(batch as never) as Uint8Array;
    const deadline = this.#clock.now() + (timeout || Number.POSITIVE_INFINITY);
    this.#lastExport = this.#lastExport.then(async () => {
      const error = await this.#send(request, deadline).catch((thrown: Error) => thrown);
      done(error ? { code: ExportResultCode.FAILED, error } : { code: ExportResultCode.SUCCESS });
    });
  }

  forceFlush(): Promise<void> {
    return this.#lastExport;
  }

  async shutdown(): Promise<void> {
    await this.#lastExport;
    this.#connection?.transport.close();
  }

  #connect(headers: Record<string, string>): { transport: Transport; destination: AnyDestination } {
    if (JSON.stringify(this.#connection?.destination.headers) === JSON.stringify(headers) && this.#connection)
      return this.#connection;
    this.#connection?.transport.close();
    const destination = { ...this.#destination, headers };
    this.#connection = { destination, transport: createTransport(destination, networkSettings(destination)) };
    return this.#connection;
  }

  /** Resolves to the error that ended the attempts, if the request was not delivered. */
  async #send(request: Uint8Array, deadline: number): Promise<Error | undefined> {
    if (this.#clock.now() >= deadline) return new Error("the requests before it used up its timeout");
    const { transport, destination } = this.#connect(await this.#headers());
    for (let retries = 0; ; retries++) {
      const { verdict, reason, retryAfter } = await transport.send(request);
      if (verdict === "delivered") return undefined;
      const backoff = Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 1.5 ** retries) * (0.8 + 0.4 * Math.random());
      const delay = retryAfter ?? backoff;
      if (verdict !== "retry" || retries >= MAX_RETRIES || this.#clock.now() + delay >= deadline)
        return new Error(withoutSecrets(reason, secretsOf(destination)));
      await new Promise<void>((resolve) => this.#clock.setTimeout(resolve, delay, true));
    }
  }
}

export function createExporter(destination: AnyDestination, clock: Clock, headers: HeaderCache): StandardExporter {
  return new GrpcExporter(destination, clock, headers);
}
