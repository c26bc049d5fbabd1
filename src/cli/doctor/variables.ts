// Lists the environment variables that spanlog reads, and finds misspellings of them.

import { destinationOptions } from "../../config/destination.js";
import { ENVIRONMENT_OPTIONS } from "../../config/environment.js";
import { METRICS_EXPORTER_OPTION, METRICS_OPTIONS } from "../../config/metrics.js";
import { CONFIG_OPTIONS } from "../../config/model.js";
import {
  DIAGNOSTICS_OPTION,
  HTTP_OPTIONS,
  INSTRUMENTATION_OPTIONS,
  limitOptions,
  SDK_CONFIG_VARIABLES,
} from "../../config/otel-variables.js";
import { batchOptions } from "../../config/queue.js";
import type { OptionTable } from "../../model/options.js";
import { nearest } from "../../util/checks.js";
import { type DoctorFinding, fault, note } from "./finding.js";

/** Returns the environment variables of these options, including those of nested options. */
function variablesOf(options: OptionTable): string[] {
  return Object.values(options).flatMap(({ variables = [], type: { file } }) => [
    ...variables,
    ...(file?.kind === "table" ? variablesOf(file.options) : []),
  ]);
}

/** Tests check that this list matches both what the code reads and the reference page. */
export const KNOWN_ENVIRONMENT_VARIABLES: readonly string[] = [
  ...new Set([
    ...variablesOf({
      ...ENVIRONMENT_OPTIONS,
      ...CONFIG_OPTIONS,
      DIAGNOSTICS_OPTION,
      ...HTTP_OPTIONS,
      ...INSTRUMENTATION_OPTIONS,
    }),
    ...variablesOf({ METRICS_EXPORTER_OPTION, ...METRICS_OPTIONS }),
    ...variablesOf(destinationOptions("metrics")),
    ...(["logs", "traces"] as const).flatMap((signal) =>
      variablesOf({ ...batchOptions(signal), ...limitOptions(signal) }),
    ),
    ...SDK_CONFIG_VARIABLES,
    "SPANLOG_CONFIG",
    "SPANLOG_ACTIVE_LEVEL",
  ]),
];

/** Correctly spelt environment variables that only other SDKs, exporters and instrumentations read. */
const FOR_OTHER_TOOLS =
  /^OTEL_((.*_)?PROFILES_|METRICS_EXEMPLAR_FILTER$|EXPERIMENTAL_METRICS_|EXPORTER_(ZIPKIN|JAEGER|PROMETHEUS)_|RESOURCE_ATTRIBUTES_|ENTITIES$|NODE_(?!ENABLE|DISABLE)|(SEMCONV|INSTRUMENTATION|JAVA|PYTHON|DOTNET|GO)_)/;

function intendedName(name: string): string | undefined {
  const words = name.toUpperCase().split("_");
  // A name may also lack whole words, as OTEL_ENDPOINT does.
  const hasAll = (known: string): boolean => words.every((word) => known.split("_").includes(word));
  return (
    nearest(name.trim(), KNOWN_ENVIRONMENT_VARIABLES) ??
    KNOWN_ENVIRONMENT_VARIABLES.filter(hasAll).sort((a, b) => a.length - b.length)[0]
  );
}

/** `used` are the names that the config file substitutes. The findings never include a value. */
export function checkSpelling(used: readonly string[]): DoctorFinding[] {
  return Object.keys(process.env)
    .sort()
    .flatMap((name) => {
      // Windows ignores the case of a name.
      const key = process.platform === "win32" ? name.toUpperCase() : name;
      if (KNOWN_ENVIRONMENT_VARIABLES.includes(key) || used.includes(name) || FOR_OTHER_TOOLS.test(key)) return [];
      const [first = ""] = name.trim().split("_");
      if (!/^(otel|otle|otl|otlp|oltp|span)$/i.test(first) && !nearest(first, ["SPANLOG"])) return [];
      const guess = intendedName(name);
      if (guess) return [fault("misspelt-variable", `${name} is not read: did you mean ${guess}?`)];
      return /^(OTEL|SPANLOG)_/.test(name) ? [note("unknown-variable", `${name} is not read by spanlog`)] : [];
    });
}
