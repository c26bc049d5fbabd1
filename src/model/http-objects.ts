// Recognises requests, responses, connections and the errors of HTTP clients. Their fields refer to credentials, and
// through the agent to other requests, so they are summarised instead of copied. They are recognised by their
// properties, which works for every installed copy of a library without loading it.
import { attempt } from "../util/attempt.js";
import { isPlainObject } from "../util/inspect.js";
import { hideQuery } from "./query.js";

export interface HttpSummary {
  method?: string | undefined;
  /** The raw URL, which still includes its credentials and query. */
  url?: string | undefined;
  /** The summary uses `status` or `statusCode`, whichever the original object uses. */
  status?: number | undefined;
  statusCode?: number | undefined;
}

function field(source: unknown, key: string | symbol): unknown {
  if ((typeof source !== "object" && typeof source !== "function") || source === null) return undefined;
  try {
    return (source as Record<string | symbol, unknown>)[key];
  } catch {
    return undefined;
  }
}

const textIn = (source: unknown, key: string): string | undefined => {
  const value = field(source, key);
  return typeof value === "string" && value !== "" ? value : isUrl(value) ? value.href : undefined;
};

function numberIn(source: unknown, key: string): number | undefined {
  const value = field(source, key);
  return typeof value === "number" ? value : undefined;
}

const hasMethods = (value: unknown, ...names: string[]): boolean =>
  names.every((name) => typeof field(value, name) === "function");

export const isUrl = (value: unknown): value is URL =>
  field(value, Symbol.toStringTag) === "URL" && hasMethods(value, "toJSON");

function clientRequest(request: unknown): HttpSummary {
  const host =
    hasMethods(request, "getHeader") &&
    attempt(() => (request as { getHeader(name: string): unknown }).getHeader("host"));
  const path = textIn(request, "path") ?? "";
  const origin = path.startsWith("/")
    ? `${textIn(request, "protocol") ?? "http:"}//${host || textIn(request, "host")}`
    : "";
  return { method: textIn(request, "method"), url: origin + path };
}

/** Returns the summary of a request or response of Node, fetch, a framework or a client, if `value` is one. */
export function summarizeMessage(value: object): HttpSummary | undefined {
  if (Array.isArray(field(value, "rawHeaders")) && textIn(value, "httpVersion")) {
    const statusCode = numberIn(value, "statusCode");
    if (statusCode === undefined)
      return { method: textIn(value, "method"), url: textIn(value, "originalUrl") ?? textIn(value, "url") };
    const request = field(value, "req");
    return { ...(request ? clientRequest(request) : { url: textIn(value, "url") }), statusCode };
  }
  if (hasMethods(value, "setHeader", "end", "on"))
    return hasMethods(value, "writeHead") ? { statusCode: numberIn(value, "statusCode") } : clientRequest(value);
  if (hasMethods(value, "arrayBuffer", "clone") && hasMethods(field(value, "headers"), "get"))
    return { method: textIn(value, "method"), url: textIn(value, "url"), status: numberIn(value, "status") };
  // This matches superagent's request.
  if (hasMethods(value, "then", "query", "set") && textIn(value, "method"))
    return { method: textIn(value, "method"), url: textIn(value, "url") };
  // superagent's response, and Fastify's request and reply, each wrap one of Node's objects.
  const inner = hasMethods(value, "pipe") ? field(value, "res") : field(value, "log") ? field(value, "raw") : undefined;
  return inner !== value && hasMethods(inner, "on") && !field(inner, "res") && !field(inner, "raw")
    ? summarizeMessage(inner as object)
    : undefined;
}

/** Returns the method and URL of a client's options, as axios and got keep them. */
export function summarizeOptions(options: unknown): HttpSummary | undefined {
  const [method, url, base] = ["method", "url", "baseURL"].map((key) => textIn(options, key));
  if (!method || !(url || base)) return undefined;
  const isRelative = base && !/^([a-z][\w+.-]*:)?\/\//i.test(url ?? "");
  return {
    method: method.toUpperCase(),
    url: isRelative ? `${base.replace(/\/$/, "")}/${url?.replace(/^\//, "") ?? ""}` : url,
  };
}

/** Whether this is the `config` of an axios response or error. */
export const isAxiosConfig = (value: unknown): boolean => field(value, "transformRequest") !== undefined;

/** The properties of an error in which HTTP clients store the request and the response. */
const REQUEST_KEYS = ["config", "options", "request", "req", "response", "res"];
export const CLIENT_ERROR_KEYS = [
  ...REQUEST_KEYS,
  "headers",
  "body",
  "data",
  "input",
  "timings",
  "method",
  "url",
  "status",
];

/** Returns the failed request's method, URL and status, if `error` comes from an HTTP client or holds a request. */
export function summarizeClientError(error: Error): HttpSummary | undefined {
  // Errors from node-fetch and undici hold no request, but the first quotes the URL and the second has response data.
  let summary: HttpSummary | undefined =
    textIn(error, "name") === "FetchError" || /^UND_ERR_(RESPONSE|REQ_RETRY)/.test(textIn(error, "code") ?? "")
      ? {}
      : undefined;
  for (const key of REQUEST_KEYS) {
    const part = key in error ? field(error, key) : undefined;
    if (typeof part !== "object" || part === null) continue;
    const found =
      (isPlainObject(part) ? undefined : summarizeMessage(part)) ??
      (field(part, "headers") ? summarizeOptions(part) : undefined);
    if (found) summary = { method: summary?.method ?? found.method, url: summary?.url ?? found.url };
  }
  if (!summary) return undefined;
  const sources = [field(error, "response"), error];
  const [status] = sources.flatMap((source) => numberIn(source, "status") ?? numberIn(source, "statusCode") ?? []);
  return { method: summary.method ?? textIn(error, "method"), url: summary.url ?? textIn(error, "url"), status };
}

/** Whether `value` is a socket, a stream, a server, an agent, a session or a timer. */
export function isResource(value: object): boolean {
  if (hasMethods(value, "hasRef", "unref")) return true;
  if (/^(Readable|Writable|Transform)Stream$/.test(String(field(value, Symbol.toStringTag)))) return true;
  return (
    hasMethods(value, "on") &&
    ["pipe", "listen", "addRequest", "dispatch", "goaway", "bind"].some((name) => hasMethods(value, name))
  );
}

/** Returns the URL without its user, its password, its query's values and its fragment. */
export function safeUrl(url: string): string {
  return hideQuery(url.replace(/^([^/?#]*\/\/)[^/?#]*@/, "$1"));
}
