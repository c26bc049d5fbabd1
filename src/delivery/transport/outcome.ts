// Classifies the response to an export request. docs/delivery.md says where this differs from the OTLP specification,
// and why.

import { attempt } from "../../util/attempt.js";
import { systemClock } from "../../util/clock.js";
import { decode } from "../encode/otlp-json.js";

export type RequestOutcomeKind =
  | "delivered"
  /** OTLP asks for a retry. */
  | "retry"
  /** A smaller request may succeed. */
  | "tooLarge"
  /** Some of the data is invalid, and the rest may be accepted without it. */
  | "invalid"
  /** The receiver may not support this signal. */
  | "unsupported"
  /** OTLP says to drop the data, but spanlog retries, because the response does not show that the data is invalid. */
  | "refused";

export interface RequestOutcome {
  verdict: RequestOutcomeKind;
  /** A description that includes the server's message, if there was one. It is empty for a plain success. */
  reason: string;
  /** Whether a connection was made, in which case the request's data may have caused the failure. */
  reached: boolean;
  httpStatus?: number;
  grpcStatus?: number;
  /** Node's code for a network or TLS error. */
  code?: string;
  /** The number of items rejected in a partial success. */
  rejected?: number;
  /** The wait that the server asked for, in milliseconds. */
  retryAfter?: number;
}

export const MAX_RESPONSE = 4 * 2 ** 20;

export const isUnauthorized = ({ httpStatus, grpcStatus }: RequestOutcome): boolean =>
  httpStatus === 401 || httpStatus === 403 || grpcStatus === 16 || grpcStatus === 7;

/** For gRPC these are `UNKNOWN` and `INTERNAL`. */
export const isServerError = ({ httpStatus = 0, grpcStatus }: RequestOutcome): boolean =>
  httpStatus >= 500 || grpcStatus === 2 || grpcStatus === 13;

const excerpt = (text: unknown): string =>
  typeof text === "string" ? text.replace(/\s+/g, " ").trim().slice(0, 500) : "";

const withMessage = (status: string, serverMessage: string): string =>
  serverMessage === "" ? status : `${status}: ${serverMessage}`;

export function networkOutcome(error: unknown, reached: boolean): RequestOutcome {
  // If a host has several addresses, the error is an AggregateError, and the message comes from the first attempt.
  const { message, code } = ((error as AggregateError).errors?.[0] ?? error) as NodeJS.ErrnoException;
  const reason =
    typeof code === "string" && !message.includes(code) ? `${excerpt(message)} (${code})` : excerpt(message);
  return { verdict: "retry", reason, reached, ...(typeof code === "string" && { code }) };
}

export function oversizeOutcome(): RequestOutcome {
  return { verdict: "refused", reason: "the response is larger than 4 MiB", reached: true };
}

interface OtlpResponseBody {
  partialSuccess?: {
    rejected?: unknown;
    rejectedLogRecords?: unknown;
    rejectedSpans?: unknown;
    errorMessage?: unknown;
  };
  message?: unknown;
}

function success(reply: OtlpResponseBody | undefined): RequestOutcome {
  const partial = reply?.partialSuccess;
  const rejected =
    Math.max(0, Math.floor(Number(partial?.rejected ?? partial?.rejectedLogRecords ?? partial?.rejectedSpans))) || 0;
  return { verdict: "delivered", reason: excerpt(partial?.errorMessage), reached: true, rejected };
}

const HTTP_OUTCOME_KINDS: Record<number, RequestOutcomeKind> = {
  400: "invalid",
  404: "unsupported",
  409: "invalid",
  413: "tooLarge",
  422: "invalid",
  429: "retry",
  502: "retry",
  503: "retry",
  504: "retry",
};

/** Converts a `Retry-After` header, in seconds or as a date, to milliseconds. */
function parseRetryAfter(text: string | undefined): number | undefined {
  if (!text) return undefined;
  const wait = /^\d+(\.\d+)?$/.test(text)
    ? Number(text) * 1000
    : /GMT$/.test(text)
      ? Date.parse(text) - systemClock.epoch()
      : 0;
  return wait > 0 ? wait : undefined;
}

