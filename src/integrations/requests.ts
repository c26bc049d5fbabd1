// The request middleware.

import { AsyncResource } from "node:async_hooks";
import type { EventEmitter } from "node:events";
import type { IncomingMessage } from "node:http";
import { type Context, type Span, SpanStatusCode } from "@opentelemetry/api";
import { literally } from "../format/message/printf.js";
import { hasBraces } from "../format/message/template.js";
import { AnnotationTarget } from "../logger/annotations.js";
import { withSpan } from "../logger/context-with-span.js";
import { checkLogger, Logger, type SpanStopwatch } from "../logger/logger.js";
import { BoundAttributes } from "../model/bound-attributes.js";
import { hideQuery } from "../model/query.js";
import { copyAttributes } from "../model/values.js";
import { getLogger } from "../runtime/functions.js";
import { threadRuntime } from "../runtime/installation.js";
import type { Runtime } from "../runtime/runtime.js";
import { badOption, checkFunction, checkOptions } from "../util/checks.js";
import type { Attributes } from "../util/inspect.js";
import { assign, isError } from "../util/inspect.js";
import { claim, isClaimed } from "./claims.js";
import { bindEmitter } from "./emitter-scope.js";
import { fromHono, fromNode, type HonoContextLike, type Incoming } from "./frameworks.js";
import { KNOWN_METHODS } from "./server-attributes.js";
import { callerContext, claimServerSpan } from "./server-span.js";

/** `Request` is what the framework passes first: its request, or Hono's context. */
export interface LogRequestsOptions<Request = IncomingMessage> {
  /** Default: `getLogger("http")`. */
  logger?: Logger | undefined;
  /** Attributes for every record and stopwatch of a request, and for its span. */
  attributes?: ((request: Request) => object | undefined) | undefined;
  /** The middleware does nothing for these requests. */
  ignore?: ((request: Request) => boolean) | undefined;
  /** The route's pattern, asked for at the end. Default: the framework's. */
  route?: ((request: Request) => string | undefined) | undefined;
  /** Brings the caller's request id, and carries ours back. `false` does neither. Default: `"x-request-id"`. */
  requestIdHeader?: string | false | undefined;
}

export interface RequestMiddleware {
  /** Hono. The second type is for Fastify, which takes a function with this result for an async hook. */
  (context: object, next: (() => Promise<void>) | { raw: object }): Promise<void>;
  /** `node:http`, Express, and Fastify's `onRequest` hook. */
  (request: object, response: object, next: () => unknown): void;
}

const REQUEST_ID = /^[\w.:;@/+=|-]{1,128}$/;

interface RequestSetup {
  runtime: Runtime;
  log: Logger;
  /** Writes no lines: the request's own line stands for those of its stopwatch. */
  quiet: Logger;
  header: string | false;
}

/** One request, from its arrival to its line. */
class Exchange {
  readonly id: string;
  readonly #runtime: Runtime;
  readonly #began: number;
  readonly #log: Logger;
  readonly #method: string;
  readonly #request: Attributes;
  readonly #bound: BoundAttributes;
  readonly #target: AnnotationTarget;
  readonly #span: Span;
  readonly #context: Context;
  /** Set if the span is ours to end. */
  readonly #stopwatch: SpanStopwatch | undefined;

