// The OTLP/HTTP server.

import { EventEmitter, once } from "node:events";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { gunzipSync } from "node:zlib";
import { decode } from "../../delivery/encode/otlp-json.js";
import { ErrorReporter } from "../../logger/error-reporter.js";
import { Scopes } from "../../logger/scope.js";
import { systemClock } from "../../util/clock.js";
import { cleanText, reasonOf } from "../../util/inspect.js";
import { writeStderr } from "../../util/stdio.js";
import { itemsOf, type ReceivedItem } from "./items.js";

/** The size limit of a request body, both before and after decompression. */
const MAX_BODY = 16 * 1024 * 1024;
/** The size limit of all request bodies that are being read at one time. */
const MAX_IN_FLIGHT_BYTES = 4 * MAX_BODY;
const TOO_LARGE = "the body is larger than 16 MiB";

const JSON_TYPE = "application/json";
const PROTOBUF_TYPE = "application/x-protobuf";
const PATHS = new Map([
  ["/v1/logs", "LogsRequest"],
  ["/v1/traces", "TracesRequest"],
  ["/v1/metrics", undefined],
] as const);

class ListenHttpError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export interface ReceivedItemConsumer {
  take(item: ReceivedItem): void;
  /** Whether the output has fallen behind. */
  busy(): boolean;
}

interface ReceiverState {
  errors: ErrorReporter;
  /** The total size of the request bodies that are being read. */
  inFlightBytes: number;
}

/** A refused body is still read to its end and discarded, since a client that is cut off never sees the response. */
async function readBody(request: IncomingMessage, state: ReceiverState): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let held = 0;
  let size = 0;
  try {
    for await (const chunk of request as AsyncIterable<Buffer>) {
      const intact = held === size;
      size += chunk.length;
      if (!intact || size > MAX_BODY || state.inFlightBytes > MAX_IN_FLIGHT_BYTES) continue;
      chunks.push(chunk);
      held = size;
      state.inFlightBytes += chunk.length;
    }
  } finally {
    state.inFlightBytes -= held;
  }
  if (size > MAX_BODY) throw new ListenHttpError(413, TOO_LARGE);
  if (held < size)
    throw new ListenHttpError(503, "too much is arriving at once: more than 64 MiB of request bodies; retry later");
  return Buffer.concat(chunks);
}

function inflate(body: Buffer, encoding = "identity"): Buffer {
  if (/^identity$/i.test(encoding)) return body;
  if (!/^gzip$/i.test(encoding)) throw new ListenHttpError(415, "the content encoding must be gzip, or none");
  try {
    return gunzipSync(body, { maxOutputLength: MAX_BODY });
  } catch (thrown) {
    throw (thrown as { code?: string }).code === "ERR_BUFFER_TOO_LARGE" ? new ListenHttpError(413, TOO_LARGE) : thrown;
  }
}

async function receive(
  request: IncomingMessage,
  type: string | undefined,
  consumer: ReceivedItemConsumer,
  state: ReceiverState,
): Promise<void> {
  const path = request.url?.split("?")[0] as "/v1/logs";
  if (!PATHS.has(path)) throw new ListenHttpError(404, "the paths are /v1/logs and /v1/traces");
  if (request.method !== "POST") throw new ListenHttpError(405, "the method must be POST");
  if (type !== JSON_TYPE && type !== PROTOBUF_TYPE)
    throw new ListenHttpError(415, `the content type must be ${PROTOBUF_TYPE} or ${JSON_TYPE}`);
  const body = inflate(await readBody(request, state), request.headers["content-encoding"]);
  const message = PATHS.get(path);
  if (!message) return state.errors.warnOnce("metrics are accepted, but not shown");
  if (consumer.busy()) throw new ListenHttpError(503, "the output is not being read");
  const json: unknown = type === JSON_TYPE ? JSON.parse(body.toString()) : decode(message, body);
  if (typeof json !== "object" || json === null || Array.isArray(json)) throw new Error("the body is not an object");
  for (const item of itemsOf(json)) consumer.take(item);
}

/** Encodes a `google.rpc.Status`. The message is truncated so that its length fits in one byte. */
function statusBytes(message: string): Buffer {
  const text = Buffer.from(message.replace(/[^ -~]/g, "?").slice(0, 127));
  return Buffer.concat([Buffer.from([0x12, text.length]), text]);
}

async function serve(
  request: IncomingMessage,
  response: ServerResponse,
  consumer: ReceivedItemConsumer,
  state: ReceiverState,
): Promise<void> {
  const type = request.headers["content-type"]?.split(";")[0]?.trim().toLowerCase();
  const binary = type === PROTOBUF_TYPE;
  response.setHeader("content-type", binary ? PROTOBUF_TYPE : JSON_TYPE);
  try {
    await receive(request, type, consumer, state);
    response.end(binary ? "" : "{}");
  } catch (thrown) {
    const message = cleanText(reasonOf(thrown), 200);
    response.statusCode = thrown instanceof ListenHttpError ? thrown.status : 400;
    if (response.statusCode === 405) response.setHeader("allow", "POST");
    response.end(binary ? statusBytes(message) : JSON.stringify({ message }));
    state.errors.print(`refused a request with ${response.statusCode}: ${message}`);
  }
}

/** Listens on loopback only. */
export async function startReceiver(port: number, consumer: ReceivedItemConsumer): Promise<Server> {
  const state = { errors: new ErrorReporter(systemClock, new Scopes(), writeStderr), inFlightBytes: 0 };
  const server = createServer((request, response) => void serve(request, response, consumer, state));
  // This bypasses any HTTP instrumentation from NODE_OPTIONS, whose spans would be sent here in an endless loop.
  server.emit = EventEmitter.prototype.emit;
  server.maxConnections = 512;
  try {
    await once(server.listen(port, "127.0.0.1"), "listening");
  } catch (thrown) {
    if ((thrown as { code?: string }).code !== "EADDRINUSE") throw thrown;
    throw new Error(`port ${port} is in use: choose another with --port, or a free one with --port 0`);
  }
  return server;
}
