import { OTLPLogExporter as JsonLogExporter } from "@opentelemetry/exporter-logs-otlp-http";
import { OTLPLogExporter as ProtobufLogExporter } from "@opentelemetry/exporter-logs-otlp-proto";
import { OTLPTraceExporter as JsonTraceExporter } from "@opentelemetry/exporter-trace-otlp-http";
import { OTLPTraceExporter as ProtobufTraceExporter } from "@opentelemetry/exporter-trace-otlp-proto";
import type { Destination } from "../delivery/destination.js";
import type { StandardExporter } from "./exporter.js";
import type { HeaderCache } from "./header-cache.js";
import { createHttpExporter } from "./http-options.js";

/** Creates the official exporter for an HTTP destination. */
export function createExporter(destination: Destination, _: unknown, cache: HeaderCache): StandardExporter {
  const [Json, Protobuf] =
    destination.signal === "logs" ? [JsonLogExporter, ProtobufLogExporter] : [JsonTraceExporter, ProtobufTraceExporter];
  return createHttpExporter<StandardExporter>(
    destination.protocol === "http/json" ? Json : Protobuf,
    destination,
    cache,
  );
}
