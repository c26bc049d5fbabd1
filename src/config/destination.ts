// The options of an OTLP destination, and the `OTEL_EXPORTER_OTLP_*` variables.

import { readFileSync } from "node:fs";
import type { AnySignal, Destination, HeaderFunction, OtlpProtocol } from "../delivery/destination.js";
import { basicAuthorization, displayUrl, PROTOCOLS } from "../delivery/destination.js";
import type { OptionTable, ValueType } from "../model/options.js";
import { option } from "../model/options.js";
import { choiceType, DURATION, FLAG, fromNumberText, splitList, TEXT } from "../model/value-types.js";
import type { Duration } from "../util/checks.js";
import { badOption, checkText, wholeNumber } from "../util/checks.js";
import { isThenable, reasonOf } from "../util/inspect.js";
import type { FoundValue, Layers } from "./layers.js";

/**
 * Where and how OTLP data is sent. Each option has an `OTEL_EXPORTER_OTLP_*` environment variable, such as
 * `OTEL_EXPORTER_OTLP_ENDPOINT`, which applies when the option is left out.
 */
export interface DestinationConfig {
  /**
   * The collector's base URL. Over HTTP, `/v1/logs` or `/v1/traces` is appended, except to an endpoint under `logs` or
   * `traces`, which is used as given. Default, once export is on: `http://localhost:4318`, or port 4317 for gRPC.
   */
  endpoint?: string | undefined;
  /** `"http/protobuf"`, `"http/json"` or `"grpc"`. Default: `"http/protobuf"`. */
  protocol?: OtlpProtocol | undefined;
  /**
   * Headers to send with each request, merged with those of `OTEL_EXPORTER_OTLP_HEADERS`. Pass a function for tokens
   * that expire: spanlog calls it again periodically, and after a 401 or 403 response. Default: none.
   */
  headers?: Record<string, string> | (() => Record<string, string> | Promise<Record<string, string>>) | undefined;
  /** How request bodies are compressed. Default: `"none"`. */
  compression?: "gzip" | "none" | undefined;
  /** The timeout of one request, or 0 for no timeout. Default: 10 s. */
  timeout?: Duration | undefined;
  /** The path of a PEM file with the certificates to trust. Default: Node's certificate authorities. */
  certificate?: string | undefined;
  /** The path of a PEM file with the client certificate, for mutual TLS. Default: none. */
  clientCertificate?: string | undefined;
  /** The path of a PEM file with the client's private key, for mutual TLS. Default: none. */
  clientKey?: string | undefined;
  /** Connects without TLS to a gRPC endpoint that does not start with `http://` or `https://`. Default: `false`. */
  insecure?: boolean | undefined;
}

