// The variables that spanlog reads, and those that look as if they were meant to be among them.
import { nearest } from "../../core/options.js";
import { type Finding, fault, note } from "./finding.js";

const each = (prefixes: string[], names: string): string[] =>
  prefixes.flatMap((prefix) => names.split(" ").map((name) => prefix + name));

/** A test holds this list to what the code reads, and the reference page to this list. */
export const VARIABLES: readonly string[] = [
  ...each(["SPANLOG_"], "LEVEL FORMAT FILE CONFIG DELIVERY BAGGAGE SPAN_EVENTS EXIT EXIT_TIMEOUT"),
  ...each(["SPANLOG_"], "MAX_MEMORY MAX_REQUEST_SIZE SPOOL_DIR SPOOL_MAX_SIZE SPOOL_MAX_AGE"),
  ...each(["SPANLOG_"], "CAPTURE_CONSOLE ACTIVE_LEVEL"),
  ...each(["SPDLOG_", "LOG_"], "LEVEL"),
  ...each(["OTEL_"], "SDK_DISABLED LOG_LEVEL SERVICE_NAME RESOURCE_ATTRIBUTES LOGS_EXPORTER TRACES_EXPORTER"),
  ...each(["OTEL_"], "PROPAGATORS TRACES_SAMPLER TRACES_SAMPLER_ARG CONFIG_FILE EXPERIMENTAL_CONFIG_FILE"),
  ...each(
    ["OTEL_EXPORTER_OTLP_", "OTEL_EXPORTER_OTLP_LOGS_", "OTEL_EXPORTER_OTLP_TRACES_"],
    "ENDPOINT PROTOCOL HEADERS COMPRESSION TIMEOUT CERTIFICATE CLIENT_CERTIFICATE CLIENT_KEY INSECURE",
  ),
  ...each(["OTEL_BLRP_", "OTEL_BSP_"], "SCHEDULE_DELAY EXPORT_TIMEOUT MAX_QUEUE_SIZE MAX_EXPORT_BATCH_SIZE"),
  ...each(["OTEL_", "OTEL_LOGRECORD_", "OTEL_SPAN_"], "ATTRIBUTE_COUNT_LIMIT ATTRIBUTE_VALUE_LENGTH_LIMIT"),
  ...each(["OTEL_SPAN_EVENT_", "OTEL_SPAN_LINK_", "OTEL_EVENT_ATTRIBUTE_", "OTEL_LINK_ATTRIBUTE_"], "COUNT_LIMIT"),
];

/** Spelt right, for other signals, exporters, languages and instrumentations. */
const OTHERS =
  /^OTEL_((.*_)?(METRICS?|PROFILES)_|EXPORTER_(ZIPKIN|JAEGER|PROMETHEUS)_|RESOURCE_ATTRIBUTES_|ENTITIES$|(NODE|SEMCONV|INSTRUMENTATION|JAVA|PYTHON|DOTNET|GO)_)/;

function meant(name: string): string | undefined {
  const words = name.toUpperCase().split("_");
  // Words left out, as in OTEL_ENDPOINT.
  const hasAll = (known: string): boolean => words.every((word) => known.split("_").includes(word));
  return nearest(name.trim(), VARIABLES) ?? VARIABLES.filter(hasAll).sort((a, b) => a.length - b.length)[0];
}

/** `used` are the names that the config file substitutes. Prints no value. */
export function checkSpelling(used: readonly string[]): Finding[] {
  return Object.keys(process.env)
    .sort()
    .flatMap((name) => {
      // Windows ignores the case of a name.
      const key = process.platform === "win32" ? name.toUpperCase() : name;
      if (VARIABLES.includes(key) || used.includes(name) || OTHERS.test(key)) return [];
      const [first = ""] = name.trim().split("_");
      if (!/^(otel|otle|otl|otlp|oltp|span)$/i.test(first) && !nearest(first, ["SPANLOG"])) return [];
      const guess = meant(name);
      if (guess) return [fault("misspelt-variable", `${name} is not read: did you mean ${guess}?`)];
      return /^(OTEL|SPANLOG)_/.test(name) ? [note("unknown-variable", `${name} is not read by spanlog`)] : [];
    });
}
