// Makes the span of a served request as the official HTTP instrumentation does, at a fraction of its cost. A test compares
// the two. Whatever is out of the ordinary is left to the official one.

import { errorMonitor } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import { propagation, ROOT_CONTEXT, type Span, SpanKind, SpanStatusCode } from "@opentelemetry/api";
import type { ServerMetadata } from "../compat/otel-context.js";
import { withServerMetadata } from "../compat/otel-context.js";
import { apiGlobals } from "../compat/otel-globals.js";
import type { ServerEmit } from "../compat/otel-http-server.js";
import { withSpan } from "../logger/context-with-span.js";
import type { SharedRuntime } from "../runtime/installation.js";
import type { OpenList } from "../util/open-list.js";
import { bindEmitter } from "./emitter-scope.js";
import { serverAttributes } from "./server-attributes.js";

export interface ServerSetup {
  runtime: SharedRuntime;
  /** The spans that an exit has to end. */
  open: OpenList<Span>;
  /** The official instrumentation's name and version. */
  scope: { name: string; version: string };
}

function noteResponse(
  span: Span,
  method: string | undefined,
  { statusCode }: ServerResponse,
  { route }: ServerMetadata,
): void {
  span.setAttribute("http.response.status_code", statusCode);
  if (route !== undefined) span.setAttribute("http.route", route);
  if (!(statusCode >= 100 && statusCode < 500)) span.setStatus({ code: SpanStatusCode.ERROR });
  if (statusCode >= 500 && statusCode < 600) span.setAttribute("error.type", String(statusCode));
  if (route) span.updateName(`${method} ${route}`);
}

function noteError(span: Span, error: Error): void {
  span.setAttribute("error.type", error?.name);
  span.setStatus({ code: SpanStatusCode.ERROR, message: error?.message });
  span.recordException(error);
}

/** Returns the `emit` of a server. `original` is Node's, and `official` the instrumentation's wrapper of that. */
export function serveDirectly(
  { runtime, open, scope }: ServerSetup,
  scheme: string,
  original: ServerEmit,
  official: ServerEmit,
): ServerEmit {
  const { otel, scopes } = runtime;
  return function (...args) {
    if (args[0] !== "request") return original.apply(this, args);
    const [request, response] = [args[1] as IncomingMessage, args[2] as ServerResponse];
    // The official instrumentation also records metrics.
    const tracer = apiGlobals()?.metrics ? undefined : otel.directTracer(scope.name, scope.version);
    const attributes = tracer && request.socket && serverAttributes(request, scheme);
    if (!tracer || !attributes) return official.apply(this, args);

    const { method = "GET", headers } = request;
    const parent = otel.mayCarryContext(headers) ? propagation.extract(ROOT_CONTEXT, headers) : ROOT_CONTEXT;
    const span = tracer.startSpan(method, { kind: SpanKind.SERVER, attributes }, parent);
    const place = open.add(span);
    const metadata: ServerMetadata = { type: "http", span, route: undefined };
    const context = withSpan(withServerMetadata(parent, metadata), span);
    const end = (): void => {
      open.remove(place);
      span.end();
    };
    const fail = (error: Error): void => {
      noteError(span, error);
      end();
    };
    response.on(errorMonitor, fail).on("close", () => {
      noteResponse(span, method, response, metadata);
      end();
    });
    const requestScope = { scopes, scope: scopes.current(), resource: undefined, context };
    bindEmitter(request, requestScope);
    bindEmitter(response, requestScope);
    try {
      return scopes.inContext(context, () => original.apply(this, args));
    } catch (thrown) {
      fail(thrown as Error);
      throw thrown;
    }
  };
}
