// The variables that spanlog reads, and those that look as if they were meant to be among them.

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
} from "../../config/otel.js";
import { batchOptions } from "../../config/queue.js";
import type { OptionTable } from "../../model/options.js";
import { nearest } from "../../util/checks.js";
import { type Finding, fault, note } from "./finding.js";

/** The variables of these options, and of those in their groups. */
function variablesOf(options: OptionTable): string[] {
  return Object.values(options).flatMap(({ variables = [], type: { file } }) => [
    ...variables,
    ...(file?.kind === "table" ? variablesOf(file.options) : []),
  ]);
}

/** A test holds this list to what the code reads, and the reference page to this list. */
export const VARIABLES: readonly string[] = [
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
