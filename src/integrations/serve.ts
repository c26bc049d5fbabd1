// Creates the span of each request that a `node:http` server receives. It replaces the server side of the official HTTP
// instrumentation, which costs more, and reports an aborted request as a 200.

import { errorMonitor } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import { type Context, propagation, ROOT_CONTEXT, type Span, SpanKind, SpanStatusCode } from "@opentelemetry/api";
import type { ServerMetadata } from "../compat/otel-context.js";
import { withServerMetadata } from "../compat/otel-context.js";
import { apiGlobals } from "../compat/otel-globals.js";
import type { ServerEmit } from "../compat/otel-http-server.js";
import { withSpan } from "../logger/context-with-span.js";
import type { SpanStarter } from "../logger/logger-runtime.js";
import { ignoredContext } from "../otel/ignored-requests.js";
import type { SharedRuntime } from "../runtime/installation.js";
import type { OpenList } from "../util/open-list.js";
import { bindEmitter } from "./emitter-scope.js";
import { RequestDuration } from "./request-duration.js";
import { serverAttributes } from "./server-attributes.js";

export interface ServerSetup {
  runtime: SharedRuntime;
  /** The open spans, which have to be ended at exit. */
  open: OpenList<Span>;
  /** The official instrumentation's name and version. */
  scope: { name: string; version: string };
  /** The tracer for spans that have to go through a provider. It adds them to `open` itself. */
  providerTracer: SpanStarter;
}

type ResponseAttributes = Record<string, string | number | undefined>;

function outcomeOf(
  { statusCode, headersSent, writableEnded }: ServerResponse,
  route: string | undefined,
): ResponseAttributes {
  return {
    "http.response.status_code": headersSent ? statusCode : undefined,
    "http.route": route,
    "error.type": writableEnded ? (statusCode >= 500 ? String(statusCode) : undefined) : "aborted",
  };
}

/** Returns a replacement for a server's `emit`. `original` is Node's own. */
export function tracedEmit(setup: ServerSetup, scheme: string, original: ServerEmit): ServerEmit {
  const { runtime, open, scope, providerTracer } = setup;
  const { otel, scopes, clock } = runtime;
  const durations = new RequestDuration(scope);

  function serve(server: unknown, args: unknown[], context: Context): unknown {
    const requestScope = { scopes, scope: scopes.current(), resource: undefined, context };
    bindEmitter(args[1] as IncomingMessage, requestScope);
    bindEmitter(args[2] as ServerResponse, requestScope);
    return scopes.inContext(context, () => original.apply(server, args));
  }

  return function (...args) {
    if (args[0] !== "request" || !apiGlobals()?.context) return original.apply(this, args);
    const [request, response] = [args[1] as IncomingMessage, args[2] as ServerResponse];
    const { method = "GET", url = "/", headers } = request;
    const direct = otel.directTracer(scope.name, scope.version);
    if (otel.ignoresPath(url)) return serve(this, args, ignoredContext(ROOT_CONTEXT));

    const began = clock.now();
    const isKnownMethod = otel.knownMethods.has(method);
    const name = isKnownMethod ? method : "HTTP";
    const attributes = serverAttributes(request, scheme, isKnownMethod);
    const parent = otel.mayCarryContext(headers) ? propagation.extract(ROOT_CONTEXT, headers) : ROOT_CONTEXT;
    const span = (direct ?? providerTracer).startSpan(name, { kind: SpanKind.SERVER, attributes }, parent);
    const place = direct && open.add(span);
    const metadata: ServerMetadata = { type: "http", span, route: undefined };
    let hasEnded = false;
    const end = (outcome: ResponseAttributes, error?: Error): void => {
      if (hasEnded) return;
      hasEnded = true;
      if (place) open.remove(place);
      if (span.isRecording()) {
        span.setAttributes(outcome);
        if (metadata.route) span.updateName(`${name} ${metadata.route}`);
        if (outcome["error.type"] !== undefined)
          span.setStatus({ code: SpanStatusCode.ERROR, message: error?.message });
        if (error) span.recordException(error);
        span.end();
      }
      if (!metadata.isIgnored) durations.record((clock.now() - began) / 1000, attributes, outcome);
    };
    const fail = (error: Error): void =>
      end({ "http.route": metadata.route, "error.type": error?.name ?? "_OTHER" }, error);
    response.on(errorMonitor, fail).on("close", () => end(outcomeOf(response, metadata.route)));
    try {
      return serve(this, args, withSpan(withServerMetadata(parent, metadata), span));
    } catch (thrown) {
      fail(thrown as Error);
      throw thrown;
    }
  };
}
