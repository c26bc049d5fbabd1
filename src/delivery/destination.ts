// Where and how one signal is sent: the `OTEL_EXPORTER_OTLP_*` settings.
import { readFileSync } from "node:fs";
import { type Layers, listOf, numeric, type Parse, type Setting, trueOrFalse, variableFaults } from "../core/layers.js";
import {
  badOption,
  checkBoolean,
  checkText,
  type Duration,
  oneOf,
  parseDuration,
  wholeNumber,
} from "../core/options.js";
import { reasonOf } from "../format/inspect.js";

export type Signal = "logs" | "traces";
export const PROTOCOLS = ["http/protobuf", "http/json", "grpc"] as const;
export type Protocol = (typeof PROTOCOLS)[number];

export interface DestinationConfig {
  /** A base URL, to which HTTP adds `/v1/logs` or `/v1/traces`. Under `logs` or `traces` it is used as given. */
  endpoint?: string | undefined;
  /** Default: `"http/protobuf"`. */
  protocol?: Protocol | undefined;
  headers?: Record<string, string> | undefined;
  /** Default: `"none"`. */
  compression?: "gzip" | "none" | undefined;
  /** The deadline of one request; 0 for none. Default: 10 s. */
  timeout?: Duration | undefined;
  /** The path of a PEM file with the certificates to trust. */
  certificate?: string | undefined;
  /** Paths of PEM files, for mutual TLS. */
  clientCertificate?: string | undefined;
  clientKey?: string | undefined;
  /** No TLS, for a gRPC endpoint without a scheme. */
  insecure?: boolean | undefined;
}

export const DESTINATION_KEYS = [
  "endpoint",
  "protocol",
  "headers",
  "compression",
  "timeout",
  "certificate",
  "clientCertificate",
  "clientKey",
  "insecure",
];

/** Plain data, which a worker thread can be sent. */
export interface Destination {
  signal: Signal;
  /** Without credentials. For gRPC only the origin counts. */
  url: string;
  protocol: Protocol;
  headers: Record<string, string>;
  gzip: boolean;
  /** Milliseconds; 0 for none. */
  timeout: number;
  tls: { ca?: string; cert?: string; key?: string };
}

/** `k=v,k=v`, percent-encoded. Its errors never quote a value, which may be a secret. */
export function parsePairs(name: string, text: string): Record<string, string> {
  const pairs = listOf(text).map((pair, index) => {
    const at = pair.indexOf("=");
    try {
      if (at > 0) return [decodeURIComponent(pair.slice(0, at).trim()), decodeURIComponent(pair.slice(at + 1).trim())];
    } catch {
      // A bad escape gets the message below.
    }
    throw new TypeError(
      `${name} must be key=value pairs, comma-separated and percent-encoded, and entry ${index + 1} is not`,
    );
  });
  return Object.fromEntries(pairs);
}

function parseHeaders(option: string, value: unknown): Record<string, string> {
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    throw new TypeError(`${option} must be an object of header names and values`);
  }
  const headers = Object.entries(value).map(([name, text], index) => {
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name))
      throw new TypeError(`${option} has a bad header name in entry ${index + 1}`);
    if (typeof text !== "string" || /[^\t\x20-\x7e\xa0-\xff]/.test(text)) {
      throw new TypeError(`${option} must give the header ${name} one line of Latin-1 text`);
    }
    return [name.toLowerCase(), text];
  });
  return Object.fromEntries(headers);
}