/** Parses percent-encoded `k=v,k=v` pairs. The error message never quotes a value, which may be a secret. */
export function parsePairs(name: string, text: string): Record<string, string> {
  const pairs = splitList(text).map((pair, index) => {
    const at = pair.indexOf("=");
    try {
      if (at > 0) return [decodeURIComponent(pair.slice(0, at).trim()), decodeURIComponent(pair.slice(at + 1).trim())];
    } catch {
      // Invalid percent-encoding causes the error below.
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
  const isMap = /^(Headers|Map)$/.test(String((value as Headers)[Symbol.toStringTag as never]));
  const headers = (isMap ? [...(value as Map<string, unknown>)] : Object.entries(value)).map(([name, text], index) => {
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name))
      throw new TypeError(`${option} has a bad header name in entry ${index + 1}`);
    if (typeof text !== "string" || /[^\t\x20-\x7e\xa0-\xff]/.test(text)) {
      throw new TypeError(`${option} must give the header ${name} one line of Latin-1 text`);
    }
    return [name.toLowerCase(), text];
  });
  return Object.fromEntries(headers);
}

/** Merges headers from several sources, which are listed with the highest priority first. */
const mergeHeaders = (all: readonly Record<string, string>[]): Record<string, string> =>
  Object.fromEntries(all.toReversed().flatMap((headers) => Object.entries(headers)));

/**
 * Returns a function that calls the user's header functions and merges their results with the other headers, in order
 * of priority. Returns `undefined` if no source is a function.
 */
function headerFunction(
  given: readonly FoundValue<GivenHeaders>[],
  fixed: Record<string, string>,
): HeaderFunction | undefined {
  const source = given.find(({ value }) => typeof value === "function")?.value;
  if (!source) return undefined;
  const merge = (results: unknown[]): Record<string, string> =>
    mergeHeaders([
      ...results.map((result, index) => parseHeaders(`the result of ${given[index]?.sourceKey}`, result)),
      fixed,
    ]);
  const getHeaders = (): ReturnType<HeaderFunction> => {
    const results = given.map(({ value }) => (typeof value === "function" ? value() : value));
    return results.some(isThenable) ? Promise.all(results).then(merge) : merge(results);
  };
  return Object.assign(getHeaders, { source });
}

function parseEndpoint(option: string, given: string, protocol: OtlpProtocol, insecure: boolean): URL {
  // As in the official exporter, the `grpc://` scheme does not decide whether TLS is used.
  const text = protocol === "grpc" ? given.replace(/^grpc:\/\/([^/]+).*/i, "$1") : given;
  const bare = protocol === "grpc" && !/[/\\]./.test(text) && !/^(https?:?|unix:)\/?$/i.test(text);
  const full = bare ? `${insecure ? "http" : "https"}://${text}` : text;
  if (/^https?:\/\/[^\s/\\]\S*$/i.test(full) && URL.canParse(full)) {
    const url = new URL(full);
    // `new URL` accepts `http://http://host`, `http://a,b` and `http://${HOST}`, so the host name needs its own check.
    if (/^([\w.-]+|\[.+\])$/.test(url.hostname) && !/^\w+:\/\/\w+:\/\//.test(full)) return url;
  }
  throw badOption(option, `a URL such as http://localhost:${protocol === "grpc" ? 4317 : 4318}`, displayUrl(given));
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
  // The user may have passed the private key itself instead of a path, so the message must not quote that value.
  if (file.includes("-----BEGIN ")) reason = "it holds the PEM text itself";
  else if (file.length < 200 && !/key$/i.test(option)) reason += `: ${file}`;
  throw new TypeError(`${option} must be the path of a PEM file, but ${reason}`);
}

type GivenHeaders = Record<string, string> | (() => unknown);

const HEADERS: ValueType<GivenHeaders> = {
  parse: (option, value) => (typeof value === "function" ? (value as () => unknown) : parseHeaders(option, value)),
  parseText: (name, text) => parseHeaders(name, parsePairs(name, text)),
  file: { kind: "headers" },
};
const PEM_FILE: ValueType<string> = { ...TEXT, parse: readPem };
const TIMEOUT: ValueType<number> = { ...DURATION, parseText: fromNumberText(wholeNumber) };

/** @internal */
export function destinationOptions(signal: AnySignal) {
  const named = (suffix: string) => ({
    variables: [`OTEL_EXPORTER_OTLP_${signal.toUpperCase()}_${suffix}`, `OTEL_EXPORTER_OTLP_${suffix}`],
  });
  return {
    endpoint: option(
      TEXT,
      "The collector's URL. Over HTTP, /v1/logs or /v1/traces is appended, except to an endpoint under logs or traces.",
      named("ENDPOINT"),
    ),
    protocol: option(choiceType(PROTOCOLS), "The OTLP protocol: http/protobuf, http/json or grpc.", {
      ...named("PROTOCOL"),
      default: "http/protobuf",
    }),
    headers: option(HEADERS, "Headers to send with each request.", named("HEADERS")),
    compression: option(choiceType(["gzip", "none"]), "How request bodies are compressed.", {
      ...named("COMPRESSION"),
      default: "none",
    }),
    timeout: option(TIMEOUT, "The timeout of one request, or 0 for no timeout.", {
      ...named("TIMEOUT"),
      default: "10s",
    }),
    certificate: option(PEM_FILE, "The path of a PEM file with the certificates to trust.", named("CERTIFICATE")),
    clientCertificate: option(
      PEM_FILE,
      "The path of a PEM file with the client certificate, for mutual TLS.",
      named("CLIENT_CERTIFICATE"),
    ),
    clientKey: option(
      PEM_FILE,
      "The path of a PEM file with the client's private key, for mutual TLS.",
      named("CLIENT_KEY"),
    ),
    insecure: option(FLAG, "Connects without TLS to a gRPC endpoint that does not start with http:// or https://.", {
      ...named("INSECURE"),
      default: false,
    }),
  } satisfies OptionTable<DestinationConfig>;
}

/** @internal */
export interface ResolvedDestination<S extends AnySignal> {
  /** `undefined` if an environment variable holds an invalid endpoint. */
  destination: Destination<S> | undefined;
  /** Whether the user set an endpoint. If not, `destination` points to localhost. */
  hasEndpoint: boolean;
}

/** @internal Resolves a signal's destination from the keys under `root`, such as `otel`, and `root.<signal>`. */
export function resolveDestination<S extends AnySignal>(
  layers: Layers,
  root: string,
  signal: S,
): ResolvedDestination<S> {
  const paths = [`${root}.${signal}`, root];
  const { endpoint, headers: headersOption, ...others } = destinationOptions(signal);
  const { protocol, insecure, compression, timeout, ...pem } = layers.pickAll(others, ...paths);
  const givenHeaders = layers.all(headersOption, ...paths.map((path) => `${path}.headers`));
  const headers = mergeHeaders(givenHeaders.map(({ value }) => (typeof value === "function" ? {} : value)));
  layers.recordEffective(`${paths[0]}.headers`, { ...headers }, givenHeaders.map(({ from }) => from).join(", "));
  const tls = { ca: pem.certificate, cert: pem.clientCertificate, key: pem.clientKey };

  const [given] = layers.all(endpoint, ...paths.map((path) => `${path}.endpoint`));
  const text = given?.value.trim() ?? `http://localhost:${protocol === "grpc" ? 4317 : 4318}`;
  const socketPath = protocol === "grpc" ? /^unix:(?!\/*$)(?:\/\/)?(.+)/i.exec(text)?.[1] : undefined;
  let url: URL;
  try {
    url = parseEndpoint(given?.sourceKey ?? "", socketPath ? "localhost" : text, protocol, insecure);
  } catch (thrown) {
    if (!given?.sourceKey.startsWith("OTEL_")) throw thrown;
    // Ignoring the environment variable would send the data to localhost, which the user did not ask for.
    layers.variables.warn(`${reasonOf(thrown)}; nothing is sent to this endpoint or to localhost until you correct it`);
    layers.recordEffective(`${root}.${signal}.endpoint`, undefined, given.from);
    return { destination: undefined, hasEndpoint: true };
  }
  const perSignal = given?.sourceKey.toLowerCase().includes(signal) ?? false;
  if (protocol !== "grpc" && !perSignal) url.pathname = `${url.pathname.replace(/\/+$/, "")}/v1/${signal}`;
  if (url.username || url.password) {
    headers.authorization ??= basicAuthorization(url);
    url.username = url.password = "";
  }
  layers.recordEffective(`${root}.${signal}.endpoint`, socketPath ? text : url.href, given?.from);
  const getHeaders = headerFunction(givenHeaders, headers);
  const gzip = compression === "gzip";
  const destination = { signal, url: url.href, socketPath, protocol, headers, getHeaders, gzip, timeout, tls };
  return { destination, hasEndpoint: given !== undefined };
}
