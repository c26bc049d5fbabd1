import { getProxyForUrl } from "proxy-from-env";
import type { ProxyServer } from "./connect.js";
import { basicAuthorization, type Destination } from "./destination.js";

/** What `HTTP_PROXY`, `HTTPS_PROXY` and `NO_PROXY` say. gRPC prefers the second even without TLS, as its libraries do. */
export function proxyFor({ url, protocol }: Destination): ProxyServer | undefined {
  const found = (protocol === "grpc" && getProxyForUrl(url.replace(/^http:/, "https:"))) || getProxyForUrl(url);
  // The library gives a proxy without a scheme that of the target, but such a proxy speaks plain HTTP.
  const typed = Object.entries(process.env).some(([name, value]) => /^\w+_proxy$/i.test(name) && value === found);
  const text = typed ? found : found.replace(/^https:/, "http:");
  if (!/^https?:/i.test(text) || !URL.canParse(text)) return undefined;
  const proxy = new URL(text);
  return { url: proxy.origin, headers: proxy.username ? { "proxy-authorization": basicAuthorization(proxy) } : {} };
}
