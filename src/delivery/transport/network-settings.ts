// The proxy, and Node's defaults for TLS and DNS. Each thread has its own defaults, so they are passed to the sender.

import type { ConnectionOptions } from "node:tls";
import type { AnyDestination } from "../destination.js";
import type { ProxyServer } from "./proxy.js";
import { proxyFor } from "./proxy.js";

export interface NetworkSettings {
  proxy: ProxyServer | undefined;
  tls?: Pick<ConnectionOptions, "minVersion" | "maxVersion" | "ciphers" | "ecdhCurve" | "rejectUnauthorized">;
  /** The certificates that this thread trusts by default. */
  trusted?: string[] | undefined;
  dns?: { order: "ipv4first" | "ipv6first" | "verbatim"; triesBothFamilies: boolean; attemptTimeout: number };
}

/** Reads this thread's settings. Node's TLS and DNS modules are loaded only if the destination needs them. */
export function networkSettings(destination: AnyDestination): NetworkSettings {
  const proxy = destination.socketPath ? undefined : proxyFor(destination);
  const settings: NetworkSettings = { proxy };
  if (destination.url.startsWith("https:") || proxy?.url.startsWith("https:")) {
    const tls = process.getBuiltinModule("node:tls");
    settings.tls = {
      minVersion: tls.DEFAULT_MIN_VERSION,
      maxVersion: tls.DEFAULT_MAX_VERSION,
      ciphers: tls.DEFAULT_CIPHERS,
      ecdhCurve: tls.DEFAULT_ECDH_CURVE,
      rejectUnauthorized: process.env.NODE_TLS_REJECT_UNAUTHORIZED !== "0",
    };
    if (!destination.tls.ca || proxy) settings.trusted = tls.getCACertificates?.("default");
  }
  if (!/^([\d.]+|\[.*\])$/.test(new URL(proxy?.url ?? destination.url).hostname)) {
    const net = process.getBuiltinModule("node:net");
    settings.dns = {
      order: process.getBuiltinModule("node:dns").getDefaultResultOrder(),
      triesBothFamilies: net.getDefaultAutoSelectFamily(),
      attemptTimeout: net.getDefaultAutoSelectFamilyAttemptTimeout(),
    };
  }
  return settings;
}
