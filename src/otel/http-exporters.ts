import { OTLPLogExporter as JsonLogExporter } from "@opentelemetry/exporter-logs-otlp-http";
import { OTLPLogExporter as ProtobufLogExporter } from "@opentelemetry/exporter-logs-otlp-proto";
import { OTLPTraceExporter as JsonTraceExporter } from "@opentelemetry/exporter-trace-otlp-http";
import { OTLPTraceExporter as ProtobufTraceExporter } from "@opentelemetry/exporter-trace-otlp-proto";
import type { Destination } from "../delivery/destination.js";
import { timerDelay } from "../util/clock.js";
import type { StandardExporter } from "./exporter.js";
import type { HeaderCache } from "./header-cache.js";

/** The exporters would read the variables again, by rules of their own, and merge what they find with our result. */
function withoutVariables<T>(create: () => T): T {
  const hidden = Object.entries(process.env).filter(([name]) => name.startsWith("OTEL_EXPORTER_OTLP_"));
  for (const [name] of hidden) delete process.env[name];
  try {
    return create();
  } finally {
    Object.assign(process.env, Object.fromEntries(hidden));
  }
}

/** The official exporter for an HTTP destination. */
export function createExporter(destination: Destination, _: unknown, cache: HeaderCache): StandardExporter {
  const { signal, protocol, url, gzip, timeout, tls } = destination;
  const headers = destination.getHeaders ? () => cache.get() : destination.headers;
  const [Json, Protobuf] =
    signal === "logs" ? [JsonLogExporter, ProtobufLogExporter] : [JsonTraceExporter, ProtobufTraceExporter];
  return withoutVariables(
    () =>
      new (protocol === "http/json" ? Json : Protobuf)({
        url,
        headers,
        compression: (gzip ? "gzip" : "none") as never,
        timeoutMillis: timerDelay(timeout || Number.POSITIVE_INFINITY),
        httpAgentOptions: { keepAlive: true, ...tls },
      }),
  );
}
