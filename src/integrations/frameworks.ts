// One view of a request, whichever framework has it. The types say only what is used, so no framework is imported.
import type { IncomingMessage, ServerResponse } from "node:http";

export interface FastifyRequestLike {
  raw: object;
  routeOptions?: { url?: string | undefined };
}

export interface HonoContextLike {
  req: { raw: Request; routePath: string };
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
  /** The pattern that matched. Known only at the end. */
  route(): string | undefined;
}

interface ExpressRequest extends IncomingMessage {
  originalUrl?: string;
  baseUrl?: string;
  params?: Record<string, unknown>;
  route?: { path?: unknown };
}

function onAssignment<K extends "params" | "route">(
  request: ExpressRequest,
  key: K,
  listener: (value: ExpressRequest[K]) => void,
): void {
  let value = request[key];
  listener(value);
  Object.defineProperty(request, key, {
    configurable: true,
    enumerable: true,
    get: () => value,
    set: (next: ExpressRequest[K]) => {
      if (next !== value) listener(next);
      value = next;
    },
  });
}

function decoded(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

/**
 * Express forgets a router's mount path when an error leaves the router, and holds it with its values filled in. So
 * the route is noted as it matches, and `/users/42` is turned back into `/users/:id` by the parameters seen so far.
 */
function followExpress(request: ExpressRequest): () => string | undefined {
  const names = new Map<unknown, string>();
  let route: string | undefined;
  onAssignment(request, "params", (params) => {
    for (const [name, value] of Object.entries(params ?? {})) names.set(value, `:${name}`);
  });
  onAssignment(request, "route", (matched) => {
    if (matched?.path === undefined) return;
    const base = (request.baseUrl ?? "").replace(/[^/]+/g, (segment) => names.get(decoded(segment)) ?? segment);
    route = base && matched.path === "/" ? base : base + String(matched.path);
  });
  return () => route;
}

/** For `node:http`, Express and Fastify. */
export function fromNode(request: object, response: object): Incoming & { raw: IncomingMessage; out: ServerResponse } {
  const fastify = "raw" in request && "raw" in response ? (request as FastifyRequestLike) : undefined;
  const raw = (fastify?.raw ?? request) as ExpressRequest;
  const url = raw.originalUrl ?? raw.url ?? "/";
  return {
    raw,
    out: (fastify ? (response as { raw: object }).raw : response) as ServerResponse,
    identity: raw,
    method: raw.method ?? "GET",
    // A proxy's client sends a whole URL, which may have a password.
    target: url.startsWith("/") ? url : url.replace(/^\w+:\/\/[^/?#]*/, ""),
    scheme: raw.socket && "encrypted" in raw.socket ? "https" : "http",
    headers: raw.headers,
    peer: raw.socket?.remoteAddress,
    route: fastify ? () => fastify.routeOptions?.url : "baseUrl" in raw ? followExpress(raw) : () => undefined,
  };
}

export function fromHono(context: HonoContextLike): Incoming {
  const { raw } = context.req;
  const { pathname, search, protocol } = new URL(raw.url);
  return {
    identity: context,
    method: raw.method,
    target: pathname + search,
    scheme: protocol.slice(0, -1),
    headers: Object.fromEntries(raw.headers),
    peer: undefined,
    // With no handler found, the last match is a middleware's own pattern.
    route: () =>
      context.res.status === 404 && context.req.routePath.endsWith("*") ? undefined : context.req.routePath,
  };
}
