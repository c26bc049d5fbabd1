// A loopback OTLP receiver for all three protocols, which can be told to misbehave.
import http from "node:http";
import https from "node:https";
import { gunzipSync } from "node:zlib";
import grpc from "@grpc/grpc-js";
import { onTestFinished } from "vitest";
import { decode } from "../../src/delivery/encode/otlp-json.ts";

export const PROTOCOLS = ["http/protobuf", "http/json", "grpc"];

export function plainValue(value = {}) {
  if ("intValue" in value) return Number(value.intValue);
  if ("bytesValue" in value) return Buffer.from(value.bytesValue, "base64");
  if ("arrayValue" in value) return (value.arrayValue.values ?? []).map(plainValue);
  if ("kvlistValue" in value) return plainAttributes(value.kvlistValue.values);
  return value.stringValue ?? value.boolValue ?? value.doubleValue ?? null;
}

export const plainAttributes = (pairs = []) =>
  Object.fromEntries(pairs.map(({ key, value }) => [key, plainValue(value)]));

/** The records or spans of a request in OTLP's JSON form, with plain `attributes`, `body`, `resource` and `scope`. */
export function itemsOf(request) {
  return (request.resourceLogs ?? request.resourceSpans ?? []).flatMap((group) => {
    const resource = plainAttributes(group.resource?.attributes);
    return (group.scopeLogs ?? group.scopeSpans ?? []).flatMap(({ scope, logRecords, spans }) =>
      (logRecords ?? spans ?? []).map((raw) => ({
        ...raw,
        raw,
        resource,
        scope: scope?.name,
        attributes: plainAttributes(raw.attributes),
        ...(logRecords
          ? { body: plainValue(raw.body) }
          : {
              events: (raw.events ?? []).map((event) => ({ ...event, attributes: plainAttributes(event.attributes) })),
            }),
      })),
    );
  });
}

/** The data points of a request in OTLP's JSON form, each with its metric's `name` and plain attributes. */
export function pointsOf(request) {
  return (request.resourceMetrics ?? []).flatMap(({ resource, scopeMetrics = [] }) =>
    scopeMetrics.flatMap(({ metrics = [] }) =>
      metrics.flatMap(({ name, unit, sum, gauge, histogram, exponentialHistogram }) => {
        const { dataPoints = [], aggregationTemporality } = sum ?? gauge ?? histogram ?? exponentialHistogram;
        return dataPoints.map((point) => ({
          ...point,
          name,
          unit,
          aggregationTemporality,
          value: Number(point.asInt ?? point.asDouble ?? point.count),
          attributes: plainAttributes(point.attributes),
          resource: plainAttributes(resource.attributes),
        }));
      }),
    ),
  );
}

const field = (number, bytes) => Buffer.concat([Buffer.from([(number << 3) | 2, bytes.length]), Buffer.from(bytes)]);
const partialSuccess = ({ rejected, message = "" }) =>
  rejected === undefined ? Buffer.alloc(0) : field(1, Buffer.concat([Buffer.from([8, rejected]), field(2, message)]));
const GRPC_CODES = {
  400: 3,
  401: 16,
  403: 7,
  404: 12,
  408: 4,
  413: 8,
  507: 8,
  429: 8,
  500: 13,
  502: 14,
  503: 14,
  504: 4,
};

/**
 * `receiver.respond(request)` may return, or resolve to, "hang", "reset", or `{ status, message, retryAfter, rejected }`
 * with an HTTP status, which gRPC translates. Only what is answered with success is added to `logs` and `spans`.
 * `metrics` gets the data points of each request, which must be JSON. `tls` is `{ key, cert }`, with `ca` to demand a client certificate.
 */
