// Opens connections: plain or TLS, direct or through a proxy's tunnel. Node's own proxy support covers neither
// Node 22.15 nor HTTP/2, which gRPC needs.

import http from "node:http";
import https from "node:https";
import net from "node:net";
import tls from "node:tls";
import type { Destination } from "../destination.js";
import type { ProxyServer } from "./proxy.js";

const hostOf = (url: URL): string => url.hostname.replace(/^\[|\]$/g, "");
const portOf = (url: URL): number => Number(url.port || (url.protocol === "https:" ? 443 : 80));

function tunnel(proxy: ProxyServer, target: URL, signal: AbortSignal): Promise<net.Socket> {
  const path = `${target.hostname}:${portOf(target)}`;
  const options = { method: "CONNECT", path, headers: { host: path, ...proxy.headers }, agent: false, signal };
  return new Promise((resolve, reject) => {
    (proxy.url.startsWith("https:") ? https : http)
      .request(proxy.url, options)
      .on("error", reject)
      .on("connect", ({ statusCode }, socket, head) => {
        if (head.length > 0) socket.unshift(head);
        if (statusCode === 200) return resolve(socket);
        socket.destroy();
        reject(new Error(`the proxy answered HTTP ${statusCode}`));
      })
      .end();
  });
}

/** Resolves once the handshakes are done. `signal` gives up on them. */
export async function connect(
  url: URL,
  certificates: Destination["tls"],
  proxy: ProxyServer | undefined,
  alpn: "h2" | "http/1.1",
  signal: AbortSignal,
): Promise<net.Socket> {
  const [host, port, secure] = [hostOf(url), portOf(url), url.protocol === "https:"];
  const tunnelled = proxy && (await tunnel(proxy, url, signal));
  if (tunnelled && !secure) return tunnelled;
  const servername = net.isIP(host) ? undefined : host;
  const socket = secure
    ? tls.connect({ ...certificates, host, port, servername, socket: tunnelled, ALPNProtocols: [alpn] })
    : net.connect({ host, port });
  return new Promise((resolve, reject) => {
    const abort = (): void => void socket.destroy(signal.reason);
    signal.addEventListener("abort", abort);
    socket.on("error", reject).once(secure ? "secureConnect" : "connect", () => {
      signal.removeEventListener("abort", abort);
      resolve(socket.setNoDelay(true));
    });
  });
}
