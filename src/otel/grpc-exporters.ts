import { credentials, Metadata } from "@grpc/grpc-js";
import { OTLPLogExporter } from "@opentelemetry/exporter-logs-otlp-grpc";
import { OTLPTraceExporter } from "@opentelemetry/exporter-trace-otlp-grpc";
import type { LogRecordExporter } from "@opentelemetry/sdk-logs";
import type { SpanExporter } from "@opentelemetry/sdk-trace";
import { timerDelay } from "../core/options.js";
import type { Destination } from "../delivery/destination.js";

const bytes = (pem: string | undefined): Buffer | undefined => (pem === undefined ? undefined : Buffer.from(pem));

/** The official exporter for a gRPC destination. */
export function createExporter({
  signal,
  url,
  headers,
  gzip,
  timeout,
  tls,
}: Destination): LogRecordExporter | SpanExporter {
  return new (signal === "logs" ? OTLPLogExporter : OTLPTraceExporter)({
    url: new URL(url).origin,
    metadata: Metadata.fromHttp2Headers(headers),
    compression: (gzip ? "gzip" : "none") as never,
    timeoutMillis: timerDelay(timeout || Number.POSITIVE_INFINITY),
    credentials: url.startsWith("https:")
      ? credentials.createSsl(bytes(tls.ca), bytes(tls.key), bytes(tls.cert))
      : credentials.createInsecure(),
  });
}
