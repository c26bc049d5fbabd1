// Explains the collector's response to the test data.

import type { Signal } from "../../delivery/destination.js";
import { isUnauthorized } from "../../delivery/transport/outcome.js";
import { proxyFor } from "../../delivery/transport/proxy.js";
import type { DoctorProbe } from "./probe.js";

/** A check id, and a message that says what went wrong and what to do. */
type DoctorExplanation = [check: string, message: string];

const UNTRUSTED = /SELF_SIGNED|UNABLE_TO_(VERIFY|GET_ISSUER)|CERT_UNTRUSTED|CERT_SIGNATURE/;

/** Explanations by Node's error code. Node's own messages are not shown: they name the host, which may be a secret. */
const NETWORK: [code: RegExp, ...DoctorExplanation][] = [
  [
    /ECONNREFUSED/,
    "connection-refused",
    "the connection was refused: nothing listens there. Start the collector, or correct the host and port; inside a container, localhost is the container itself",
  ],
  [
    /ENOTFOUND|EAI_/,
    "unknown-host",
    "the host's name does not resolve: check its spelling, and the DNS of this machine",
  ],
  [
    /ETIMEDOUT|UNREACH/,
    "no-answer",
    "no answer came in time: a firewall may drop the packets, or the collector may be stuck; check both, or raise --timeout",
  ],
  [
    UNTRUSTED,
    "certificate",
    "the server's certificate is not trusted: set OTEL_EXPORTER_OTLP_CERTIFICATE to the PEM file of the authority that signed it",
  ],
  [/ALTNAME/, "certificate", "the server's certificate is for another host: use a name that it lists"],
  [
    /CERT_(HAS_EXPIRED|NOT_YET_VALID)/,
    "certificate",
    "the server's certificate is out of date, or this machine's clock is wrong: renew the certificate, or correct the clock",
  ],
  [
    /ALERT_.*(CERTIFICATE|UNKNOWN_CA|HANDSHAKE)/,
    "client-certificate",
    "the server wants a client certificate that it trusts: set OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE and OTEL_EXPORTER_OTLP_CLIENT_KEY",
  ],
  [
    /ERR_OSSL/,
    "client-certificate",
    "the client's certificate and key cannot be used: check that they are a pair, and that the key has no passphrase",
  ],
  [
    /WRONG_VERSION_NUMBER|PACKET_LENGTH|EPROTO/,
    "wrong-scheme",
    "the port does not speak TLS: start the endpoint with http://",
  ],
];

const PROTOCOL_MISMATCHES: Record<NonNullable<DoctorProbe["detectedProtocol"]>, DoctorExplanation> = {
  grpc: [
    "wrong-protocol",
    "the port speaks gRPC, and the protocol is HTTP: set OTEL_EXPORTER_OTLP_PROTOCOL=grpc, or use the HTTP port, usually 4318",
  ],
  http: [
    "wrong-protocol",
    "the port speaks HTTP, and the protocol is gRPC: set OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf, or use the gRPC port, usually 4317",
  ],
  tls: ["wrong-scheme", "the port speaks TLS: start the endpoint with https://"],
};

function explainPath({ destination: { url, signal, protocol } }: DoctorProbe): DoctorExplanation | undefined {
  if (protocol === "grpc") return undefined;
  const [, extra] = /(\/v1\/(?:logs|traces)|\/v1)\/v1\/(?:logs|traces)\/?$/.exec(new URL(url).pathname) ?? [];
  const own = `OTEL_EXPORTER_OTLP_${signal.toUpperCase()}_ENDPOINT`;
  if (!extra) return undefined;
  return [
    "doubled-path",
    `the path is doubled, since /v1/${signal} is added to the general endpoint: take ${extra} off it, or give the whole URL in ${own}`,
  ];
}

function explainUnsupported(
  { destination: { url, signal, protocol } }: DoctorProbe,
  otherArrived: boolean,
): DoctorExplanation {
  const other: Signal = signal === "logs" ? "traces" : "logs";
  const name = signal.toUpperCase();
  if (protocol !== "grpc" && !new URL(url).pathname.endsWith(`/v1/${signal}`))
    return [
      "not-found",
      `nothing takes ${signal} at this path: an endpoint for one signal is used as given, and usually ends in /v1/${signal}`,
    ];
  if (!otherArrived)
    return ["not-found", `nothing takes ${signal} here: check that the port and path are those of an OTLP collector`];
  return [
    `${other}-only`,
    `the backend takes ${other} but not ${signal}${signal === "logs" ? ", as Jaeger does" : ""}: set OTEL_${name}_EXPORTER=none, or send them elsewhere with OTEL_EXPORTER_OTLP_${name}_ENDPOINT`,
  ];
}

function explainAnswer(probe: DoctorProbe, otherArrived: boolean): DoctorExplanation {
  const { verdict, httpStatus, grpcStatus, code = "" } = probe.outcome;
  if (isUnauthorized(probe.outcome)) {
    const sent = Object.keys(probe.destination.headers).join(", ");
    const state = sent
      ? `does not accept the credentials in the headers sent (${sent})`
      : "wants credentials, and no header is set";
    return [
      "unauthorized",
      `the collector ${state}: set them in OTEL_EXPORTER_OTLP_HEADERS, as in authorization=Bearer%20TOKEN`,
    ];
  }
  if (probe.detectedProtocol) return PROTOCOL_MISMATCHES[probe.detectedProtocol];
  if (verdict === "unsupported") return explainUnsupported(probe, otherArrived);
  const [, ...known] = NETWORK.find(([codes]) => codes.test(code)) ?? [];
  if (known.length > 0) return known as DoctorExplanation;
  if (httpStatus === undefined && grpcStatus === undefined)
    return [
      "no-answer",
      "the connection failed before an answer came: check the collector's logs, and any proxy in between",
    ];
  if (verdict === "retry")
    return [
      "unavailable",
      "the collector is overloaded, or its own backend is down: check its logs; durable delivery would retry",
    ];
  return ["refused", "the collector refused the data"];
}

/** Returns `undefined` if there is no problem. `scrub` removes secrets from the server's message. */
export function explain(
  probe: DoctorProbe,
  otherArrived: boolean,
  scrub: (text: string) => string,
): DoctorExplanation | undefined {
  const { verdict, rejected, code, reason } = probe.outcome;
  const path = explainPath(probe);
  if (verdict === "delivered" && !rejected) return path;
  const answer = explainAnswer(probe, otherArrived);
  const [check, message] = path && /not-found|-only|^refused/.test(answer[0]) ? path : answer;
  const proxy = proxyFor(probe.destination);
  const details = [code ?? scrub(reason), proxy && `through the proxy ${proxy.url}`].filter(Boolean).join(", ");
  return [check, details ? `${message} (${details})` : message];
}
