// The attributes that the official HTTP instrumentation gives a request's span, for the requests that need no URL parser.

import type { IncomingMessage } from "node:http";
import { hideValues } from "../model/query.js";
import { BoundedMap } from "../util/cache.js";
import type { Attributes } from "../util/inspect.js";

export const KNOWN_METHODS: ReadonlySet<string> = new Set(
  "CONNECT DELETE GET HEAD OPTIONS PATCH POST PUT QUERY TRACE".split(" "),
);

/** A path that a URL parser leaves as it is, and a query whose names it does. */
const PLAIN_TARGET =
  /^(?!\/\/)(?:\/(?!\.|%2[eE])[\w.~!$&'()*+,;=:@%-]*)+(?:\?[\w.-]+=[^&#\s]*(?:&[\w.-]+=[^&#\s]*)*)?$/;
const PLAIN_HOST = /^([\w.-]+)(?::(\d{1,5}))?$/;
const PLAIN_CLIENT = /^(?:(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)(?:\.(?=\d)|(?=,|$))){4}(?=,|$)/;
const DEFAULT_PORTS: Record<string, number | undefined> = { http: 80, https: 443 };

interface Host {
  name: string;
  port: number | undefined;
}

const hosts = new BoundedMap<string, Host | undefined>(256);

function parseHost(text: string): Host | undefined {
  const [, name, port] = PLAIN_HOST.exec(text) ?? [];
  return name && URL.canParse(`http://${text}`)
    ? { name, port: port === undefined ? undefined : Number(port) }
    : undefined;
}

const hostIn = (text: unknown): Host | undefined =>
  typeof text === "string" && text.length < 300 ? hosts.getOrCreate(text, parseHost) : undefined;

/** Returns `undefined` for a request that is better left to the official instrumentation. */
export function serverAttributes(
  { method = "", url = "", headers, socket, httpVersion }: IncomingMessage,
  scheme: string,
): Attributes | undefined {
  const { "x-forwarded-host": forwardedHost, "x-forwarded-for": forwardedFor } = headers;
  const ownHost = hostIn(headers.host);
  const host = forwardedHost === undefined ? ownHost : hostIn(forwardedHost);
  const client = forwardedFor ? PLAIN_CLIENT.exec(String(forwardedFor))?.[0] : socket.remoteAddress;
  if (!ownHost || !host || !client || headers.forwarded || !KNOWN_METHODS.has(method) || !PLAIN_TARGET.test(url))
    return undefined;
  const mark = url.indexOf("?");
  const hostScheme = forwardedHost === undefined ? scheme : headers["x-forwarded-proto"];
  return {
    "http.request.method": method,
    "url.scheme": scheme,
    "server.address": host.name,
    "network.peer.address": socket.remoteAddress,
    "network.peer.port": socket.remotePort,
    "network.protocol.version": httpVersion,
    "user_agent.original": headers["user-agent"],
    "url.path": mark < 0 ? url : url.slice(0, mark),
    "client.address": client,
    "server.port":
      host.port ?? (hostScheme === "http" || hostScheme === "https" ? DEFAULT_PORTS[hostScheme] : undefined),
    "url.query": mark < 0 ? undefined : hideValues(url.slice(mark + 1)),
  };
}