export async function startReceiver({
  protocol = "http/protobuf",
  respond,
  tls,
  socketPath,
  keep = (item) => item,
} = {}) {
  const receiver = { logs: [], spans: [], metrics: [], requests: [], respond, port: 0, connections: 0 };

  async function take(request, bytes) {
    const json = request.headers["content-type"] === "application/json";
    const items = itemsOf(
      json ? JSON.parse(bytes) : decode(request.signal === "logs" ? "LogsRequest" : "TracesRequest", bytes),
    );
    const seen = { ...request, size: bytes.length, count: items.length, time: Date.now() };
    receiver.requests.push(seen);
    const answer = (await receiver.respond?.({ ...seen, items })) ?? {};
    if (answer === "hang") return new Promise(() => {});
    if (answer !== "reset" && (answer.status ?? 200) === 200) {
      if (request.signal === "metrics") receiver.metrics.push(pointsOf(JSON.parse(bytes)));
      for (const item of items.slice(answer.rejected ?? 0))
        receiver[request.signal === "logs" ? "logs" : "spans"].push(keep(item));
    }
    return answer;
  }

  async function serveHttp(request, response) {
    const body = await request.toArray().then(Buffer.concat, () => undefined);
    if (!body) return;
    const { headers, url: path } = request;
    const signal = ["metrics", "traces"].find((name) => path.includes(name.slice(0, -1))) ?? "logs";
    const answer = await take(
      { signal, path, headers },
      headers["content-encoding"] === "gzip" ? gunzipSync(body) : body,
    );
    if (answer === "reset") return void request.socket.destroy();
    const { status = 200, message = "", retryAfter, rejected } = answer;
    response.writeHead(status, {
      "content-type": headers["content-type"],
      ...(retryAfter !== undefined && { "retry-after": retryAfter }),
    });
    if (headers["content-type"] !== "application/json")
      return void response.end(status === 200 ? partialSuccess(answer) : field(2, message));
    const partial = {
      [signal === "logs" ? "rejectedLogRecords" : "rejectedSpans"]: String(rejected),
      errorMessage: message,
    };
    response.end(
      JSON.stringify(status !== 200 ? { message } : rejected === undefined ? {} : { partialSuccess: partial }),
    );
  }

  async function listenHttp() {
    const server = tls
      ? https.createServer({ ...tls, requestCert: Boolean(tls.ca) }, serveHttp)
      : http.createServer(serveHttp);
    server.on("connection", () => receiver.connections++);
    await new Promise((resolve, reject) => server.on("error", reject).listen(receiver.port, "127.0.0.1", resolve));
    receiver.port = server.address().port;
    return () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  }

  async function listenGrpc() {
    const server = new grpc.Server();
    const same = (bytes) => bytes;
    for (const [signal, service] of [
      ["logs", "logs.v1.LogsService"],
      ["traces", "trace.v1.TraceService"],
    ]) {
      const path = `/opentelemetry.proto.collector.${service}/Export`;
      const serve = async (call, done) => {
        const answer = await take(
          { signal, path, headers: call.metadata.getMap(), peer: call.getPeer() },
          call.request,
        );
        const { status = answer === "reset" ? 503 : 200, message = "", retryAfter } = answer;
        if (status === 200) return done(null, partialSuccess(answer));
        const metadata = new grpc.Metadata();
        if (retryAfter !== undefined || status === 429) {
          const retryInfo = field(1, [8, Number(retryAfter ?? 0)]);
          const detail = Buffer.concat([field(1, "type.googleapis.com/google.rpc.RetryInfo"), field(2, retryInfo)]);
          metadata.set("grpc-status-details-bin", field(3, detail));
        }
        done({ code: GRPC_CODES[status], details: message, metadata });
      };
      server.register(path, serve, same, same, "unary");
    }
    const pair = tls && [{ private_key: Buffer.from(tls.key), cert_chain: Buffer.from(tls.cert) }];
    const credentials = tls
      ? grpc.ServerCredentials.createSsl(tls.ca ? Buffer.from(tls.ca) : null, pair, Boolean(tls.ca))
      : grpc.ServerCredentials.createInsecure();
    receiver.port = await new Promise((resolve, reject) =>
      server.bindAsync(socketPath ? `unix:${socketPath}` : `127.0.0.1:${receiver.port}`, credentials, (error, port) =>
        error ? reject(error) : resolve(port),
      ),
    );
    return async () => server.forceShutdown();
  }

  let close;
  /** Listens again, on the same port. */
  receiver.start = async () => {
    close ??= await (protocol === "grpc" ? listenGrpc() : listenHttp());
  };
  receiver.stop = async () => {
    const closing = close?.();
    close = undefined;
    await closing;
  };
  await receiver.start();
  onTestFinished(receiver.stop);
  receiver.url = `${tls ? "https" : "http"}://127.0.0.1:${receiver.port}`;
  receiver.env = { OTEL_EXPORTER_OTLP_ENDPOINT: receiver.url, OTEL_EXPORTER_OTLP_PROTOCOL: protocol };
  return receiver;
}
