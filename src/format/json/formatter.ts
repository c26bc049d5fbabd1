import type { OptionTable } from "../../model/options.js";
import { option, readOptions } from "../../model/options.js";
import type { Formatter, LogRecord } from "../../model/record.js";
import { choiceType, TEXT } from "../../model/value-types.js";
import { writeDefaultLine } from "./default-line.js";
import type { JsonLineWriter } from "./line-parts.js";
import { datadogLine } from "./presets/datadog.js";
import { ecsLine } from "./presets/ecs.js";
import { gcpLine } from "./presets/gcp.js";
import { lambdaLine } from "./presets/lambda.js";
import type { Service, ServiceSource } from "./service.js";
import { currentService } from "./service.js";
import { writeToString } from "./writer.js";

/** The options of `JsonFormatter`. */
export interface JsonFormatterOptions {
  /**
   * Writes the keys that a platform reads: Google Cloud Logging, the Elastic Common Schema, Datadog or AWS Lambda.
   * Default: none, which gives spanlog's own keys.
   */
  preset?: "gcp" | "ecs" | "datadog" | "lambda" | undefined;
  /**
   * The Google Cloud project in the trace links of the `gcp` preset. Default: the environment variable
   * `GOOGLE_CLOUD_PROJECT`. With neither, a link is just the trace id.
   */
  projectId?: string | undefined;
}

type JsonPresetName = NonNullable<JsonFormatterOptions["preset"]>;

const PRESETS: Readonly<Record<JsonPresetName, (service: Service) => JsonLineWriter>> = {
  gcp: gcpLine,
  ecs: ecsLine,
  datadog: datadogLine,
  lambda: lambdaLine,
};

/** @internal */
export const PRESET_NAMES = Object.keys(PRESETS) as readonly JsonPresetName[];

/** @internal */
export const JSON_FORMATTER_OPTIONS = {
  preset: option(choiceType(PRESET_NAMES), "The platform whose keys are written. Default: spanlog's own keys."),
  projectId: option(TEXT, "The Google Cloud project in the gcp preset's trace links.", {
    variables: ["GOOGLE_CLOUD_PROJECT"],
  }),
} satisfies OptionTable<JsonFormatterOptions>;

/** Returns a function that gives the preset's line writer. The writer is rebuilt whenever the service has changed. */
function presetWriterGetter(
  source: ServiceSource,
  preset: JsonPresetName,
  projectId: string | undefined,
): () => JsonLineWriter {
  let cached: { service: Service; write: JsonLineWriter } | undefined;
  return () => {
    const service = currentService(source);
    if (cached?.service !== service)
      cached = { service, write: PRESETS[preset]({ ...service, projectId: projectId ?? service.projectId }) };
    return cached.write;
  };
}

/** The key is a symbol and not a private field, because `format` must also work through a proxy and without `this`. */
const PRESET_WRITER = Symbol("presetWriter");

const writerOf = (formatter: JsonFormatter | undefined): JsonLineWriter =>
  formatter?.[PRESET_WRITER]?.() ?? writeDefaultLine;

/**
 * Formats each record as one line of JSON: `time`, `level`, `logger`, `msg`, the attributes, and then `err`,
 * `trace_id`, `span_id` and `source`. With a `preset`, the line has that platform's keys instead. An attribute with a
 * reserved name gets a leading `_`.
 *
 * @example
 * const sink = new ConsoleSink({ formatter: new JsonFormatter({ preset: "gcp", projectId: "acme" }) });
 */
export class JsonFormatter implements Formatter {
  /** @internal */
  readonly [PRESET_WRITER]: (() => JsonLineWriter) | undefined;

  /** Throws a `TypeError` if an option is invalid. */
  constructor(runtime: ServiceSource, options: JsonFormatterOptions = {}) {
    const { preset, projectId } = readOptions("JsonFormatter", options, JSON_FORMATTER_OPTIONS);
    this[PRESET_WRITER] = preset && presetWriterGetter(runtime, preset, projectId);
  }

  /** Returns the record as JSON, without a line ending. */
  format(record: LogRecord): string {
    return writeToString(record, writerOf(this));
  }
}

const formatJson = JsonFormatter.prototype.format;

/**
 * @internal Returns the function that writes a formatter's lines straight to bytes, or `undefined` if the formatter's
 * `format` method is not that of `JsonFormatter`.
 */
export function directWriterOf(formatter: Formatter): JsonLineWriter | undefined {
  return formatter.format === formatJson ? writerOf(formatter as JsonFormatter) : undefined;
}