export function httpOutcome(
  status: number,
  contentType: string,
  retryAfter: string | undefined,
  body: Buffer,
): RequestOutcome {
  const ok = status >= 200 && status < 300;
  const reply: OtlpResponseBody | undefined = contentType.startsWith("text/")
    ? undefined
    : attempt(() =>
        contentType.includes("json") ? JSON.parse(body.toString()) : decode(ok ? "Response" : "Status", body),
      );
  // A web page in the response, as from Jaeger's UI port, means that no collector received the data.
  const start = body.toString("latin1", 0, 200);
  const isWebPage = /^(text\/html|application\/xhtml)/i.test(contentType) && /^(\xef\xbb\xbf)?\s*</.test(start);
  if (isWebPage && (ok || status === 400)) {
    return {
      verdict: "refused",
      reason: `HTTP ${status} with a web page, not an OTLP answer`,
      reached: true,
      httpStatus: status,
    };
  }
  if (ok) return { ...success(reply), httpStatus: status };
  const serverMessage =
    excerpt(reply?.message) ||
    (contentType.includes("protobuf") && reply ? "" : excerpt(body.toString("utf8", 0, 2000)));
  const redirect = status >= 300 && status < 400 ? " (a redirect, which is not followed)" : "";
  return {
    // Go's servers respond with 400 to plain HTTP on a TLS port.
    verdict: (start.includes("HTTP request to an HTTPS server") ? undefined : HTTP_OUTCOME_KINDS[status]) ?? "refused",
    reason: withMessage(`HTTP ${status}${redirect}`, serverMessage),
    reached: true,
    httpStatus: status,
    retryAfter: parseRetryAfter(retryAfter),
  };
}

const GRPC_STATUSES: [name: string, verdict: RequestOutcomeKind][] = [
  ["OK", "delivered"],
  ["CANCELLED", "retry"],
  ["UNKNOWN", "refused"],
  ["INVALID_ARGUMENT", "invalid"],
  ["DEADLINE_EXCEEDED", "retry"],
  ["NOT_FOUND", "refused"],
  ["ALREADY_EXISTS", "invalid"],
  ["PERMISSION_DENIED", "refused"],
  ["RESOURCE_EXHAUSTED", "refused"],
  ["FAILED_PRECONDITION", "refused"],
  ["ABORTED", "retry"],
  ["OUT_OF_RANGE", "retry"],
  ["UNIMPLEMENTED", "unsupported"],
  ["INTERNAL", "refused"],
  ["UNAVAILABLE", "retry"],
  ["DATA_LOSS", "retry"],
  ["UNAUTHENTICATED", "refused"],
];
const RESOURCE_EXHAUSTED = 8;

/** Returns the delay, in milliseconds, of the `RetryInfo` in the base64-encoded details of a gRPC status. */
function retryDelay(details: string): number | undefined {
  const status = decode("Status", Buffer.from(details, "base64")) as {
    details?: { typeUrl?: string; value?: string }[];
  };
  const detail = status.details?.find(({ typeUrl }) => typeUrl?.endsWith("google.rpc.RetryInfo"));
  if (!detail) return undefined;
  const info = decode("RetryInfo", Buffer.from(detail.value ?? "", "base64"));
  const { seconds = 0, nanos = 0 } = (info.retryDelay ?? {}) as { seconds?: number; nanos?: number };
  return seconds * 1000 + nanos / 1e6;
}

export function grpcOutcome(status: number, message: string, details: string, reply: Buffer): RequestOutcome {
  if (status === 0) return { ...success(attempt(() => decode("Response", reply))), grpcStatus: 0 };
  const [name, usual] = GRPC_STATUSES[status] ?? [`status ${status}`, "refused"];
  const delay = attempt(() => retryDelay(details));
  const serverMessage = excerpt(attempt(() => decodeURIComponent(message)) ?? message);
  let verdict = usual;
  // gRPC has one code for "slow down", "too large" and "over quota".
  if (status === RESOURCE_EXHAUSTED)
    verdict = delay !== undefined ? "retry" : /large|too big|message size/i.test(serverMessage) ? "tooLarge" : usual;
  return {
    verdict,
    reason: withMessage(`gRPC ${name}`, serverMessage),
    reached: true,
    grpcStatus: status,
    retryAfter: delay || undefined,
  };
}
