// Opens connections: plain or TLS, direct or through a proxy's tunnel. Node's own proxy support covers neither
// Node 22.15 nor HTTP/2, which gRPC needs.

import http from "node:http";
import net from "node:net";
import type { ConnectionOptions } from "node:tls";
import type { AnyDestination } from "../destination.js";
import type { NetworkSettings } from "./network-settings.js";
import type { ProxyServer } from "./proxy.js";

export type ConnectTarget = Pick<AnyDestination, "url" | "tls" | "socketPath">;

const hostOf = (url: URL): string => url.hostname.replace(/^\[|\]$/g, "");
const portOf = (url: URL): number => Number(url.port || (url.protocol === "https:" ? 443 : 80));

function dnsOptions({ dns }: NetworkSettings): Partial<net.TcpNetConnectOpts> {
  if (!dns) return {};
  return {
    autoSelectFamily: dns.triesBothFamilies,
    autoSelectFamilyAttemptTimeout: dns.attemptTimeout,
    lookup: (host, options, done) =>
      process.getBuiltinModule("node:dns").lookup(host, { ...options, order: dns.order }, done),
  };
}

function tlsOptions({ ca, cert, key }: AnyDestination["tls"], { tls, trusted }: NetworkSettings): ConnectionOptions {
  // An identical certificate list is not passed, because with `--use-openssl-ca` Node trusts more certificates than it
  // lists.
  const own = trusted && process.getBuiltinModule("node:tls").getCACertificates("default");
  const isSame = own?.length === trusted?.length && own?.every((each, index) => each === trusted?.[index]);
  return { ...tls, ca: ca ?? (isSame ? undefined : trusted), cert, key };
}

async function tunnel(
  proxy: ProxyServer,
  target: URL,
  network: NetworkSettings,
  signal: AbortSignal,
): Promise<net.Socket> {
  const socket = await connectToProxy(proxy, network, signal);
  const path = `${target.hostname}:${portOf(target)}`;
  const headers = { host: path, ...proxy.headers };
  return new Promise((resolve, reject) => {
    http
      .request({ method: "CONNECT", path, headers, signal, createConnection: () => socket })
      .on("error", reject)
      .on("connect", ({ statusCode }, tunnelled, head) => {
        if (head.length > 0) tunnelled.unshift(head);
        if (statusCode === 200) return resolve(tunnelled);
        tunnelled.destroy();
        reject(new Error(`the proxy answered HTTP ${statusCode}`));
      })
      .end();
  });
}

export function connectToProxy(
  { url }: ProxyServer,
  network: NetworkSettings,
  signal: AbortSignal,
): Promise<net.Socket> {
  return connect({ url, tls: {} }, { ...network, proxy: undefined }, "http/1.1", signal);
}

/** Resolves once the TCP, proxy and TLS handshakes are done. `signal` aborts them. */
export async function connect(
  endpoint: ConnectTarget,
  network: NetworkSettings,
  alpn: "h2" | "http/1.1",
  signal: AbortSignal,
): Promise<net.Socket> {
  const url = new URL(endpoint.url);
  const [host, secure] = [hostOf(url), url.protocol === "https:"];
  const tunnelled = network.proxy && (await tunnel(network.proxy, url, network, signal));
  if (tunnelled && !secure) return tunnelled;
  const address = endpoint.socketPath
    ? { path: endpoint.socketPath }
    : { host, port: portOf(url), ...dnsOptions(network) };
  const socket = secure
    ? process.getBuiltinModule("node:tls").connect({
        ...tlsOptions(endpoint.tls, network),
        ...address,
        servername: net.isIP(host) ? undefined : host,
        socket: tunnelled,
        ALPNProtocols: [alpn],
      })
    : net.connect(address as net.NetConnectOpts);
  return new Promise((resolve, reject) => {
    const abort = (): void => void socket.destroy(signal.reason);
    signal.addEventListener("abort", abort);
    socket.on("error", reject).once(secure ? "secureConnect" : "connect", () => {
      signal.removeEventListener("abort", abort);
      resolve(socket.setNoDelay(true));
    });
  });
}
