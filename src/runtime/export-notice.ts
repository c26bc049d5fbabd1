// Detects the two mistakes in a `configure` call that would stop the export with no error.

import type { ConfigModel } from "../config/model.js";
import { hasOtelSink } from "../model/sink.js";

const hasDestination = ({ otel }: ConfigModel): boolean => Boolean(otel.logs.destination ?? otel.traces.destination);

/** Returns the warning for a call with these options, which has replaced `previous` with `model`. */
export function exportNotice(
  options: object,
  model: ConfigModel,
  previous: ConfigModel | undefined,
  hasStandaloneOtelSink: boolean,
): string | undefined {
  // A call with no options is a deliberate reset.
  const omitsOtel = Object.keys(options).length > 0 && !("otel" in options);
  if (omitsOtel && previous && hasDestination(previous) && !hasDestination(model)) {
    return (
      "configure() replaces the previous call, and this one has no otel option, so nothing is exported any more; " +
      "put all settings in one call"
    );
  }
  const lacksOtelSink = model.entries.get("default")?.sinks && !hasOtelSink(model.sinks) && !hasStandaloneOtelSink;
  if (model.otel.logs.destination && lacksOtelSink) {
    return (
      "an OTLP endpoint is set, but no logger has an OtelSink, so no records are exported; " +
      "add new OtelSink() to the sinks, or set OTEL_LOGS_EXPORTER=none"
    );
  }
  return undefined;
}
