// Creates an official HTTP exporter with spanlog's settings.

import type { AnyDestination } from "../delivery/destination.js";
import { timerDelay } from "../util/clock.js";
import type { HeaderCache } from "./header-cache.js";

/**
 * Hides the exporters' environment variables while `create` runs. They would read them again by their own rules, and
 * merge the result into our settings.
 */
function withoutVariables<T>(create: () => T): T {
  const hidden = Object.entries(process.env).filter(([name]) => name.startsWith("OTEL_EXPORTER_OTLP_"));
  for (const [name] of hidden) delete process.env[name];
  try {
    return create();
  } finally {
    Object.assign(process.env, Object.fromEntries(hidden));
  }
}

export function createHttpExporter<Exporter>(
  OfficialExporter: new (options: object) => Exporter,
  destination: AnyDestination,
  cache: HeaderCache,
): Exporter {
  const { url, gzip, timeout, tls } = destination;
  const options = {
    url,
    headers: destination.getHeaders ? () => cache.get() : destination.headers,
    compression: gzip ? "gzip" : "none",
    timeoutMillis: timerDelay(timeout || Number.POSITIVE_INFINITY),
    httpAgentOptions: { keepAlive: true, ...tls },
  };
  return withoutVariables(() => new OfficialExporter(options));
}
