import { OTLPLogExporter as JsonLogExporter } from "@opentelemetry/exporter-logs-otlp-http";
import { OTLPLogExporter as ProtobufLogExporter } from "@opentelemetry/exporter-logs-otlp-proto";
import { OTLPTraceExporter as JsonTraceExporter } from "@opentelemetry/exporter-trace-otlp-http";
import { OTLPTraceExporter as ProtobufTraceExporter } from "@opentelemetry/exporter-trace-otlp-proto";
import type { LogRecordExporter } from "@opentelemetry/sdk-logs";
import type { SpanExporter } from "@opentelemetry/sdk-trace";
import { timerDelay } from "../core/options.js";
import type { Destination } from "../delivery/destination.js";

/** The official exporter for an HTTP destination. */
export function createExporter({
  signal,
  protocol,
  url,
  headers,
  gzip,
  timeout,
  tls,
}: Destination): LogRecordExporter | SpanExporter {
  const [Json, Protobuf] =
    signal === "logs" ? [JsonLogExporter, ProtobufLogExporter] : [JsonTraceExporter, ProtobufTraceExporter];
  return new (protocol === "http/json" ? Json : Protobuf)({
    url,
    headers,
    compression: (gzip ? "gzip" : "none") as never,
    timeoutMillis: timerDelay(timeout || Number.POSITIVE_INFINITY),
    httpAgentOptions: { keepAlive: true, ...tls },
  });
}
