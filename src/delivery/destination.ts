// Where and how one signal is sent.

export type Signal = "logs" | "traces";
/** Metrics have a destination too, but no spool and no counts. */
export type AnySignal = Signal | "metrics";
export const PROTOCOLS = ["http/protobuf", "http/json", "grpc"] as const;
/** The OTLP transport and encoding: `http/protobuf`, `http/json` or `grpc`. */
export type OtlpProtocol = (typeof PROTOCOLS)[number];

type ExportHeaders = Record<string, string>;

/** Returns all the headers of a request, validated. `source` is the application's function that this one wraps. */
export type HeaderFunction = (() => ExportHeaders | Promise<ExportHeaders>) & { source: unknown };

/** Every field except `getHeaders` is plain data that can be sent to a worker thread. */
export interface Destination<S extends AnySignal = Signal> {
  signal: S;
  /** The endpoint's URL without credentials. gRPC uses only its origin. */
  url: string;
  protocol: OtlpProtocol;
  /** A Unix socket to connect to, in place of the URL's host. */
  socketPath?: string | undefined;
  headers: ExportHeaders;
  getHeaders?: HeaderFunction | undefined;
  gzip: boolean;
  /** The request timeout in milliseconds, or 0 for none. */
  timeout: number;
  tls: { ca?: string; cert?: string; key?: string };
}

export type AnyDestination = Destination<AnySignal>;

/** Masks the credentials and the query of a URL, for use in messages. */
export function displayUrl(url: string): string {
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

export const displayDestination = ({ url, socketPath }: AnyDestination): string =>
  socketPath ? `unix://${socketPath}` : displayUrl(url);
