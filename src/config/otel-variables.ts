// The OpenTelemetry settings that only environment variables can set.

import type { Signal } from "../delivery/destination.js";
import type { OptionTable, ValueType } from "../model/options.js";
import { option } from "../model/options.js";
import { choiceType, countType, splitList, TEXT_LIST } from "../model/value-types.js";
import { DIAGNOSTIC_LEVELS } from "../otel/settings.js";
import type { EnvironmentVariables } from "./variables.js";

/** @internal The SDK's limits on attributes, events and links. */
export function limitOptions(signal: Signal): OptionTable<Record<string, unknown>> {
  const limit = (least: number, ...names: string[]) =>
    option(countType(least), "A limit of the SDK.", { variables: names.map((name) => `OTEL_${name}_LIMIT`) });
  const prefix = signal === "logs" ? "LOGRECORD" : "SPAN";
  return {
    attributeCountLimit: limit(0, `${prefix}_ATTRIBUTE_COUNT`, "ATTRIBUTE_COUNT"),
    attributeValueLengthLimit: limit(1, `${prefix}_ATTRIBUTE_VALUE_LENGTH`, "ATTRIBUTE_VALUE_LENGTH"),
    ...(signal === "traces" && {
      eventCountLimit: limit(0, "SPAN_EVENT_COUNT"),
      linkCountLimit: limit(0, "SPAN_LINK_COUNT"),
      attributePerEventCountLimit: limit(0, "EVENT_ATTRIBUTE_COUNT", "ATTRIBUTE_COUNT"),
      attributePerLinkCountLimit: limit(0, "LINK_ATTRIBUTE_COUNT", "ATTRIBUTE_COUNT"),
    }),
  };
}

/** @internal */
export const DIAGNOSTICS_OPTION = option(choiceType(DIAGNOSTIC_LEVELS), "The level of the SDK's own diagnostics.", {
  variables: ["OTEL_LOG_LEVEL"],
});

/** @internal */
export const HTTP_OPTIONS = {
  knownMethods: option(TEXT_LIST, "The request methods that are not reported as _OTHER.", {
    default: "CONNECT DELETE GET HEAD OPTIONS PATCH POST PUT QUERY TRACE".split(" "),
    variables: ["OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS"],
  }),
};

const INSTRUMENTATION_NAMES: ValueType<readonly string[]> = {
  ...TEXT_LIST,
  parseText: (_, text) =>
    splitList(text.toLowerCase()).map((name) => name.replace(/^(@opentelemetry\/)?instrumentation-/, "")),
};

/** @internal */
export const INSTRUMENTATION_OPTIONS = {
  enabled: option(INSTRUMENTATION_NAMES, "The only instrumentations to enable.", {
    variables: ["OTEL_NODE_ENABLED_INSTRUMENTATIONS"],
  }),
  disabled: option(INSTRUMENTATION_NAMES, "Instrumentations to leave off.", {
    default: [],
    variables: ["OTEL_NODE_DISABLED_INSTRUMENTATIONS"],
  }),
};

/** @internal These environment variables name a config file that only the official SDK can read. */
export const SDK_CONFIG_VARIABLES = ["OTEL_CONFIG_FILE", "OTEL_EXPERIMENTAL_CONFIG_FILE"];

/** @internal Returns a warning if one of `SDK_CONFIG_VARIABLES` is set. */
export function configFileNotice(variables: EnvironmentVariables): string | undefined {
  const name = SDK_CONFIG_VARIABLES.find((variable) => variables.text(variable));
  return (
    name &&
    `${name} is read by the official SDK, not by spanlog: call startNodeSdk() from @opentelemetry/sdk-node, ` +
      "and spanlog sends its records and spans to that SDK's providers"
  );
}
