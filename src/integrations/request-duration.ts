// Records the histogram `http.server.request.duration` on whichever meter provider is registered.

import type { Attributes, Histogram, MeterProvider } from "@opentelemetry/api";
import { apiGlobals } from "../compat/otel-globals.js";

/** The boundaries that the semantic conventions advise, in seconds. */
const BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];

/** The other attributes of a span have too many values for a metric. */
const KEYS = [
  "http.request.method",
  "url.scheme",
  "network.protocol.version",
  "http.route",
  "http.response.status_code",
  "error.type",
];

export class RequestDuration {
  readonly #scope: { name: string; version?: string };
  #provider: MeterProvider | undefined;
  #histogram: Histogram | undefined;

  constructor(scope: { name: string; version?: string }) {
    this.#scope = scope;
  }

  /** `request` and `outcome` are the attributes of the span at its start and at its end. */
  record(seconds: number, request: Record<string, unknown>, outcome: Record<string, unknown>): void {
    const provider = apiGlobals()?.metrics;
    if (!provider) return;
    if (provider !== this.#provider) {
      this.#provider = provider;
      this.#histogram = provider
        .getMeter(this.#scope.name, this.#scope.version)
        .createHistogram("http.server.request.duration", {
          description: "Duration of HTTP server requests.",
          unit: "s",
          advice: { explicitBucketBoundaries: BUCKETS },
        });
    }
    const attributes: Attributes = {};
    for (const key of KEYS) {
      const value = (outcome[key] ?? request[key]) as string | number | undefined;
      if (value !== undefined) attributes[key] = value;
    }
    this.#histogram?.record(seconds, attributes);
  }
}
