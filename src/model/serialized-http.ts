// Requests and responses that another logger has already turned into plain objects, as pino's serializers do.

import type { Attributes } from "../util/inspect.js";
import { isPlainObject } from "../util/inspect.js";
import { hideQuery } from "./query.js";

/** Returns a copy of a serialized request with the values of its query string hidden, wherever they appear. */
export function withoutQueryValues(request: Attributes & { url: string }): Attributes {
  const { query, ...copy } = request;
  for (const key of ["url", "originalUrl"]) if (typeof copy[key] === "string") copy[key] = hideQuery(copy[key]);
  const { headers } = copy;
  if (isPlainObject(headers) && typeof headers.referer === "string")
    copy.headers = { ...headers, referer: hideQuery(headers.referer) };
  return copy;
}

/**
 * Hides the query of a serialized request. One of Node's own requests or responses that was serialized whole, with its
 * socket, is reduced to a summary. Any other value is returned as it is.
 */
export function safeSerializedHttp(value: unknown): unknown {
  if (!isPlainObject(value)) return value;
  const { method, url, statusCode, req } = value;
  const isWhole = "socket" in value || "rawHeaders" in value || "outputData" in value;
  if (typeof method === "string" && typeof url === "string")
    return isWhole ? { method, url: hideQuery(url) } : withoutQueryValues({ ...value, url });
  return isWhole && isPlainObject(req) ? { ...(safeSerializedHttp(req) as Attributes), statusCode } : value;
}
