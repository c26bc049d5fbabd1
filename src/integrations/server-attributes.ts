// The attributes of a served request's span. A test compares them with those of the official HTTP instrumentation.

import type { IncomingMessage } from "node:http";
import { hideValues } from "../model/query.js";
import { BoundedMap } from "../util/cache.js";
import type { Attributes } from "../util/inspect.js";

export type RequestHeaders = Readonly<Record<string, string | string[] | undefined>>;

/** Matches a path and query that a URL parser would leave unchanged, so that most requests need no parser. */
const PLAIN_TARGET =
  /^(?!\/\/)(?:\/(?!\.|%2[eE])[\w.~!$&'()*+,;=:@%-]*)+(?:\?[\w.-]+=[^&#\s]*(?:&[\w.-]+=[^&#\s]*)*)?$/;
const PLAIN_CLIENT = /^(?:(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)(?:\.(?=\d)|(?=,|$))){4}(?=,|$)/;
const DEFAULT_PORTS = new Map<unknown, number>([
  ["http", 80],
  ["https", 443],
]);

interface HostAndPort {
  name: string;
  port: number | undefined;
}

function parseHost(text: string): HostAndPort {
  const [, name = text, port] = /^(\[.*\]|[^:]*):(\d{1,5})$/.exec(text) ?? [];
  return { name, port: port === undefined ? undefined : Number(port) };
}

const hosts = new BoundedMap<string, HostAndPort>(256);

/** The first value of a parameter in a `Forwarded` header. */
const forwardedValue = (header: unknown, pattern: RegExp): string | undefined =>
  header === undefined ? undefined : pattern.exec(String(header))?.[1];

const FORWARDED_FOR = /(?:^|[;,] ?)for="?([^";, ]+)/i;
const FORWARDED_HOST = /(?:^|[;,] ?)host="?([^";, ]+)/i;
const FORWARDED_PROTO = /(?:^|[;,] ?)proto="?([^";, ]+)/i;

/** The address of the client that a proxy names, without its port, or else `peer`. */
export function clientAddress(headers: RequestHeaders, peer: string | undefined): string | undefined {
  const given = forwardedValue(headers.forwarded, FORWARDED_FOR) ?? headers["x-forwarded-for"];
  if (!given) return peer;
  const plain = PLAIN_CLIENT.exec(String(given))?.[0];
  if (plain) return plain;
  const first = (String(given).split(",", 1)[0] as string).trim();
  return URL.parse(`http://${first}`)?.hostname.replace(/^\[(.*)\]$/, "$1") ?? first;
}

/** Adds the host and port that the client asked for, which a proxy may have passed on. */
export function addServerAddress(attributes: Attributes, headers: RequestHeaders, scheme: string): Attributes {
  const standard = forwardedValue(headers.forwarded, FORWARDED_HOST);
  const forwarded = standard ?? headers["x-forwarded-host"];
  const text = String(forwarded ?? headers.host ?? headers[":authority"] ?? "");
  if (text === "") return attributes;
  const host = text.length < 300 ? hosts.getOrCreate(text, parseHost) : parseHost(text);
  const proxied = standard ? forwardedValue(headers.forwarded, FORWARDED_PROTO) : headers["x-forwarded-proto"];
  attributes["server.address"] = host.name;
  attributes["server.port"] = host.port ?? DEFAULT_PORTS.get(forwarded === undefined ? scheme : proxied);
  return attributes;
}

function pathAndQuery(target: string): [path: string | undefined, query: string | undefined] {
  if (PLAIN_TARGET.test(target)) {
    const mark = target.indexOf("?");
    return mark < 0 ? [target, undefined] : [target.slice(0, mark), target.slice(mark + 1)];
  }
  const url = URL.parse(target, "http://localhost");
  return [url?.pathname, url?.search ? url.searchParams.toString() : undefined];
}

export function serverAttributes(request: IncomingMessage, scheme: string, isKnownMethod: boolean): Attributes {
  const { method, url = "/", headers, socket, httpVersion } = request;
  const [path, query] = pathAndQuery(url);
  const attributes = {
    "http.request.method": isKnownMethod ? method : "_OTHER",
    "http.request.method_original": isKnownMethod ? undefined : method,
    "url.scheme": scheme,
    "url.path": path,
    "url.query": query && hideValues(query),
    "server.address": undefined,
    "server.port": undefined,
    "client.address": clientAddress(headers, socket?.remoteAddress),
    "network.peer.address": socket?.remoteAddress,
    "network.peer.port": socket?.remotePort,
    "network.protocol.version": httpVersion,
    "user_agent.original": headers["user-agent"],
  };
  return addServerAddress(attributes, headers, scheme);
}
