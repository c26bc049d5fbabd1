// One view of a request, whichever framework has it. The types say only what is used, so no framework is imported.
import type { IncomingMessage, ServerResponse } from "node:http";
import { type ExpressRequest, followExpress } from "./express-route.js";

export interface FastifyRequestLike {
  raw: object;
  routeOptions?: { url?: string | undefined };
}

export interface HonoContextLike {
  req: { raw: Request; routePath: string };
  /** `@hono/node-server` has these. */
  env?: { incoming?: IncomingMessage; outgoing?: ServerResponse } | undefined;
  res: { status: number };
  error?: Error | undefined;
  header(name: string, value: string): void;
}

export interface Incoming {
  /** The same object for each middleware that the request passes. */
  identity: object;
  method: string;
  /** The path and the query. */
  target: string;
  scheme: string;
  headers: Record<string, string | string[] | undefined>;
  peer: string | undefined;
  httpVersion: string | undefined;
  /** The pattern that matched. Known only at the end. */
  route(): string | undefined;
}

const isFastify = (request: object, response: object): request is FastifyRequestLike =>
  "raw" in request && "raw" in response;

/** Node's own request, under Fastify's. */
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

/** For `node:http`, Express and Fastify. */
export function fromNode(request: object, response: object): Incoming & { out: ServerResponse } {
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

export function fromHono(context: HonoContextLike): Incoming {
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
    // With no handler found, the last match is a middleware's own pattern.
    route: () =>
      context.res.status === 404 && context.req.routePath.endsWith("*") ? undefined : context.req.routePath,
  };
}
