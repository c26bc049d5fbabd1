// Finds the proxy for a destination from the environment variables. `NO_PROXY` accepts every form that Node or the gRPC
// libraries accept, and no existing package parses all of them.
import type { AnyDestination } from "../destination.js";
import { basicAuthorization } from "../destination.js";

export interface ProxyServer {
  url: string;
  /** The `Proxy-Authorization` header, if the proxy's URL had credentials. */
  headers: Record<string, string>;
}

function firstSet(env: NodeJS.ProcessEnv, ...names: string[]): string | undefined {
  return names.flatMap((name) => [env[name]?.trim(), env[name.toUpperCase()]?.trim()]).find(Boolean);
}

/** Whether `address` matches `entry`, which is an IP address, a CIDR block or a range `from-to`. */
function coversAddress(entry: string, address: string): boolean {
  const { BlockList, isIP } = process.getBuiltinModule("node:net");
  const [first = "", second] = entry.replace(/[[\]]/g, "").split(/[/-]/);
  if (!isIP(first) || !isIP(address)) return false;
  const familyOf = (text: string) => (isIP(text) === 6 ? "ipv6" : "ipv4");
  const list = new BlockList();
  try {
    if (second === undefined) list.addAddress(first, familyOf(first));
    else if (entry.includes("/")) list.addSubnet(first, Number(second), familyOf(first));
    else list.addRange(first, second, familyOf(first));
  } catch {
    return false;
  }
  return list.check(address, familyOf(address));
}

function excludes(entry: string, url: URL): boolean {
  const host = url.hostname.replace(/^\[|\]$|\.$/g, "");
  const [, name = entry, port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
  if (port && port !== (url.port || (url.protocol === "https:" ? "443" : "80"))) return false;
  if (name.startsWith("*") && host.endsWith(name.slice(1))) return true;
  const domain = name.replace(/^\*?\.|\.$/g, "");
  return host === domain || host.endsWith(`.${domain}`) || coversAddress(name, host);
}

/** For gRPC, `GRPC_PROXY` comes first, and then `HTTPS_PROXY` even without TLS, as in the gRPC libraries. */
export function proxyFor(
  { url, protocol }: AnyDestination,
  env: NodeJS.ProcessEnv = process.env,
): ProxyServer | undefined {
  const target = new URL(url);
  const grpc = protocol === "grpc";
  const own = target.protocol === "https:" ? "https_proxy" : "http_proxy";
  const found = firstSet(env, ...(grpc ? ["grpc_proxy", "https_proxy"] : []), own, "all_proxy");
  if (!found) return undefined;
  const exclusions = [env.no_proxy, env.NO_PROXY, grpc ? firstSet(env, "no_grpc_proxy") : ""].join().toLowerCase();
  if (exclusions.split(/[\s,]+/).some((entry) => entry !== "" && excludes(entry, target))) return undefined;
  // A proxy without a scheme speaks plain HTTP.
  const text = found.includes("://") ? found : `http://${found}`;
  if (!/^https?:/i.test(text) || !URL.canParse(text)) return undefined;
  const proxy = new URL(text);
  return { url: proxy.origin, headers: proxy.username ? { "proxy-authorization": basicAuthorization(proxy) } : {} };
}
