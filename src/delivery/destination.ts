// Where and how one signal is sent.

export type Signal = "logs" | "traces";
/** Metrics have a destination too, but neither a spool nor counts. */
export type AnySignal = Signal | "metrics";
export const PROTOCOLS = ["http/protobuf", "http/json", "grpc"] as const;
export type Protocol = (typeof PROTOCOLS)[number];

type ExportHeaders = Record<string, string>;

/** Gives all the headers of a request, checked. `source` is the application's function behind it. */
export type HeaderFunction = (() => ExportHeaders | Promise<ExportHeaders>) & { source: unknown };

/** But for `getHeaders` it is plain data, which a worker thread can be sent. */
export interface Destination<S extends AnySignal = Signal> {
  signal: S;
  /** Without credentials. For gRPC only the origin counts. */
  url: string;
  protocol: Protocol;
  /** A Unix socket to connect to, in place of the URL's host. */
  socketPath?: string | undefined;
  headers: ExportHeaders;
  getHeaders?: HeaderFunction | undefined;
  gzip: boolean;
  /** Milliseconds; 0 for none. */
  timeout: number;
  tls: { ca?: string; cert?: string; key?: string };
}

export type AnyDestination = Destination<AnySignal>;

/** A URL without its password and query, for messages. */
export function shownUrl(url: string): string {
  const scheme = /^[a-z]+:\/\//i.exec(url)?.[0] ?? "";
  // A password that was not percent-encoded may hold any character, and a query may hold an @.
  const at = url.lastIndexOf("@");
  if (at >= 0 && /[?#]/.test(url.slice(0, at))) return `${scheme}***`;
  return (at < 0 ? url : `${scheme}***${url.slice(at)}`).replace(/([?#]).*/s, "$1***");
}

export function basicAuthorization({ username, password }: URL): string {
  const bytes = `${username}:${password}`.replace(/%([0-9a-f]{2})/gi, (_, hex) =>
    String.fromCharCode(Number.parseInt(hex, 16)),
  );
  return `Basic ${Buffer.from(bytes, "latin1").toString("base64")}`;
}

export const shownDestination = ({ url, socketPath }: AnyDestination): string =>
  socketPath ? `unix://${socketPath}` : shownUrl(url);
