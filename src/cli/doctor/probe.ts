// Sends a test record and a test span as the service would, but bypasses the queue and the spool.

import { ROOT_CONTEXT, SeverityNumber, trace } from "@opentelemetry/api";
import { ProtobufLogsSerializer, ProtobufTraceSerializer } from "@opentelemetry/otlp-transformer";
import { defaultResource, resourceFromAttributes } from "@opentelemetry/resources";
import { LoggerProvider, type ReadableLogRecord } from "@opentelemetry/sdk-logs";
import { AlwaysOnSampler, type ReadableSpan, TracerProvider } from "@opentelemetry/sdk-trace";
import type { Destination, Signal } from "../../delivery/destination.js";
import { SenderConnection } from "../../delivery/sender-connection.js";
import { networkSettings } from "../../delivery/transport/network-settings.js";
import type { RequestOutcome } from "../../delivery/transport/outcome.js";
import { Runtime } from "../../runtime/runtime.js";

export const newSender = (): SenderConnection => SenderConnection.of(new Runtime());

export function testRequests(attributes: Record<string, unknown>): Record<Signal, Uint8Array> & { traceId: string } {
  const resource = defaultResource().merge(resourceFromAttributes({ "service.name": "spanlog-doctor", ...attributes }));
  const records: ReadableLogRecord[] = [];
  const idle = async (): Promise<void> => {};
  const processors = [
    { onEmit: (record: ReadableLogRecord) => void records.push(record), forceFlush: idle, shutdown: idle },
  ];
  const span = new TracerProvider({ resource, sampler: new AlwaysOnSampler() })
    .getTracer("spanlog.doctor")
    .startSpan("spanlog doctor");
  new LoggerProvider({ resource, processors }).getLogger("spanlog.doctor").emit({
    body: "a test record from spanlog doctor",
    severityNumber: SeverityNumber.INFO,
    severityText: "INFO",
    context: trace.setSpan(ROOT_CONTEXT, span),
  });
  span.end();
  return {
    logs: ProtobufLogsSerializer.serializeRequest(records) as Uint8Array,
    traces: ProtobufTraceSerializer.serializeRequest([span as unknown as ReadableSpan]) as Uint8Array,
    traceId: span.spanContext().traceId,
  };
}

/** Sends through the sender thread, as the service does. The proxy is the one that `proxyDestination` would use. */
function send(
  sender: SenderConnection,
  destination: Destination,
  request: Uint8Array,
  proxyDestination: Destination = destination,
): Promise<RequestOutcome> {
  const access = {
    headers: destination.headers,
    network: { ...networkSettings(destination), proxy: networkSettings(proxyDestination).proxy },
  };
  // The sender thread does not keep the process alive.
  const keepAlive = setInterval(() => {}, 1000);
  return new Promise<RequestOutcome>((resolve) => {
    const ticket = sender.expect(({ outcome }) => resolve(outcome as RequestOutcome));
    sender.start();
    sender.post({ type: "probe", ticket, destination, access, request });
  }).finally(() => clearInterval(keepAlive));
}

export interface DoctorProbe {
  destination: Destination;
  outcome: RequestOutcome;
  /** The protocol that the port turned out to use, if it differs from the configured one. */
  detectedProtocol?: "grpc" | "http" | "tls";
}

const answered = ({ httpStatus, grpcStatus }: RequestOutcome): boolean =>
  httpStatus !== undefined || grpcStatus !== undefined;

/**
 * Sends the request. If it fails in a way that suggests the wrong protocol, tries other protocols on the same host and
 * port, with no data and no headers.
 */
export async function probe(
  sender: SenderConnection,
  destination: Destination,
  request: Uint8Array,
): Promise<DoctorProbe> {
  const outcome = await send(sender, destination, request);
  const result = { destination, outcome };
  const mayBeWrongProtocol = answered(outcome)
    ? [400, 404, 405, 415, 505].includes(outcome.httpStatus ?? 0)
    : outcome.reached || /APPLICATION_PROTOCOL/.test(outcome.code ?? "");
  if (!mayBeWrongProtocol) return result;

  const { protocol: scheme, hostname, port } = new URL(destination.url);
  const ask = (prefix: string, protocol: Destination["protocol"]): Promise<RequestOutcome> => {
    const url = `${prefix}//${hostname}:${port || (scheme === "https:" ? 443 : 80)}/v1/${destination.signal}`;
    const timeout = Math.min(destination.timeout, 3000);
    return send(sender, { ...destination, url, protocol, headers: {}, timeout }, new Uint8Array(), destination);
  };
  const isGrpc = destination.protocol === "grpc";
  const other = await ask(scheme, isGrpc ? "http/protobuf" : "grpc");
  const understood = isGrpc ? other.httpStatus !== undefined : other.grpcStatus !== undefined;
  if (understood && (other.verdict === "delivered" || !answered(outcome) || outcome.httpStatus === 415))
    return { ...result, detectedProtocol: isGrpc ? "http" : "grpc" };
  if (scheme === "https:") return result;
  const secure = await ask("https:", destination.protocol);
  return answered(secure) || /CERT|SIGNATURE/.test(secure.code ?? "") ? { ...result, detectedProtocol: "tls" } : result;
}