/** A URL without its password and query, for messages. */
export function shownUrl(url: string): string {
  const scheme = /^[a-z]+:\/\//i.exec(url)?.[0] ?? "";
  // A password that was not percent-encoded may hold any character, and a query may hold an @.
  const at = url.lastIndexOf("@");
  if (at >= 0 && /[?#]/.test(url.slice(0, at))) return `${scheme}***`;
  return (at < 0 ? url : `${scheme}***${url.slice(at)}`).replace(/([?#]).*/s, "$1***");
}

function parseEndpoint(option: string, text: string, protocol: Protocol, insecure: boolean): URL {
  const bare = protocol === "grpc" && !/[/\\]./.test(text) && !/^https?:?\/?$/i.test(text);
  const full = bare ? `${insecure ? "http" : "https"}://${text}` : text;
  if (/^https?:\/\/[^\s/\\]\S*$/i.test(full) && URL.canParse(full)) {
    const url = new URL(full);
    // The parser takes the start of `http://http://host`, `http://a,b` and `http://${HOST}` for a host's name.
    if (/^([\w.-]+|\[.+\])$/.test(url.hostname) && !/^\w+:\/\/\w+:\/\//.test(full)) return url;
  }
  throw badOption(option, `a URL such as http://localhost:${protocol === "grpc" ? 4317 : 4318}`, shownUrl(text));
}

function readPem(option: string, path: unknown): string {
  const file = checkText(option, path);
  let reason = "the file has no BEGIN line";
  try {
    const bytes = readFileSync(file);
    const text = bytes.toString(bytes[0] === 0xff && bytes[1] === 0xfe ? "utf16le" : "utf8").replace(/^\ufeff/, "");
    if (text.includes("-----BEGIN ")) return text.replace(/\r\n?/g, "\n");
  } catch (thrown) {
    reason = `the file cannot be read (${(thrown as NodeJS.ErrnoException).code})`;
  }
  // What stands in place of a path may be the key itself.
  if (file.includes("-----BEGIN ")) reason = "it holds the PEM text itself";
  else if (file.length < 200 && !/key$/i.test(option)) reason += `: ${file}`;
  throw new TypeError(`${option} must be the path of a PEM file, but ${reason}`);
}

export interface ResolvedDestination {
  /** `undefined` if the endpoint is bad. */
  destination: Destination | undefined;
  /** Whether an endpoint was given. */
  asked: boolean;
}

/** Reads the keys under `root` (`otel`, for one) and `root.<signal>`. */
export function resolveDestination(layers: Layers, root: string, signal: Signal): ResolvedDestination {
  const setting = <T>(key: string, parse: Parse<T>, parseText?: Setting<T>["parseText"]): Setting<T> => {
    const suffix = key.replace(/[A-Z]/, "_$&").toUpperCase();
    const variables = [`OTEL_EXPORTER_OTLP_${signal.toUpperCase()}_${suffix}`, `OTEL_EXPORTER_OTLP_${suffix}`];
    return { keys: [`${root}.${signal}.${key}`, `${root}.${key}`], parse, variables, parseText };
  };
  const pem = (key: string): string | undefined => layers.pick(setting(key, readPem), undefined);

  const protocol = layers.pick<Protocol>(
    setting("protocol", (option, value) => oneOf(option, value, PROTOCOLS)),
    "http/protobuf",
  );
  const insecure = layers.pick(setting("insecure", checkBoolean, trueOrFalse), false);
  const headers = {
    ...layers.merge(setting("headers", parseHeaders, (name, text) => parseHeaders(name, parsePairs(name, text)))),
  };
  const compression = layers.pick(
    setting("compression", (option, value) => oneOf(option, value, ["gzip", "none"])),
    "none",
  );
  const timeout = layers.pick(setting("timeout", parseDuration, numeric(wholeNumber)), 10_000);
  const tls = { ca: pem("certificate"), cert: pem("clientCertificate"), key: pem("clientKey") };

  const [given] = layers.all(setting("endpoint", checkText));
  let url: URL;
  try {
    url = parseEndpoint(
      given?.by ?? "",
      given?.value.trim() ?? `http://localhost:${protocol === "grpc" ? 4317 : 4318}`,
      protocol,
      insecure,
    );
  } catch (thrown) {
    if (!given?.by.startsWith("OTEL_")) throw thrown;
    // Ignoring it would send the data to a host that nobody named.
    variableFaults.tell(`${reasonOf(thrown)}; nothing is sent in its place`);
    layers.note(`${root}.${signal}.endpoint`, undefined, given.from);
    return { destination: undefined, asked: true };
  }
  const perSignal = given?.by.toLowerCase().includes(signal) ?? false;
  if (protocol !== "grpc" && !perSignal) url.pathname = `${url.pathname.replace(/\/+$/, "")}/v1/${signal}`;
  if (url.username || url.password) {
    headers.authorization ??= basicAuthorization(url);
    url.username = url.password = "";
  }
  layers.note(`${root}.${signal}.endpoint`, url.href, given?.from);
  const destination = { signal, url: url.href, protocol, headers, gzip: compression === "gzip", timeout, tls };
  return { destination, asked: given !== undefined };
}

export function basicAuthorization({ username, password }: URL): string {
  const bytes = `${username}:${password}`.replace(/%([0-9a-f]{2})/gi, (_, hex) =>
    String.fromCharCode(Number.parseInt(hex, 16)),
  );
  return `Basic ${Buffer.from(bytes, "latin1").toString("base64")}`;
}
