// Gives the same view of a request for each framework. The types list only the fields that are used, so that no
// framework has to be imported.
import type { IncomingMessage, ServerResponse } from "node:http";
import { type ExpressRequest, followExpress } from "./express-route.js";

export interface FastifyRequestLike {
  raw: object;
  routeOptions?: { url?: string | undefined };
}

export interface HonoContextLike {
  req: { raw: Request; routePath: string };
  /** `@hono/node-server` puts Node's request and response here. */
  env?: { incoming?: IncomingMessage; outgoing?: ServerResponse } | undefined;
  res: { status: number };
  error?: Error | undefined;
  header(name: string, value: string): void;
}

export interface RequestView {
  /** An object that is the same for each middleware that the request passes. */
  identity: object;
  method: string;
  /** The path and the query. */
  target: string;
  scheme: string;
  headers: Record<string, string | string[] | undefined>;
  peer: string | undefined;
  httpVersion: string | undefined;
  /** Returns the pattern that matched, which is known only when the request ends. */
  route(): string | undefined;
}

const isFastify = (request: object, response: object): request is FastifyRequestLike =>
  "raw" in request && "raw" in response;

/** Returns Node's own request, which Fastify wraps. */
export const rawRequest = (request: object, response: object): ExpressRequest =>
  (isFastify(request, response) ? request.raw : request) as ExpressRequest;

/** The path and the query. A proxy's client sends a whole URL, which may have a password. */
export function targetOf(request: ExpressRequest): string {
  const url = request.originalUrl ?? request.url ?? "/";
  return url.startsWith("/") ? url : url.replace(/^\w+:\/\/[^/?#]*/, "");
}

/** Whether the client went away before Hono had a response for it. */
export function isAborted({ env, req }: HonoContextLike): boolean {
  return env?.outgoing ? env.outgoing.destroyed && !env.outgoing.writableEnded : req.raw.signal?.aborted === true;
}

/** Describes a request of `node:http`, Express or Fastify. */
export function fromNode(request: object, response: object): RequestView & { out: ServerResponse } {
  const fastify = isFastify(request, response) ? request : undefined;
  const raw = rawRequest(request, response);
  return {
    out: (fastify ? (response as { raw: object }).raw : response) as ServerResponse,
    identity: raw,
    method: raw.method ?? "GET",
    target: targetOf(raw),
    httpVersion: raw.httpVersion,
    scheme: raw.socket && "encrypted" in raw.socket ? "https" : "http",
    headers: raw.headers,
    peer: raw.socket?.remoteAddress,
    route: fastify ? () => fastify.routeOptions?.url : "baseUrl" in raw ? followExpress(raw) : () => undefined,
  };
}

export function fromHono(context: HonoContextLike): RequestView {
  const { raw } = context.req;
  const { pathname, search, protocol, host } = new URL(raw.url);
  return {
    identity: context,
    method: raw.method,
    target: pathname + search,
    scheme: protocol.slice(0, -1),
    headers: { host, ...Object.fromEntries(raw.headers) },
    peer: context.env?.incoming?.socket?.remoteAddress,
    httpVersion: context.env?.incoming?.httpVersion,
    // If no handler was found, the last match is a middleware's own pattern.
    route: () =>
      context.res.status === 404 && context.req.routePath.endsWith("*") ? undefined : context.req.routePath,
  };
}