  constructor({ runtime, log, quiet, header }: RequestSetup, incoming: Incoming, attributes: object | undefined) {
    const given = header && incoming.headers[header];
    this.id = typeof given === "string" && REQUEST_ID.test(given) ? given : runtime.scopes.ids.hex(8);
    this.#runtime = runtime;
    this.#began = runtime.clock.now();
    this.#log = log;
    this.#target = new AnnotationTarget(this, undefined, true);
    const own = new BoundAttributes({ request_id: this.id }, runtime.scopes.current()?.bound);
    this.#bound = typeof attributes === "object" && attributes !== null ? new BoundAttributes(attributes, own) : own;
    const added: Attributes = { request_id: this.id };
    if (attributes != null) copyAttributes(added, attributes, Logger.settingsOf(log).redactor);
    const known = KNOWN_METHODS.has(incoming.method);
    const { target } = incoming;
    const [path, query] = /[?#]/.test(target) ? hideQuery(target).split("?") : [target];
    this.#method = known ? incoming.method : "HTTP";
    this.#request = known
      ? { "http.request.method": incoming.method, "url.path": path || "/" }
      : { "http.request.method": "_OTHER", "http.request.method_original": incoming.method, "url.path": path || "/" };
    if (query) this.#request["url.query"] = query;

    const active = runtime.scopes.activeContext();
    const existing = claimServerSpan(active);
    if (existing) {
      this.#span = existing;
      this.#context = active;
      if (query) added["url.query"] = query;
      existing.setAttributes(runtime.otel.spanAttributes(added));
      return;
    }
    const parent = callerContext(active, incoming.headers);
    const described = {
      ...added,
      ...this.#request,
      "url.scheme": incoming.scheme,
      "network.peer.address": incoming.peer,
      "user_agent.original": incoming.headers["user-agent"],
    };
    this.#stopwatch = runtime.scopes.inContext(parent, () =>
      quiet.stopwatch(this.#method, described, { kind: "server" }),
    );
    this.#span = this.#stopwatch.span;
    this.#context = withSpan(parent, this.#span);
    claimServerSpan(this.#context);
  }

  set(attributes: object): void {
    this.#span.setAttributes(
      this.#runtime.otel.spanAttributes(copyAttributes({}, attributes, Logger.settingsOf(this.#log).redactor)),
    );
  }

  run<T>(fn: () => T): T {
    return this.#runtime.scopes.inContext(this.#context, fn, this.#target, this.#bound);
  }

  /** Call it inside `run`. */
  bind(request: EventEmitter, response: EventEmitter): void {
    const { scopes } = this.#runtime;
    const resource = new AsyncResource("spanlog.request");
    const requestScope = { scopes, scope: scopes.current(), resource, context: this.#context };
    bindEmitter(request, requestScope);
    bindEmitter(response, requestScope);
  }

  /** Like `run`, but it spares the cost of a new scope where the request's own is the current one. */
  resume(fn: () => void): void {
    const { scopes } = this.#runtime;
    const scope = scopes.current();
    if (scope?.bound === this.#bound && scopes.activeContext(scope) === this.#context) fn();
    else this.run(fn);
  }

  /** Call it inside `run`. `status` is `undefined` if none was sent. */
  finish(route: string | undefined, status: number | undefined, aborted: boolean, error?: unknown): void {
    const failed = (status ?? 0) >= 500 || (status === undefined && error !== undefined);
    const outcome: Attributes = {};
    if (route) outcome["http.route"] = route;
    if (status !== undefined) outcome["http.response.status_code"] = status;
    if (aborted || failed) outcome["error.type"] = aborted ? "aborted" : String(status ?? "_OTHER");
    if (this.#span.isRecording()) {
      if (route) this.#span.updateName(`${this.#method} ${route}`);
      this.#span.setAttributes(outcome);
      if (failed) this.#span.setStatus({ code: SpanStatusCode.ERROR });
    }
    const seconds = Math.round((this.#runtime.clock.now() - this.#began) * 1000) / 1e6;
    const level = failed ? "error" : aborted || (status ?? 0) >= 400 ? "warn" : "info";
    const text = `${this.#method} ${route ?? this.#request["url.path"]} ${aborted ? "aborted" : (status ?? "failed")}`;
    const attributes = assign(this.#request, outcome);
    attributes["http.server.request.duration"] = seconds;
    if (isError(error) || hasBraces(text))
      this.#log[level](...literally(text, [attributes], isError(error) ? error : undefined));
    else this.#log[level](text, attributes);
    if (failed && error !== undefined) this.#stopwatch?.fail(error);
    this.#stopwatch?.stop();
  }
}

function setUp({
  logger: log = getLogger("http"),
  requestIdHeader: header = "x-request-id",
}: LogRequestsOptions<never>): RequestSetup {
  checkLogger("logRequests.logger", log);
  if (header !== false && (typeof header !== "string" || !/^[\w-]+$/.test(header)))
    throw badOption("logRequests.requestIdHeader", "a header's name, or false", header);
  const quiet = log.child({});
  quiet.level = "off";
  quiet.disableBacktrace();
  return { runtime: threadRuntime(), log, quiet, header: header === false ? false : header.toLowerCase() };
}

/**
 * Gives each request an id and a span, and writes one line when it ends.
 *
 *     app.use(logRequests());                    // Express, Hono
 *     app.addHook("onRequest", logRequests());   // Fastify
 */
export function logRequests<Request = IncomingMessage>(options: LogRequestsOptions<Request> = {}): RequestMiddleware {
  checkOptions("logRequests", options, ["logger", "attributes", "ignore", "route", "requestIdHeader"]);
  for (const key of ["attributes", "ignore", "route"] as const)
    if (options[key] !== undefined) checkFunction(`logRequests.${key}`, options[key]);
  const setup = setUp(options);

  /** A fault in an option must not fail the request. */
  function ask<T>(name: string, option: ((request: Request) => T) | undefined, request: object): T | undefined {
    try {
      return option?.(request as Request);
    } catch (thrown) {
      setup.runtime.errors.report(`logRequests.${name} threw`, thrown, Logger.settingsOf(setup.log).onError);
      return undefined;
    }
  }

  const skips = (request: object, identity: object): boolean =>
    isClaimed(identity) || Boolean(ask("ignore", options.ignore, request));

  function begin(request: object, incoming: Incoming): [Exchange, () => string | undefined] {
    claim(incoming.identity);
    const exchange = new Exchange(setup, incoming, ask("attributes", options.attributes, request));
    return [exchange, () => ask("route", options.route, request) ?? incoming.route()];
  }

  function serveNode(request: object, response: object, next: () => unknown): unknown {
    checkFunction("logRequests' next", next);
    if (skips(request, (request as { raw?: object }).raw ?? request)) return next();
    const incoming = fromNode(request, response);
    const { raw, out } = incoming;
    const [exchange, route] = begin(request, incoming);
    if (setup.header && !out.headersSent) out.setHeader(setup.header, exchange.id);
    return exchange.run(() => {
      exchange.bind(raw, out);
      let open = true;
      const end = (aborted: boolean): void => {
        if (open)
          exchange.resume(() => exchange.finish(route(), out.headersSent ? out.statusCode : undefined, aborted));
        open = false;
      };
      // Ahead of an instrumentation's listener, which ends its span.
      out.prependListener("finish", () => end(false)).prependListener("close", () => end(!out.writableEnded));
      return next();
    });
  }

  async function serveHono(context: HonoContextLike, next: () => Promise<void>): Promise<void> {
    if (skips(context, context)) return next();
    const [exchange, route] = begin(context, fromHono(context));
    await exchange.run(async () => {
      try {
        await next();
      } catch (thrown) {
        exchange.finish(route(), 500, false, thrown);
        throw thrown;
      }
      if (setup.header) context.header(setup.header, exchange.id);
      exchange.finish(route(), context.res.status, false, context.error);
    });
  }

  return ((first: object, second: object, next: () => unknown) => {
    if (typeof second === "function") return serveHono(first as HonoContextLike, second as () => Promise<void>);
    // Fastify would take a returned promise for a second way of going on.
    serveNode(first, second, next);
    return undefined;
  }) as RequestMiddleware;
}
