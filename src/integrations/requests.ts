// The request middleware.

import type { IncomingMessage } from "node:http";
import { checkLogger, Logger } from "../logger/logger.js";
import { ignoredContext } from "../otel/ignored-requests.js";
import { getLogger } from "../runtime/functions.js";
import { threadRuntime } from "../runtime/installation.js";
import { badOption, checkFunction, checkOptions } from "../util/checks.js";
import { claim, isClaimed } from "./claims.js";
import {
  fromHono,
  fromNode,
  type HonoContextLike,
  isAborted,
  type RequestView,
  rawRequest,
  targetOf,
} from "./frameworks.js";
import { LoggedRequest, type RequestSetup } from "./logged-request.js";
import { RequestDuration } from "./request-duration.js";
import { discardServerSpan } from "./server-span.js";

/** The options of `logRequests`. `Request` is the framework's first argument: its request, or Hono's context. */
export interface LogRequestsOptions<Request = IncomingMessage> {
  /** The logger that writes each request's closing line. Default: `getLogger("http")`. */
  logger?: Logger | undefined;
  /** Returns attributes for every record and stopwatch of a request, and for its span. Default: none. */
  attributes?: ((request: Request) => object | undefined) | undefined;
  /**
   * Returns `true` for a request that should get no span, no id and no line, as with `otel.ignorePaths`. Default: none.
   */
  ignore?: ((request: Request) => boolean) | undefined;
  /** Returns the route's pattern. It is called when the request ends. Default: the framework's route. */
  route?: ((request: Request) => string | undefined) | undefined;
  /**
   * The header from which the caller's request id is read, and in which the id is sent back. `false` does neither.
   * Default: `"x-request-id"`.
   */
  requestIdHeader?: string | false | undefined;
}

/** The middleware that `logRequests` returns. */
export interface RequestMiddleware {
  /**
   * The form for Hono. The second type of `next` is for Fastify, which takes a function with this result for an async
   * hook.
   */
  (context: object, next: (() => Promise<void>) | { raw: object }): Promise<void>;
  /** The form for `node:http`, Express, and Fastify's `onRequest` hook. */
  (request: object, response: object, next: () => unknown): void;
}

function setUp({
  logger: log = getLogger("http"),
  requestIdHeader: header = "x-request-id",
}: LogRequestsOptions<never>): RequestSetup {
  checkLogger("logRequests.logger", log);
  if (header !== false && (typeof header !== "string" || !/^[\w-]+$/.test(header)))
    throw badOption("logRequests.requestIdHeader", "a header's name, or false", header);
  const durations = new RequestDuration({ name: "spanlog" });
  return { runtime: threadRuntime(), log, header: header === false ? false : header.toLowerCase(), durations };
}

/**
 * Returns a middleware that gives each request an id and a span, and writes one line when the request ends.
 *
 * @example
 * app.use(logRequests()); // Express, Hono
 * app.addHook("onRequest", logRequests()); // Fastify
 */
export function logRequests<Request = IncomingMessage>(options: LogRequestsOptions<Request> = {}): RequestMiddleware {
  checkOptions("logRequests", options, ["logger", "attributes", "ignore", "route", "requestIdHeader"]);
  for (const key of ["attributes", "ignore", "route"] as const)
    if (options[key] !== undefined) checkFunction(`logRequests.${key}`, options[key]);
  const setup = setUp(options);

  /** Calls one of the user's callbacks. An error in it is reported, and does not fail the request. */
  function callOption<T>(name: string, option: ((request: Request) => T) | undefined, request: object): T | undefined {
    try {
      return option?.(request as Request);
    } catch (thrown) {
      setup.runtime.errors.report(`logRequests.${name} threw`, thrown, Logger.settingsOf(setup.log).onError);
      return undefined;
    }
  }

  const { otel, scopes } = setup.runtime;

  const isIgnored = (request: object, target: string): boolean =>
    otel.ignoresPath(target) || Boolean(callOption("ignore", options.ignore, request));

  function runIgnored<T>(next: () => T): T {
    const active = scopes.activeContext();
    discardServerSpan(active);
    return scopes.inContext(ignoredContext(active), next);
  }

  function begin(request: object, incoming: RequestView): [LoggedRequest, () => string | undefined] {
    claim(incoming.identity);
    const logged = new LoggedRequest(setup, incoming, callOption("attributes", options.attributes, request));
    return [logged, () => callOption("route", options.route, request) ?? incoming.route()];
  }

  function serveNode(request: object, response: object, next: () => unknown): unknown {
    checkFunction("logRequests' next", next);
    const raw = rawRequest(request, response);
    if (isClaimed(raw)) return next();
    if (isIgnored(request, targetOf(raw))) return runIgnored(next);
    const incoming = fromNode(request, response);
    const { out } = incoming;
    const [logged, route] = begin(request, incoming);
    if (setup.header && !out.headersSent) out.setHeader(setup.header, logged.id);
    return logged.run(() => {
      logged.bind(raw, out);
      let open = true;
      const end = (aborted: boolean): void => {
        if (open) logged.resume(() => logged.finish(route(), out.headersSent ? out.statusCode : undefined, aborted));
        open = false;
      };
      // An HTTP/2 response also emits `finish` when its stream is cancelled.
      const isCancelled = (): boolean => raw.httpVersionMajor === 2 && raw.aborted;
      // These listeners go before the instrumentation's listener, which ends the span.
      out.prependListener("finish", () => end(isCancelled())).prependListener("close", () => end(!out.writableEnded));
      return next();
    });
  }

  async function serveHono(context: HonoContextLike, next: () => Promise<void>): Promise<void> {
    if (isClaimed(context)) return next();
    const incoming = fromHono(context);
    if (isIgnored(context, incoming.target)) return runIgnored(next);
    const [logged, route] = begin(context, incoming);
    await logged.run(async () => {
      try {
        await next();
      } catch (thrown) {
        const aborted = isAborted(context);
        logged.finish(route(), aborted ? undefined : 500, aborted, thrown);
        throw thrown;
      }
      if (setup.header) context.header(setup.header, logged.id);
      const aborted = isAborted(context);
      logged.finish(route(), aborted ? undefined : context.res.status, aborted, context.error);
    });
  }

  return ((first: object, second: object, next: () => unknown) => {
    if (typeof second === "function") return serveHono(first as HonoContextLike, second as () => Promise<void>);
    // Fastify would continue the request a second time if it got a promise.
    serveNode(first, second, next);
    return undefined;
  }) as RequestMiddleware;
}
